# Generated from ../values.yaml by "npm run generate".
enabled: true
name: token-audit
fullnameOverride: ""
replicas: 2
commonLabels: {}
image:
  repository: registry.invalid/token-audit
  tag: ""
  digest: ""
  pullPolicy: ""
imagePullSecrets: []
credentials:
  type: authorizedKey
  secretName: token-audit-credentials
  serviceAccountId: ""
  audience: token-audit
auditSecrets: false
auditSecretRefs: []
singleNamespace: false
watchLabelSelector: ""
installCRDs: true
monitoring: false
monitoringLabels: {}
extraArgs: []
extraEnv: []
extraVolumes: []
extraVolumeMounts: []
podLabels: {}
podAnnotations: {}
priorityClassName: ""
securityContext: {}
serviceAccount:
  create: true
  name: ""
serviceAccountAnnotations: {}
nodeSelector: {}
tolerations: []
affinity: {}
topologySpreadConstraints: []
resources:
  requests:
    cpu: 50m
    memory: 192Mi
  limits:
    memory: 512Mi
extraObjects: []
