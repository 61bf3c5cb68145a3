# Prometheus and Grafana in orplan's namespace, with the files in deploy/.
apiVersion: kustomize.config.k8s.io/v1alpha1
kind: Component
resources:
  - ../../../deploy
  - prometheus.yaml
  - grafana.yaml
  - network-policies.yaml
components:
  - ../hardened
