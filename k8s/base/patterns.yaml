apiVersion: apps/v1
kind: Deployment
metadata:
  name: patterns
  labels:
    app.kubernetes.io/component: service
spec:
  selector:
    matchLabels:
      app.kubernetes.io/name: patterns
  template:
    metadata:
      labels:
        app.kubernetes.io/name: patterns
    spec:
      containers:
        - name: main
          image: orplan
          args: [orplan, service, patterns]
          readinessProbe:
            httpGet: {path: /readyz, port: http}
          resources:
            requests: {cpu: 250m, memory: 384Mi}
            limits: {cpu: 2, memory: 2Gi}
---
apiVersion: v1
kind: Service
metadata:
  name: patterns-metrics
spec:
  clusterIP: None
  publishNotReadyAddresses: true
  selector:
    app.kubernetes.io/name: patterns
  ports:
    - {name: http, port: 8080, targetPort: http}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: patterns
spec:
  maxUnavailable: 1
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels:
      app.kubernetes.io/name: patterns
