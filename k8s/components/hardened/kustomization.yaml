# Every pod so far: non-root, read-only, with no privilege and no token for the Kubernetes API.
apiVersion: kustomize.config.k8s.io/v1alpha1
kind: Component
patches:
  - path: every-pod.yaml
    target:
      kind: Deployment|StatefulSet|Job
