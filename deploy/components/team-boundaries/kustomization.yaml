# A namespace may audit only the targets in its annotation tokenaudit.dev/allowed-targets. Annotate existing namespaces first.
apiVersion: kustomize.config.k8s.io/v1alpha1
kind: Component
resources:
  - policy.yaml
configurations:
  - name-reference.yaml
