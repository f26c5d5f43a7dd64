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
    namespace: security
  syncPolicy:
    automated:
      prune: true
      selfHeal: true
    syncOptions:
      - CreateNamespace=true
      # Lets the sync go on when another Application installs the CRDs at the same time.
      - SkipDryRunOnMissingResource=true
