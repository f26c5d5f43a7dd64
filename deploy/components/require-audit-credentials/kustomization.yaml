# The same as no-credentials, and lets the operator get every Secret in the cluster.
apiVersion: kustomize.config.k8s.io/v1alpha1
kind: Component
components:
  - ../no-credentials
  - ../audit-secrets
