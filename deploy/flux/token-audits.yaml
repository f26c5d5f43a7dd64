# Keeps the audits of a Git repository applied, and fails while one is stalled, incomplete or violated. Set sourceRef and path.
apiVersion: kustomize.toolkit.fluxcd.io/v1
kind: Kustomization
metadata:
  name: token-audits
  namespace: flux-system
spec:
  interval: 10m
  sourceRef:
    kind: GitRepository
    name: flux-system
  path: ./audits
  # Flux refuses an audit without a namespace. This is the operator's, whose audits need no grant.
  # It overrides the audits' own namespaces, so remove it if they have theirs.
  targetNamespace: token-audit
  prune: true
  wait: true
  # Flux applies no newer commit while it waits. Allow for the slowest first scan, which reads up to 50 users a second.
  timeout: 2m
  retryInterval: 1m
  healthCheckExprs:
    - apiVersion: tokenaudit.dev/v1
      kind: RefreshTokenAudit
      failed: >-
        status.conditions.exists(c, c.type == 'Stalled' && c.status == 'True') ||
          (has(status.auditUid) && status.auditUid == metadata.uid && status.conditions.exists(c,
            (c.type == 'Compliant' && c.status == 'False') ||
            (!(has(spec.suspend) && spec.suspend) && status.conditions.exists(r, r.type == 'Ready' && r.status == 'True' &&
              (r.reason != 'Scanned' || (c.type == 'Compliant' && c.status == 'Unknown'))))))
      current: >-
        (has(spec.suspend) && spec.suspend) ||
          (has(status.auditUid) && status.auditUid == metadata.uid &&
            status.conditions.exists(c, c.type == 'Ready' && c.status == 'True'))
