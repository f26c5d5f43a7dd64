{{- include "token-audit.applyDefaults" . }}
{{- if .Values.enabled }}
{{- /* They are not run as templates, because an ExternalSecret has actions of its own in braces. */}}
{{- range .Values.extraObjects }}
{{- $fields := list "labels" "annotations" "matchLabels" "values" }}
{{- if has .kind (list "ConfigMap" "Secret") }}{{ $fields = concat $fields (list "data" "stringData") }}{{ end }}
{{- /* In a Helm release or a custom resource, "values" is no selector's. */}}
{{- if contains "." (.apiVersion | replace ".k8s.io" "") }}{{ $fields = without $fields "values" }}{{ end }}
{{- $object := include "token-audit.withText" (dict "value" . "fields" $fields) | fromJson }}
{{- $_ := set $object "metadata" (include "token-audit.withText" (dict "value" $object.metadata "fields" (list "name" "namespace")) | fromJson) }}
---
{{ include "token-audit.labelled" (dict "root" $ "object" $object) }}
{{- end }}
{{- end }}
