{{- include "token-audit.applyDefaults" . }}
{{- if .Values.enabled }}
{{- /* Templates, not the chart's crds/ folder, which Helm never upgrades. */}}
{{- if and .Values.installCRDs (not .Values.singleNamespace) }}
{{- range $path, $_ := .Files.Glob "files/crds/*.yaml" }}
{{- $crd := $.Files.Get $path | fromYaml }}
---
{{ include "token-audit.labelled" (dict "root" $ "object" $crd) }}
{{- end }}
{{- end }}
{{- end }}
