# A subject with several pages of tokens, counted but not listed.
apiVersion: tokenaudit.dev/v1
kind: RefreshTokenAudit
metadata:
  name: build-farm
  namespace: token-audit
spec:
  subjectId: bfb5r8tq2hc0v6jd9s1a
  interval: 15m
  maxTokensInStatus: 0
