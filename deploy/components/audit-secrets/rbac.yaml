apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: token-audit-secret-reader
rules:
  - apiGroups: [""]
    resources: [secrets]
    verbs: [get]
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRoleBinding
metadata:
  name: token-audit-secret-reader
roleRef:
  apiGroup: rbac.authorization.k8s.io
  kind: ClusterRole
  name: token-audit-secret-reader
subjects:
  - kind: ServiceAccount
    name: token-audit
    namespace: token-audit
