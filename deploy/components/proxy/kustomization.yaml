# A company's proxy and private CA. Create either or both, beside the Deployment:
#   kubectl -n token-audit create secret generic token-audit-proxy --from-literal=HTTPS_PROXY=... --from-literal=NO_PROXY=...
#   kubectl -n token-audit create configmap token-audit-ca --from-file=ca.crt
# chart-values.yaml does the same for the chart.
apiVersion: kustomize.config.k8s.io/v1alpha1
kind: Component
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
                  - name: HTTPS_PROXY
                    valueFrom:
                      secretKeyRef: { name: token-audit-proxy, key: HTTPS_PROXY, optional: true }
                  - name: NO_PROXY
                    valueFrom:
                      secretKeyRef: { name: token-audit-proxy, key: NO_PROXY, optional: true }
                  - name: SSL_CERT_DIR
                    value: /etc/token-audit-ca
                volumeMounts:
                  - name: ca-certificates
                    mountPath: /etc/token-audit-ca
                    readOnly: true
            volumes:
              - name: ca-certificates
                configMap:
                  name: token-audit-ca
                  optional: true
