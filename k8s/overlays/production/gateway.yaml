apiVersion: apps/v1
kind: Deployment
metadata:
  name: gateway
spec:
  template:
    spec:
      containers:
        - name: main
          env:
            - {name: ORPLAN_PUBLIC_URL, value: "https://orplan.example.org"}
            # The network of the ingress controller's pods.
            - {name: ORPLAN_TRUSTED_PROXIES, value: 10.244.0.0/16}
