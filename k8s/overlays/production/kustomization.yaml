# Two replicas of each service, spread over the nodes, with TLS ingress, monitoring and optimisers that scale.
# Set the image, the public URL and the proxies here, and the host in ingress.yaml.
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
configMapGenerator:
  - name: orplan
    behavior: merge
    literals:
      - ORPLAN_PUBLIC_URL=https://orplan.example.org
      # The network of the ingress controller's pods.
      - ORPLAN_TRUSTED_PROXIES=10.244.0.0/16
replicas:
  - {name: gateway, count: 2}
  - {name: rescheduler, count: 2}
  - {name: patterns, count: 2}
  - {name: wards, count: 2}
patches:
  - path: spread-nats.yaml
  - path: spread-services.yaml
    target:
      labelSelector: app.kubernetes.io/component=service
