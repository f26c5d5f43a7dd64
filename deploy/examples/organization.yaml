# Who in the organization holds a token that breaks the policy? See them with: kubectl describe rta organization
apiVersion: tokenaudit.dev/v1
kind: RefreshTokenAudit
metadata:
  name: organization
spec:
  organizationId: bpf6c2v9ht4e1s7ml3qd
  # A Yandex ID member, whose tokens the cloud may show to nobody else, makes the scan partial. This accepts that.
  excludeYandexIdAccounts: true
  exposeTokens: Violating
  policy:
    minProtectionLevel: SECURE_KEY_DPOP
    maxIdle: 14d
    forbidSuspendedHolders: true
    allowedClientIds:
      - yc.oauth.public-sdk
