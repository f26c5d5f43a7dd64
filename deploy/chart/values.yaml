# For a parent chart's `condition`. When false, nothing is installed.
enabled: true
# The name of the Deployment, and the prefix of everything else. Give each shard its own.
name: token-audit
# If set, it is used in place of `name`.
fullnameOverride: ""
replicas: 2
# Added to every object and to the pods, but never to a selector.
commonLabels: {}

image:
  # Nothing is published: build the image, push it, and put its name here.
  repository: registry.invalid/token-audit
  # Empty for the chart's appVersion. Put a tag of digits in quotes.
  tag: ""
  # As in sha256:..., which pins the image.
  digest: ""
  # Always, IfNotPresent or Never. Empty leaves it to Kubernetes.
  pullPolicy: ""
imagePullSecrets: []

credentials:
  # authorizedKey, metadata, workloadIdentity, or perAudit (each audit must name a Secret).
  type: authorizedKey
  # For authorizedKey: the Secret that holds key.json.
  secretName: token-audit-credentials
  # For workloadIdentity: the cloud service account, and an audience that the federation lists.
  serviceAccountId: ""
  audience: token-audit

# Lets the operator get every Secret, so that audits can name theirs. perAudit implies it.
auditSecrets: false
# If this lists any, the operator gets a Role for each of these Secrets, and may get no other.
# Each is { namespace: team-a, name: cloud-key }, and its namespace must exist.
auditSecretRefs: []
# Watches the release's namespace alone, with Roles in place of ClusterRoles.
singleNamespace: false
# Watches only audits with these labels.
watchLabelSelector: ""
# Off for every release but one in a cluster.
installCRDs: true
# A PodMonitor, alert rules and a Grafana dashboard. Needs the Prometheus Operator's CRDs.
monitoring: false
# Labels for the PodMonitor and the rules, where Prometheus selects them by label.
monitoringLabels: {}

# More flags, such as --region=kz or --cloud-qps=100.
extraArgs: []
# As in a pod's spec. A variable here replaces the chart's own of that name.
# ../components/proxy/chart-values.yaml uses these for a proxy and a private CA.
extraEnv: []
extraVolumes: []
extraVolumeMounts: []
podLabels: {}
podAnnotations: {}
priorityClassName: ""
# Laid over runAsNonRoot, the RuntimeDefault seccomp profile, and 65532 for the three ids below. Where the platform
# chooses the ids, as OpenShift does, set them to null. A podSecurityContext that names none of them has none either.
# podSecurityContext: { runAsUser: null, runAsGroup: null, fsGroup: null }
# Laid over the container's defaults: no privilege escalation, a read-only root, and no capabilities.
securityContext: {}
serviceAccount:
  # If false, the account must exist in the release's namespace. The pods and every binding use it.
  create: true
  # Empty for the value of `name` above.
  name: ""
serviceAccountAnnotations: {}
nodeSelector: {}
tolerations: []
affinity: {}
# If empty, the replicas are spread over nodes where that is possible.
topologySpreadConstraints: []
resources:
  requests:
    cpu: 50m
    memory: 192Mi
  limits:
    memory: 512Mi
# Manifests to install with the release, such as a NetworkPolicy or an ExternalSecret. They are not run as templates.
# Helm cannot create an audit in the run that first installs the CRDs, here or in a parent chart. On a new cluster, install
# once without the audit and then upgrade with it.
extraObjects: []
