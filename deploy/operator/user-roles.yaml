# Not aggregated into view, edit or admin: who holds which token is for named people only.
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: token-audit-viewer
rules:
  - apiGroups: [tokenaudit.dev]
    resources: [refreshtokenaudits, refreshtokens]
    verbs: [get, list, watch]
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: token-audit-editor
rules:
  - apiGroups: [tokenaudit.dev]
    resources: [refreshtokenaudits, refreshtokens]
    verbs: [get, list, watch]
  - apiGroups: [tokenaudit.dev]
    resources: [refreshtokenaudits]
    verbs: [create, update, patch, delete, deletecollection]
