# These files as ConfigMaps, for k8s/components/monitoring.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
configMapGenerator:
  - name: prometheus
    files:
      - prometheus/prometheus.yml
      - prometheus/alerts.yml
      - prometheus/alertmanagers.yml
  - name: grafana-datasource
    files: [grafana/datasource.yml]
  - name: grafana-provider
    files: [grafana/provider.yml]
  - name: grafana-dashboards
    files:
      - grafana/dashboards/department.json
      - grafana/dashboards/services.json
