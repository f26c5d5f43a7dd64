# One user's tokens. The ids in this folder are those of the emulator's sample data: put in your own.
apiVersion: tokenaudit.dev/v1
kind: RefreshTokenAudit
metadata:
  name: release-manager
  namespace: token-audit
spec:
  subjectId: bfbud0oddqnn7k2m1c4e
  filter: client_id="yc.oauth.public-sdk" AND protection_level IN ("NO_PROTECTION", "INSECURE_KEY_DPOP")
