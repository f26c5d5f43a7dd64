apiVersion: v1
kind: ServiceAccount
metadata:
  name: token-audit
  namespace: token-audit
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: token-audit
rules:
  - apiGroups: [tokenaudit.dev]
    resources: [refreshtokenaudits]
    verbs: [get, list, watch]
  - apiGroups: [tokenaudit.dev]
    resources: [refreshtokenaudits/status]
    verbs: [update, patch]
  - apiGroups: [tokenaudit.dev]
    resources: [refreshtokens]
    verbs: [list, create, patch, delete]
  - apiGroups: [openreports.io]
    resources: [reports]
    verbs: [get, create, update, delete]
  - apiGroups: [""]
    resources: [events]
    verbs: [create]
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRoleBinding
metadata:
  name: token-audit
roleRef:
  apiGroup: rbac.authorization.k8s.io
  kind: ClusterRole
  name: token-audit
subjects:
  - kind: ServiceAccount
    name: token-audit
    namespace: token-audit
---
apiVersion: rbac.authorization.k8s.io/v1
kind: Role
metadata:
  name: token-audit-leader-election
  namespace: token-audit
rules:
  - apiGroups: [coordination.k8s.io]
    resources: [leases]
    verbs: [get, create, update]
  - apiGroups: [""]
    resources: [configmaps]
    resourceNames: [token-audit-allowed-targets]
    verbs: [get]
---
apiVersion: rbac.authorization.k8s.io/v1
kind: RoleBinding
metadata:
  name: token-audit-leader-election
  namespace: token-audit
roleRef:
  apiGroup: rbac.authorization.k8s.io
  kind: Role
  name: token-audit-leader-election
subjects:
  - kind: ServiceAccount
    name: token-audit
    namespace: token-audit
