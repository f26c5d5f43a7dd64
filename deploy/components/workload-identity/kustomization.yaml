# Exchanges a projected ServiceAccount token for IAM tokens. The federation must list the audience token-audit.
# Needs a ConfigMap token-audit-identity with the key serviceAccountId.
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
                  - name: TOKEN_AUDIT_FEDERATED_TOKEN_FILE
                    value: /var/run/token-audit-identity/token
                  - name: TOKEN_AUDIT_SERVICE_ACCOUNT_ID
                    valueFrom:
                      configMapKeyRef:
                        name: token-audit-identity
                        key: serviceAccountId
                volumeMounts:
                  - name: federated-token
                    mountPath: /var/run/token-audit-identity
                    readOnly: true
            volumes:
              - name: federated-token
                projected:
                  sources:
                    - serviceAccountToken:
                        path: token
                        audience: token-audit
                        expirationSeconds: 3600
