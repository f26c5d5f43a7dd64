# Needs the Prometheus Operator's CRDs. The dashboard is labelled for Grafana's sidecar.
apiVersion: kustomize.config.k8s.io/v1alpha1
kind: Component
resources:
  - pod-monitor.yaml
  - alerts.yaml
configMapGenerator:
  - name: token-audit-dashboard
    namespace: token-audit
    files:
      - token-audit.json=dashboard.json
    options:
      disableNameSuffixHash: true
      labels:
        grafana_dashboard: "1"
