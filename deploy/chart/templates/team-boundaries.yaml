{{- include "token-audit.applyDefaults" . }}
{{- if and .Values.enabled .Values.teamBoundaries }}
{{- if .Values.singleNamespace }}
{{- fail "teamBoundaries cannot be used with singleNamespace: its admission policy is cluster-wide, and singleNamespace installs no cluster-wide object." }}
{{- end }}
{{- $name := print .Values.name "-team-boundaries" }}
{{- range .Files.Get "files/team-boundaries.yaml" | fromYamlArray }}
{{- $_ := set .metadata "name" $name }}
{{- if .spec.policyName }}{{ $_ := set .spec "policyName" $name }}{{ end }}
---
{{ include "token-audit.labelled" (dict "root" $ "object" .) }}
{{- end }}
{{- end }}
