{{- include "token-audit.applyDefaults" . }}
{{- if .Values.enabled }}
{{- $name := .Values.name }}
{{- $single := .Values.singleNamespace }}
{{- if .Values.serviceAccount.create }}
{{- $metadata := dict "root" . "name" (include "token-audit.serviceAccountName" .) "namespace" .Release.Namespace }}
{{- with .Values.serviceAccountAnnotations }}{{ $_ := set $metadata "annotations" . }}{{ end }}
apiVersion: v1
kind: ServiceAccount
metadata: {{ include "token-audit.metadata" $metadata }}
{{- end }}
---
{{- $role := dict "root" . "name" $name "namespaced" $single }}
{{ include "token-audit.role" $role }}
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
{{ include "token-audit.binding" $role }}
---
{{- $role = dict "root" . "name" (print $name "-leader-election") "namespaced" true }}
{{ include "token-audit.role" $role }}
  - apiGroups: [coordination.k8s.io]
    resources: [leases]
    verbs: [get, create, update]
  - apiGroups: [""]
    resources: [configmaps]
    resourceNames: [token-audit-allowed-targets]
    verbs: [get]
---
{{ include "token-audit.binding" $role }}
{{- if .Values.auditSecretRefs }}
{{- range .Values.auditSecretRefs | uniq }}
---
{{- $role = dict "root" $ "name" (print $name "-secret-reader-" .name) "namespaced" true "namespace" .namespace }}
{{ include "token-audit.role" $role }}
  - apiGroups: [""]
    resources: [secrets]
    resourceNames: [{{ quote .name }}]
    verbs: [get]
---
{{ include "token-audit.binding" $role }}
{{- end }}
{{- else if or .Values.auditSecrets (eq .Values.credentials.type "perAudit") }}
---
{{- $role = dict "root" . "name" (print $name "-secret-reader") "namespaced" $single }}
{{ include "token-audit.role" $role }}
  - apiGroups: [""]
    resources: [secrets]
    verbs: [get]
---
{{ include "token-audit.binding" $role }}
{{- end }}
---
{{ include "token-audit.role" (dict "root" . "name" (print $name "-viewer") "namespaced" $single) }}
  - apiGroups: [tokenaudit.dev]
    resources: [refreshtokenaudits, refreshtokens]
    verbs: [get, list, watch]
---
{{ include "token-audit.role" (dict "root" . "name" (print $name "-editor") "namespaced" $single) }}
  - apiGroups: [tokenaudit.dev]
    resources: [refreshtokenaudits, refreshtokens]
    verbs: [get, list, watch]
  - apiGroups: [tokenaudit.dev]
    resources: [refreshtokenaudits]
    verbs: [create, update, patch, delete, deletecollection]
{{- end }}
