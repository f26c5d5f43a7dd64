{{- include "token-audit.applyDefaults" . }}
{{- if .Values.enabled }}
{{- $credentials := .Values.credentials }}
{{- /*
Helm drops a null in a parent's values.yaml before a subchart sees it. So the default ids are here and not in
values.yaml, and a podSecurityContext that names no id at all means that there is to be none.
*/}}
{{- $security := dict "runAsNonRoot" true "seccompProfile" (dict "type" "RuntimeDefault") }}
{{- $given := .Values.podSecurityContext | default dict }}
{{- if or (not (hasKey .Values "podSecurityContext")) (pick $given "runAsUser" "runAsGroup" "fsGroup") }}
{{- $security = merge $security (dict "runAsUser" 65532 "runAsGroup" 65532 "fsGroup" 65532) }}
{{- end }}
{{- range $key, $value := $given }}
{{- if kindIs "invalid" $value }}{{ $_ := unset $security $key }}{{ else }}{{ $_ := set $security $key $value }}{{ end }}
{{- end }}
{{- $container := dict "allowPrivilegeEscalation" false "readOnlyRootFilesystem" true "capabilities" (dict "drop" (list "ALL")) }}
{{- range $key, $value := .Values.securityContext }}
{{- if kindIs "invalid" $value }}{{ $_ := unset $container $key }}
{{- else if and (eq $key "capabilities") (not (hasKey $value "drop")) }}{{ $_ := merge $container.capabilities $value }}
{{- else }}{{ $_ := set $container $key $value }}{{ end }}
{{- end }}
{{- $volumes := .Values.extraVolumes }}
{{- $mounts := .Values.extraVolumeMounts }}
{{- if eq $credentials.type "authorizedKey" }}
{{- /* With no group of its own, the pod's one process could not read 0440. */}}
{{- $secret := dict "secretName" $credentials.secretName "defaultMode" (ternary 0440 0444 (hasKey $security "fsGroup")) "optional" true }}
{{- $volumes = prepend $volumes (dict "name" "authorized-key" "secret" $secret) }}
{{- $mounts = prepend $mounts (dict "name" "authorized-key" "mountPath" "/var/run/token-audit" "readOnly" true) }}
{{- else if eq $credentials.type "workloadIdentity" }}
{{- $source := dict "serviceAccountToken" (dict "path" "token" "audience" $credentials.audience "expirationSeconds" 3600) }}
{{- $volumes = prepend $volumes (dict "name" "federated-token" "projected" (dict "sources" (list $source))) }}
{{- $mounts = prepend $mounts (dict "name" "federated-token" "mountPath" "/var/run/token-audit-identity" "readOnly" true) }}
{{- end }}
{{- $ownNamespace := dict "fieldRef" (dict "fieldPath" "metadata.namespace") }}
{{- $own := list (dict "name" "POD_NAMESPACE" "valueFrom" $ownNamespace) }}
{{- if .Values.singleNamespace }}
{{- $own = append $own (dict "name" "TOKEN_AUDIT_NAMESPACE" "valueFrom" $ownNamespace) }}
{{- end }}
{{- if eq $credentials.type "authorizedKey" }}
{{- $own = append $own (dict "name" "TOKEN_AUDIT_AUTHORIZED_KEY_FILE" "value" "/var/run/token-audit/key.json") }}
{{- else if eq $credentials.type "metadata" }}
{{- $own = append $own (dict "name" "TOKEN_AUDIT_METADATA_CREDENTIALS" "value" "true") }}
{{- else if eq $credentials.type "workloadIdentity" }}
{{- $own = append $own (dict "name" "TOKEN_AUDIT_FEDERATED_TOKEN_FILE" "value" "/var/run/token-audit-identity/token") }}
{{- $own = append $own (dict "name" "TOKEN_AUDIT_SERVICE_ACCOUNT_ID" "value" $credentials.serviceAccountId) }}
{{- else }}
{{- $own = append $own (dict "name" "TOKEN_AUDIT_REQUIRE_AUDIT_CREDENTIALS" "value" "true") }}
{{- end }}
{{- /* Of two variables with one name only the last is kept, because the API server merges this list by name. */}}
{{- $env := list }}
{{- $seen := dict }}
{{- range concat $own .Values.extraEnv | reverse }}
{{- if not (hasKey $seen .name) }}{{ $_ := set $seen .name true }}{{ $env = prepend $env . }}{{ end }}
{{- end }}
{{- $selector := dict "app.kubernetes.io/name" .Values.name }}
{{- $pod := dict "root" . "labels" (merge (dict) $selector .Values.podLabels) }}
{{- with .Values.podAnnotations }}{{ $_ := set $pod "annotations" . }}{{ end }}
apiVersion: apps/v1
kind: Deployment
metadata: {{ include "token-audit.metadata" (dict "root" . "name" .Values.name "namespace" .Release.Namespace "labels" $selector) }}
spec:
  replicas: {{ toJson .Values.replicas }}
  selector:
    matchLabels:
      app.kubernetes.io/name: {{ quote .Values.name }}
  template:
    metadata: {{ include "token-audit.metadata" $pod }}
    spec:
      serviceAccountName: {{ include "token-audit.serviceAccountName" . | quote }}
      enableServiceLinks: false
      terminationGracePeriodSeconds: 20
      securityContext: {{ toJson $security }}
      {{- if not .Values.topologySpreadConstraints }}
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels:
              app.kubernetes.io/name: {{ quote .Values.name }}
      {{- end }}
      {{- range $field := list "imagePullSecrets" "nodeSelector" "tolerations" "priorityClassName" "affinity" "topologySpreadConstraints" }}
      {{- with index $.Values $field }}
      {{ $field }}: {{ toJson . }}
      {{- end }}
      {{- end }}
      containers:
        - name: operator
          image: {{ include "token-audit.image" . | quote }}
          {{- with .Values.image.pullPolicy }}
          imagePullPolicy: {{ . }}
          {{- end }}
          args:
            - operator
            - --leader-elect
            - --leader-election-namespace=$(POD_NAMESPACE)
            - --listen=:8080
            {{- with .Values.watchLabelSelector }}
            - {{ print "--watch-label-selector=" . | quote }}
            {{- end }}
            {{- range .Values.extraArgs }}
            - {{ quote . }}
            {{- end }}
          env:
            {{- range $env }}
            - {{ toJson . }}
            {{- end }}
          ports:
            - name: http
              containerPort: 8080
          livenessProbe:
            httpGet:
              path: /healthz
              port: http
            periodSeconds: 20
            timeoutSeconds: 10
          readinessProbe:
            httpGet:
              path: /readyz
              port: http
            periodSeconds: 10
            timeoutSeconds: 5
          resources: {{ toJson .Values.resources }}
          securityContext: {{ toJson $container }}
          {{- with $mounts }}
          volumeMounts: {{ toJson . }}
          {{- end }}
      {{- with $volumes }}
      volumes: {{ toJson . }}
      {{- end }}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata: {{ include "token-audit.metadata" (dict "root" . "name" .Values.name "namespace" .Release.Namespace) }}
spec:
  maxUnavailable: 1
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels:
      app.kubernetes.io/name: {{ quote .Values.name }}
{{- end }}
