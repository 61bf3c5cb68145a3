apiVersion: 1
providers:
  - name: orplan
    folder: orplan
    type: file
    options:
      path: /etc/grafana/dashboards
