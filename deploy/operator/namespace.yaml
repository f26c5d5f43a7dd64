apiVersion: v1
kind: Namespace
metadata:
  name: token-audit
  labels:
    pod-security.kubernetes.io/enforce: restricted
