# For helm --values: the same pod as this folder's component gives.
extraEnv:
  - name: HTTPS_PROXY
    valueFrom:
      secretKeyRef: { name: token-audit-proxy, key: HTTPS_PROXY, optional: true }
  - name: NO_PROXY
    valueFrom:
      secretKeyRef: { name: token-audit-proxy, key: NO_PROXY, optional: true }
  - name: SSL_CERT_DIR
    value: /etc/token-audit-ca
extraVolumeMounts:
  - name: ca-certificates
    mountPath: /etc/token-audit-ca
    readOnly: true
extraVolumes:
  - name: ca-certificates
    configMap:
      name: token-audit-ca
      optional: true
