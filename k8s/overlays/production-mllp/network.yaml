apiVersion: v1
kind: Service
metadata:
  name: mllp
spec:
  type: LoadBalancer
  loadBalancerSourceRanges: [192.0.2.0/24]
  # Keeps the sender's address, which the policy below checks.
  externalTrafficPolicy: Local
  selector:
    app.kubernetes.io/name: gateway
  ports:
    - {name: mllp, port: 2575, targetPort: mllp}
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: mllp
spec:
  podSelector:
    matchLabels:
      app.kubernetes.io/name: gateway
  policyTypes: [Ingress, Egress]
  ingress:
    - from:
        - ipBlock: {cidr: 192.0.2.0/24}
      ports: [{port: 2575}]
  egress:
    - to:
        - ipBlock: {cidr: 192.0.2.0/24}
      ports: [{port: 2575}]
