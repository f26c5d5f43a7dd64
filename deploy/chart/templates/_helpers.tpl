{{/*
Gives each absent value its default, in place. Every template starts with this, because "helm upgrade --reuse-values"
replaces this chart's values.yaml with the older chart's. Only "resources" stays absent, which is how to set none.
*/}}
{{- define "token-audit.applyDefaults" -}}
{{- range $key, $default := omit (.Files.Get "files/defaults.yaml" | fromYaml) "resources" }}
{{- $given := index $.Values $key }}
{{- if kindIs "invalid" $given }}
{{- $_ := set $.Values $key $default }}
{{- else if kindIs "map" $default }}
{{- range $field, $value := $default }}
{{- if kindIs "invalid" (index $given $field) }}{{ $_ := set $given $field $value }}{{ end }}
{{- end }}
{{- end }}
{{- end }}
{{- /* A tag of digits arrives as a number, which from a values file would print as 4.815162e+06. */}}
{{- if not (kindIs "string" .Values.image.tag) }}{{ $_ := set .Values.image "tag" (.Values.image.tag | int64 | toString) }}{{ end }}
{{- with .Values.fullnameOverride }}{{ $_ := set $.Values "name" . }}{{ end }}
{{- end }}

{{/* The image reference. Rendering fails if it is not valid, since the pods could then never start. */}}
{{- define "token-audit.image" -}}
{{- $tag := .Values.image.tag }}
{{- $digest := .Values.image.digest }}
{{- if and (hasPrefix "sha256:" $tag) (not $digest) }}{{ $digest = $tag }}{{ $tag = "" }}{{ end }}
{{- $image := .Values.image.repository }}
{{- if or $tag (not $digest) }}{{ $image = print $image ":" ($tag | default .Chart.AppVersion) }}{{ end }}
{{- with $digest }}{{ $image = print $image "@" . }}{{ end }}
{{- $host := `(([a-zA-Z0-9][a-zA-Z0-9.-]*|\[[0-9a-fA-F:]+\])(:[0-9]+)?/)?` }}
{{- $part := `[a-z0-9]+([._-]+[a-z0-9]+)*` }}
{{- if not (regexMatch (print "^" $host $part "(/" $part `)*(:\w[\w.-]{0,127})?(@(sha256:[0-9a-f]{64}|sha512:[0-9a-f]{128}))?$`) $image) }}
{{- fail (print $image " is not a valid image reference. Give image.repository without a tag or digest, and set image.tag or image.digest.") }}
{{- end }}
{{- $image }}
{{- end }}

{{/* A role's head, down to "rules:". Takes the root, the name, whether it is for one namespace alone, and that namespace if it is not the release's. */}}
{{- define "token-audit.role" -}}
apiVersion: rbac.authorization.k8s.io/v1
kind: {{ ternary "Role" "ClusterRole" .namespaced }}
metadata:
  name: {{ quote .name }}
  {{- if .namespaced }}
  namespace: {{ .namespace | default .root.Release.Namespace | quote }}
  {{- end }}
rules:
{{- end }}

{{/* Binds that role to the operator's ServiceAccount. */}}
{{- define "token-audit.binding" -}}
apiVersion: rbac.authorization.k8s.io/v1
kind: {{ ternary "RoleBinding" "ClusterRoleBinding" .namespaced }}
metadata:
  name: {{ quote .name }}
  {{- if .namespaced }}
  namespace: {{ .namespace | default .root.Release.Namespace | quote }}
  {{- end }}
roleRef:
  apiGroup: rbac.authorization.k8s.io
  kind: {{ ternary "Role" "ClusterRole" .namespaced }}
  name: {{ quote .name }}
subjects:
  - kind: ServiceAccount
    name: {{ quote .root.Values.name }}
    namespace: {{ quote .root.Release.Namespace }}
{{- end }}
