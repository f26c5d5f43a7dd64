# Watches the operator's own namespace, and holds nothing cluster-wide: the CRDs and the namespace must exist already.
# List it last, so that it also narrows the roles of other components.
apiVersion: kustomize.config.k8s.io/v1alpha1
kind: Component
patches:
  - patch: |
      apiVersion: apps/v1
      kind: Deployment
      metadata:
        name: token-audit
        namespace: token-audit
      spec:
        template:
          spec:
            containers:
              - name: operator
                env:
                  - name: TOKEN_AUDIT_NAMESPACE
                    valueFrom:
                      fieldRef:
                        fieldPath: metadata.namespace
  - target:
      kind: CustomResourceDefinition|Namespace
      name: token-audit|.*\.tokenaudit\.dev
    patch: |
      $patch: delete
      kind: Any
      metadata:
        name: any
  - target:
      kind: ClusterRole
      name: token-audit.*
    options:
      allowKindChange: true
    patch: |
      - { op: replace, path: /kind, value: Role }
      - { op: add, path: /metadata/namespace, value: token-audit }
  - target:
      kind: ClusterRoleBinding
      name: token-audit.*
    options:
      allowKindChange: true
    patch: |
      - { op: replace, path: /kind, value: RoleBinding }
      - { op: replace, path: /roleRef/kind, value: Role }
      - { op: add, path: /metadata/namespace, value: token-audit }
