# Every user in a group must use DPoP, with one exception.
apiVersion: tokenaudit.dev/v1
kind: RefreshTokenAudit
metadata:
  name: platform-team
  namespace: token-audit
spec:
  groupId: aje3k7p1fmu8d2gq5n0b
  policy:
    minProtectionLevel: INSECURE_KEY_DPOP
    exemptions:
      - subjectId: bfbud0oddqnn7k2m1c4e
        rules: [minProtectionLevel]
        reason: The release tooling cannot sign DPoP proofs yet.
        until: "2030-01-31"
