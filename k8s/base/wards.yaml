apiVersion: apps/v1
kind: Deployment
metadata:
  name: wards
  labels:
    app.kubernetes.io/component: service
spec:
  selector:
    matchLabels:
      app.kubernetes.io/name: wards
  template:
    metadata:
      labels:
        app.kubernetes.io/name: wards
    spec:
      containers:
        - name: main
          image: orplan
          args: [orplan, service, wards]
          ports:
            - {name: grpc, containerPort: 50051}
          readinessProbe:
            httpGet: {path: /readyz, port: http}
          lifecycle:
            # Callers need a moment to learn that the pod is going.
            preStop:
              exec: {command: [sleep, "5"]}
          resources:
            requests: {cpu: 100m, memory: 256Mi}
            limits: {cpu: 1, memory: 2Gi}
---
# Headless, so that a gRPC client spreads its calls over the replicas.
apiVersion: v1
kind: Service
metadata:
  name: wards
spec:
  clusterIP: None
  selector:
    app.kubernetes.io/name: wards
  ports:
    - {name: grpc, port: 50051, targetPort: grpc}
---
apiVersion: v1
kind: Service
metadata:
  name: wards-metrics
spec:
  clusterIP: None
  publishNotReadyAddresses: true
  selector:
    app.kubernetes.io/name: wards
  ports:
    - {name: http, port: 8080, targetPort: http}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: wards
spec:
  maxUnavailable: 1
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels:
      app.kubernetes.io/name: wards
