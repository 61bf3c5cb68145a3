apiVersion: apps/v1
kind: Deployment
metadata:
  name: optimiser
  labels:
    app.kubernetes.io/component: service
spec:
  selector:
    matchLabels:
      app.kubernetes.io/name: optimiser
  template:
    metadata:
      labels:
        app.kubernetes.io/name: optimiser
    spec:
      containers:
        - name: main
          image: orplan
          args: [orplan, service, optimiser]
          readinessProbe:
            httpGet: {path: /readyz, port: http}
          resources:
            requests: {cpu: 2, memory: 1Gi}
            limits: {cpu: 4, memory: 4Gi}
---
apiVersion: v1
kind: Service
metadata:
  name: optimiser-metrics
spec:
  clusterIP: None
  publishNotReadyAddresses: true
  selector:
    app.kubernetes.io/name: optimiser
  ports:
    - {name: http, port: 8080, targetPort: http}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: optimiser
spec:
  maxUnavailable: 1
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels:
      app.kubernetes.io/name: optimiser
