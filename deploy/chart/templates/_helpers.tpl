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
{{- /* The tag stays as it arrived, for the warning in the notes. */}}
{{- $fields := "name fullnameOverride priorityClassName watchLabelSelector extraArgs secretName serviceAccountId audience" }}
{{- $fields = print $fields " commonLabels podLabels podAnnotations monitoringLabels serviceAccountAnnotations nodeSelector" }}
{{- $fields = print $fields " namespace namespaces key value values matchLabels labels annotations path subPath claimName" }}
{{- $fields = print $fields " topologyKey volumeAttributes seLinuxOptions" }}
{{- range $key, $value := include "token-audit.withText" (dict "value" (omit .Values "global" "extraObjects") "fields" (splitList " " $fields)) | fromJson }}
{{- $_ := set $.Values $key $value }}
{{- end }}
{{- with .Values.fullnameOverride }}{{ $_ := set $.Values "name" . }}{{ end }}
{{- end }}

{{/*
Prints .value as JSON, with each number and boolean turned into text where Kubernetes wants text: under any key in
.fields, or everywhere if .isText is set. Helm has read "a: true" and "--set a=100" before the chart sees them.
*/}}
{{- define "token-audit.withText" -}}
{{- if kindIs "map" .value }}
{{- $entries := list }}
{{- range $key, $child := .value }}
{{- $json := include "token-audit.withText" (dict "value" $child "fields" $.fields "isText" (or $.isText (has $key ($.fields | default list)))) }}
{{- $entries = append $entries (print (toJson $key) ":" $json) }}
{{- end }}
{{- print "{" (join "," $entries) "}" }}
{{- else if kindIs "slice" .value }}
{{- $items := list }}
{{- range .value }}
{{- $items = append $items (include "token-audit.withText" (dict "value" . "fields" $.fields "isText" $.isText)) }}
{{- end }}
{{- print "[" (join "," $items) "]" }}
{{- else if and .isText (not (kindIs "string" .value)) (not (kindIs "invalid" .value)) }}
{{- toJson .value | toJson }}
{{- else }}
{{- toJson .value }}
{{- end }}
{{- end }}

{{/* An object's metadata, as JSON. Takes the root and that metadata. The object's own labels win over commonLabels. */}}
{{- define "token-audit.metadata" -}}
{{- $metadata := omit . "root" "labels" }}
{{- $labels := deepCopy .root.Values.commonLabels }}
{{- range $key, $value := .labels }}{{ $_ := set $labels $key $value }}{{ end }}
{{- with $labels }}{{ $_ := set $metadata "labels" . }}{{ end }}
{{- toJson $metadata }}
{{- end }}

{{/* A whole object with commonLabels, as YAML. Takes the root and the object. */}}
{{- define "token-audit.labelled" -}}
{{- $metadata := include "token-audit.metadata" (set (deepCopy (.object.metadata | default dict)) "root" .root) | fromJson }}
{{- set (deepCopy .object) "metadata" $metadata | toYaml }}
{{- end }}

{{- define "token-audit.serviceAccountName" -}}
{{- .Values.serviceAccount.name | default .Values.name }}
{{- end }}

{{/* The image reference. Rendering fails if it is not valid, since the pods could then never start. */}}
{{- define "token-audit.image" -}}
{{- $tag := (include "token-audit.withText" (dict "value" .Values.image "isText" true) | fromJson).tag }}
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
metadata: {{ include "token-audit.roleMetadata" . }}
rules:
{{- end }}

{{/* Binds that role to the operator's ServiceAccount. */}}
{{- define "token-audit.binding" -}}
apiVersion: rbac.authorization.k8s.io/v1
kind: {{ ternary "RoleBinding" "ClusterRoleBinding" .namespaced }}
metadata: {{ include "token-audit.roleMetadata" . }}
roleRef:
  apiGroup: rbac.authorization.k8s.io
  kind: {{ ternary "Role" "ClusterRole" .namespaced }}
  name: {{ quote .name }}
subjects:
  - kind: ServiceAccount
    name: {{ include "token-audit.serviceAccountName" .root | quote }}
    namespace: {{ quote .root.Release.Namespace }}
{{- end }}

{{- define "token-audit.roleMetadata" -}}
{{- $metadata := dict "root" .root "name" .name }}
{{- if .namespaced }}{{ $_ := set $metadata "namespace" (.namespace | default .root.Release.Namespace) }}{{ end }}
{{- include "token-audit.metadata" $metadata }}
{{- end }}
