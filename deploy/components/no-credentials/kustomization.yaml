# The operator holds no credentials, and each audit must name a Secret. Give the operator a Role for each such Secret.
apiVersion: kustomize.config.k8s.io/v1alpha1
kind: Component
components:
  - ../no-key
patches:
  - patch: |
      apiVersion: apps/v1
      kind: Deployment
      metadata:
        name: token-audit
        namespace: token-audit
      spec:
        template:
          spec:
            containers:
              - name: operator
                env:
                  - name: TOKEN_AUDIT_REQUIRE_AUDIT_CREDENTIALS
                    value: "true"
