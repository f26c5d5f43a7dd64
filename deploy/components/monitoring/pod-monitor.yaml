apiVersion: monitoring.coreos.com/v1
kind: PodMonitor
metadata:
  name: token-audit
  namespace: token-audit
spec:
  selector:
    matchLabels:
      app.kubernetes.io/name: token-audit
  podMetricsEndpoints:
    - port: http
      # Keeps each audit's own namespace label, which the pod's would otherwise push aside.
      honorLabels: true
