# Two replicas of each service, spread over the nodes, with TLS ingress, monitoring and optimisers that scale.
# Set the image here, and the host in ingress.yaml and gateway.yaml.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: orplan
resources:
  - ../../base
  - ingress.yaml
  - optimiser-scaling.yaml
components:
  - ../../components/monitoring
images:
  - {name: registry.invalid/orplan, newName: registry.example.org/orplan, newTag: 0.1.0}
replicas:
  - {name: gateway, count: 2}
  - {name: rescheduler, count: 2}
  - {name: patterns, count: 2}
  - {name: wards, count: 2}
patches:
  - path: gateway.yaml
  - path: spread-nats.yaml
  - path: spread-services.yaml
    target:
      labelSelector: app.kubernetes.io/component=service
