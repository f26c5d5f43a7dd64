# For shared clusters: the operator holds no credentials, and each audit must name a Secret. Includes audit-secrets.
apiVersion: kustomize.config.k8s.io/v1alpha1
kind: Component
components:
  - ../no-key
  - ../audit-secrets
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
