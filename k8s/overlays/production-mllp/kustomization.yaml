# Production, with HL7 over MLLP in and out, both with TLS.
# Set the receiver in gateway.yaml, and the interface engine's network in place of 192.0.2.0/24 in network.yaml.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: orplan
resources:
  - ../production
  - network.yaml
patches:
  - path: gateway.yaml
