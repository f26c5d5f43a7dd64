{{- include "token-audit.applyDefaults" . }}
{{- if .Values.enabled }}
{{- if .Values.monitoring }}
{{- $metadata := include "token-audit.metadata" (dict "root" . "name" .Values.name "namespace" .Release.Namespace "labels" .Values.monitoringLabels) | fromJson }}
apiVersion: monitoring.coreos.com/v1
kind: PodMonitor
metadata: {{ toJson $metadata }}
spec:
  selector:
    matchLabels:
      app.kubernetes.io/name: {{ quote .Values.name }}
  podMetricsEndpoints:
    - port: http
      honorLabels: true
---
{{ set (.Files.Get "files/alerts.yaml" | fromYaml) "metadata" $metadata | toYaml }}
---
apiVersion: v1
kind: ConfigMap
metadata: {{ include "token-audit.metadata" (dict "root" . "name" (print .Values.name "-dashboard") "namespace" .Release.Namespace "labels" (dict "grafana_dashboard" "1")) }}
data:
  token-audit.json: {{ .Files.Get "files/dashboard.json" | quote }}
{{- end }}
{{- end }}
