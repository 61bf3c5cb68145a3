apiVersion: v1
kind: Namespace
metadata:
  name: orplan
  labels:
    pod-security.kubernetes.io/enforce: restricted
