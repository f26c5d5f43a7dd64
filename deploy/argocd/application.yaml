# Keeps the audits of a Git repository applied. Set repoURL and path to yours.
apiVersion: argoproj.io/v1alpha1
kind: Application
metadata:
  name: token-audits
  namespace: argocd
spec:
  project: default
  source:
    repoURL: https://git.example.com/security/token-audits.git
    targetRevision: HEAD
    path: audits
  destination:
    server: https://kubernetes.default.svc
    # Audits in the operator's namespace need no grant.
    namespace: token-audit
  syncPolicy:
    automated:
      prune: true
      selfHeal: true
    syncOptions:
      # Lets the sync go on when another Application installs the CRDs at the same time.
      - SkipDryRunOnMissingResource=true
