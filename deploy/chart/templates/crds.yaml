{{- include "token-audit.applyDefaults" . }}
{{- if .Values.enabled }}
{{- /* Templates, not the chart's crds/ folder, which Helm never upgrades. */}}
{{- if and .Values.installCRDs (not .Values.singleNamespace) }}
{{- $compact := .Files.Get "files/compact-columns.yaml" | fromYaml }}
{{- range $path, $_ := .Files.Glob "files/crds/*.yaml" }}
{{- $crd := $.Files.Get $path | fromYaml }}
{{- if $.Values.compactColumns }}
{{- $_ := set (first $crd.spec.versions) "additionalPrinterColumns" (index $compact $crd.spec.names.plural) }}
{{- end }}
---
{{ include "token-audit.labelled" (dict "root" $ "object" $crd) }}
{{- end }}
{{- else if .Values.compactColumns }}
{{- fail "compactColumns changes the CRDs, which this release does not install, because of installCRDs=false or singleNamespace=true. Set it in the install that owns the CRDs." }}
{{- end }}
{{- end }}
