# Who in the organization holds a token that breaks the policy? See them with: kubectl -n token-audit describe rta organization
apiVersion: tokenaudit.dev/v1
kind: RefreshTokenAudit
metadata:
  name: organization
  namespace: token-audit
spec:
  organizationId: bpf6c2v9ht4e1s7ml3qd
  # The owner has a Yandex ID, whose tokens the cloud may show to nobody else. Another such member makes the scan partial.
  excludeSubjects:
    - aje6o9w3nr5e8c1ht4xs
  exposeTokens: Violating
  policy:
    minProtectionLevel: SECURE_KEY_DPOP
    maxIdle: 14d
    forbidSuspendedHolders: true
    allowedClientIds:
      - yc.oauth.public-sdk
