apiVersion: monitoring.coreos.com/v1
kind: PrometheusRule
metadata:
  name: token-audit
  namespace: token-audit
spec:
  groups:
    - name: token-audit
      # Each rule drops the pod's labels, so that a failover does not restart its clock.
      rules:
        - alert: TokenAuditFailing
          expr: max by (namespace, name) (token_audit_ready) == 0 unless on (namespace, name) token_audit_suspended == 1
          for: 15m
          labels:
            severity: warning
          annotations:
            summary: Audit {{ $labels.namespace }}/{{ $labels.name }} is failing. Its Ready condition says why.
        - alert: TokenAuditStale
          expr: >-
            time() - max by (namespace, name) (token_audit_last_success_timestamp_seconds)
            > 2 * max by (namespace, name) (token_audit_interval_seconds) + 600
            unless on (namespace, name) token_audit_suspended == 1
          for: 5m
          labels:
            severity: warning
          annotations:
            summary: The result of audit {{ $labels.namespace }}/{{ $labels.name }} is more than two intervals old.
        - alert: TokenAuditIncomplete
          expr: >-
            max by (namespace, name) (token_audit_unreadable_subjects) > 0
            or max by (namespace, name) (token_audit_expose_failed) > 0
          for: 15m
          labels:
            severity: warning
          annotations:
            summary: Audit {{ $labels.namespace }}/{{ $labels.name }} cannot read some users or write its RefreshTokens.
        - alert: TokenAuditUnprotectedTokens
          expr: max by (namespace, name) (token_audit_tokens{protection_level="NO_PROTECTION"}) > 0
          for: 5m
          labels:
            severity: info
          annotations:
            summary: Audit {{ $labels.namespace }}/{{ $labels.name }} lists {{ $value }} tokens that are bound to no key.
        - alert: TokenAuditPolicyViolated
          expr: max by (namespace, name) (token_audit_violating_tokens) > 0
          for: 5m
          labels:
            severity: warning
          annotations:
            summary: Audit {{ $labels.namespace }}/{{ $labels.name }} has {{ $value }} tokens that violate its policy.
        - alert: TokenAuditNoLeader
          # The second part remembers for an hour a shard whose pods are all gone.
          expr: >-
            max by (lease) (token_audit_leader) == 0
            or (max by (lease) (max_over_time(token_audit_leader[1h])) unless on (lease) token_audit_leader)
            or absent(token_audit_leader)
          for: 5m
          labels:
            severity: critical
          annotations:
            summary: No replica of token-audit is scanning. Audits keep their old results, and the other alerts are blind.
