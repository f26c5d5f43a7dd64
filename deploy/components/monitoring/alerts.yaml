# Generated from scripts/alerts.ts by "npm run generate".
apiVersion: monitoring.coreos.com/v1
kind: PrometheusRule
metadata:
  name: token-audit
  namespace: token-audit
spec:
  groups:
    - name: token-audit
      rules:
        - alert: TokenAuditFailing
          expr: max without (exported_namespace, exported_name) (label_replace(label_replace((max without (instance, pod,
            pod_name, pod_ip, uid, container, endpoint, node, pod_template_hash, kubernetes_pod_name, kubernetes_node,
            k8s_pod_name, k8s_pod_uid, k8s_node_name, prometheus_replica) (token_audit_ready) or max without (instance,
            pod, pod_name, pod_ip, uid, container, endpoint, node, pod_template_hash, kubernetes_pod_name,
            kubernetes_node, k8s_pod_name, k8s_pod_uid, k8s_node_name, prometheus_replica)
            (last_over_time(token_audit_ready[3m]))) == 0 unless (max without (instance, pod, pod_name, pod_ip, uid,
            container, endpoint, node, pod_template_hash, kubernetes_pod_name, kubernetes_node, k8s_pod_name,
            k8s_pod_uid, k8s_node_name, prometheus_replica) (token_audit_suspended) or max without (instance, pod,
            pod_name, pod_ip, uid, container, endpoint, node, pod_template_hash, kubernetes_pod_name, kubernetes_node,
            k8s_pod_name, k8s_pod_uid, k8s_node_name, prometheus_replica) (last_over_time(token_audit_suspended[3m])))
            == 1, "namespace", "$1", "exported_namespace", "(.+)"), "name", "$1", "exported_name", "(.+)"))
          for: 15m
          labels:
            severity: warning
          annotations:
            summary: Audit {{ $labels.namespace }}/{{ $labels.name }} is failing. Its Ready condition or its Events say why.
        - alert: TokenAuditStale
          expr: max without (exported_namespace, exported_name) (label_replace(label_replace((time() - (max without (instance,
            pod, pod_name, pod_ip, uid, container, endpoint, node, pod_template_hash, kubernetes_pod_name,
            kubernetes_node, k8s_pod_name, k8s_pod_uid, k8s_node_name, prometheus_replica)
            (token_audit_last_success_timestamp_seconds) or max without (instance, pod, pod_name, pod_ip, uid,
            container, endpoint, node, pod_template_hash, kubernetes_pod_name, kubernetes_node, k8s_pod_name,
            k8s_pod_uid, k8s_node_name, prometheus_replica)
            (last_over_time(token_audit_last_success_timestamp_seconds[3m]))) > 2 * (max without (instance, pod,
            pod_name, pod_ip, uid, container, endpoint, node, pod_template_hash, kubernetes_pod_name, kubernetes_node,
            k8s_pod_name, k8s_pod_uid, k8s_node_name, prometheus_replica) (token_audit_interval_seconds) or max without
            (instance, pod, pod_name, pod_ip, uid, container, endpoint, node, pod_template_hash, kubernetes_pod_name,
            kubernetes_node, k8s_pod_name, k8s_pod_uid, k8s_node_name, prometheus_replica)
            (last_over_time(token_audit_interval_seconds[3m]))) + 600 or time() - (max without (instance, pod, pod_name,
            pod_ip, uid, container, endpoint, node, pod_template_hash, kubernetes_pod_name, kubernetes_node,
            k8s_pod_name, k8s_pod_uid, k8s_node_name, prometheus_replica) (token_audit_last_success_timestamp_seconds)
            or max without (instance, pod, pod_name, pod_ip, uid, container, endpoint, node, pod_template_hash,
            kubernetes_pod_name, kubernetes_node, k8s_pod_name, k8s_pod_uid, k8s_node_name, prometheus_replica)
            (last_over_time(token_audit_last_success_timestamp_seconds[3m]))) < -600) unless (max without (instance,
            pod, pod_name, pod_ip, uid, container, endpoint, node, pod_template_hash, kubernetes_pod_name,
            kubernetes_node, k8s_pod_name, k8s_pod_uid, k8s_node_name, prometheus_replica) (token_audit_suspended) or
            max without (instance, pod, pod_name, pod_ip, uid, container, endpoint, node, pod_template_hash,
            kubernetes_pod_name, kubernetes_node, k8s_pod_name, k8s_pod_uid, k8s_node_name, prometheus_replica)
            (last_over_time(token_audit_suspended[3m]))) == 1, "namespace", "$1", "exported_namespace", "(.+)"), "name",
            "$1", "exported_name", "(.+)"))
          for: 5m
          labels:
            severity: warning
          annotations:
            summary: The result of audit {{ $labels.namespace }}/{{ $labels.name }} is more than two intervals old, or a clock is
              wrong.
        - alert: TokenAuditIncomplete
          expr: max without (exported_namespace, exported_name) (label_replace(label_replace((max without (instance, pod,
            pod_name, pod_ip, uid, container, endpoint, node, pod_template_hash, kubernetes_pod_name, kubernetes_node,
            k8s_pod_name, k8s_pod_uid, k8s_node_name, prometheus_replica) (token_audit_unreadable_subjects) or max
            without (instance, pod, pod_name, pod_ip, uid, container, endpoint, node, pod_template_hash,
            kubernetes_pod_name, kubernetes_node, k8s_pod_name, k8s_pod_uid, k8s_node_name, prometheus_replica)
            (last_over_time(token_audit_unreadable_subjects[3m]))) > 0 or (max without (instance, pod, pod_name, pod_ip,
            uid, container, endpoint, node, pod_template_hash, kubernetes_pod_name, kubernetes_node, k8s_pod_name,
            k8s_pod_uid, k8s_node_name, prometheus_replica) (token_audit_nothing_checked) or max without (instance, pod,
            pod_name, pod_ip, uid, container, endpoint, node, pod_template_hash, kubernetes_pod_name, kubernetes_node,
            k8s_pod_name, k8s_pod_uid, k8s_node_name, prometheus_replica)
            (last_over_time(token_audit_nothing_checked[3m]))) > 0 or (max without (instance, pod, pod_name, pod_ip,
            uid, container, endpoint, node, pod_template_hash, kubernetes_pod_name, kubernetes_node, k8s_pod_name,
            k8s_pod_uid, k8s_node_name, prometheus_replica) (token_audit_unchecked_rules) or max without (instance, pod,
            pod_name, pod_ip, uid, container, endpoint, node, pod_template_hash, kubernetes_pod_name, kubernetes_node,
            k8s_pod_name, k8s_pod_uid, k8s_node_name, prometheus_replica)
            (last_over_time(token_audit_unchecked_rules[3m]))) > 0 or (max without (instance, pod, pod_name, pod_ip,
            uid, container, endpoint, node, pod_template_hash, kubernetes_pod_name, kubernetes_node, k8s_pod_name,
            k8s_pod_uid, k8s_node_name, prometheus_replica) (token_audit_expose_failed) or max without (instance, pod,
            pod_name, pod_ip, uid, container, endpoint, node, pod_template_hash, kubernetes_pod_name, kubernetes_node,
            k8s_pod_name, k8s_pod_uid, k8s_node_name, prometheus_replica)
            (last_over_time(token_audit_expose_failed[3m]))) > 0 or (max without (instance, pod, pod_name, pod_ip, uid,
            container, endpoint, node, pod_template_hash, kubernetes_pod_name, kubernetes_node, k8s_pod_name,
            k8s_pod_uid, k8s_node_name, prometheus_replica) (token_audit_report_failed) or max without (instance, pod,
            pod_name, pod_ip, uid, container, endpoint, node, pod_template_hash, kubernetes_pod_name, kubernetes_node,
            k8s_pod_name, k8s_pod_uid, k8s_node_name, prometheus_replica)
            (last_over_time(token_audit_report_failed[3m]))) > 0, "namespace", "$1", "exported_namespace", "(.+)"),
            "name", "$1", "exported_name", "(.+)"))
          for: 15m
          labels:
            severity: warning
          annotations:
            summary: Audit {{ $labels.namespace }}/{{ $labels.name }} has not checked all that it should, or cannot write its
              objects. Its conditions say which.
        - alert: TokenAuditUnprotectedTokens
          expr: max without (exported_namespace, exported_name) (label_replace(label_replace(((max without (instance, pod,
            pod_name, pod_ip, uid, container, endpoint, node, pod_template_hash, kubernetes_pod_name, kubernetes_node,
            k8s_pod_name, k8s_pod_uid, k8s_node_name, prometheus_replica) (token_audit_live_unprotected_tokens) or max
            without (instance, pod, pod_name, pod_ip, uid, container, endpoint, node, pod_template_hash,
            kubernetes_pod_name, kubernetes_node, k8s_pod_name, k8s_pod_uid, k8s_node_name, prometheus_replica)
            (last_over_time(token_audit_live_unprotected_tokens[3m]))) or (max without (instance, pod, pod_name, pod_ip,
            uid, container, endpoint, node, pod_template_hash, kubernetes_pod_name, kubernetes_node, k8s_pod_name,
            k8s_pod_uid, k8s_node_name, prometheus_replica, protection_level)
            (token_audit_tokens{protection_level="NO_PROTECTION"}) or max without (instance, pod, pod_name, pod_ip, uid,
            container, endpoint, node, pod_template_hash, kubernetes_pod_name, kubernetes_node, k8s_pod_name,
            k8s_pod_uid, k8s_node_name, prometheus_replica, protection_level)
            (last_over_time(token_audit_tokens{protection_level="NO_PROTECTION"}[3m])))) > 0, "namespace", "$1",
            "exported_namespace", "(.+)"), "name", "$1", "exported_name", "(.+)"))
          for: 5m
          labels:
            severity: info
          annotations:
            summary: Audit {{ $labels.namespace }}/{{ $labels.name }} lists {{ $value }} live tokens that are bound to no key.
        - alert: TokenAuditPolicyViolated
          expr: max without (exported_namespace, exported_name) (label_replace(label_replace((max without (instance, pod,
            pod_name, pod_ip, uid, container, endpoint, node, pod_template_hash, kubernetes_pod_name, kubernetes_node,
            k8s_pod_name, k8s_pod_uid, k8s_node_name, prometheus_replica) (token_audit_violating_tokens) or max without
            (instance, pod, pod_name, pod_ip, uid, container, endpoint, node, pod_template_hash, kubernetes_pod_name,
            kubernetes_node, k8s_pod_name, k8s_pod_uid, k8s_node_name, prometheus_replica)
            (last_over_time(token_audit_violating_tokens[3m]))) > 0, "namespace", "$1", "exported_namespace", "(.+)"),
            "name", "$1", "exported_name", "(.+)"))
          for: 5m
          labels:
            severity: warning
          annotations:
            summary: Audit {{ $labels.namespace }}/{{ $labels.name }} has {{ $value }} tokens that violate its policy.
        - alert: TokenAuditNewViolations
          expr: max without (exported_namespace, exported_name) (label_replace(label_replace((max without (instance, pod,
            pod_name, pod_ip, uid, container, endpoint, node, pod_template_hash, kubernetes_pod_name, kubernetes_node,
            k8s_pod_name, k8s_pod_uid, k8s_node_name, prometheus_replica) (token_audit_new_violating_tokens) or max
            without (instance, pod, pod_name, pod_ip, uid, container, endpoint, node, pod_template_hash,
            kubernetes_pod_name, kubernetes_node, k8s_pod_name, k8s_pod_uid, k8s_node_name, prometheus_replica)
            (last_over_time(token_audit_new_violating_tokens[3m]))) > 0 unless (max without (instance, pod, pod_name,
            pod_ip, uid, container, endpoint, node, pod_template_hash, kubernetes_pod_name, kubernetes_node,
            k8s_pod_name, k8s_pod_uid, k8s_node_name, prometheus_replica) (token_audit_suspended) or max without
            (instance, pod, pod_name, pod_ip, uid, container, endpoint, node, pod_template_hash, kubernetes_pod_name,
            kubernetes_node, k8s_pod_name, k8s_pod_uid, k8s_node_name, prometheus_replica)
            (last_over_time(token_audit_suspended[3m]))) == 1, "namespace", "$1", "exported_namespace", "(.+)"), "name",
            "$1", "exported_name", "(.+)"))
          for: 0m
          labels:
            severity: warning
          annotations:
            summary: Audit {{ $labels.namespace }}/{{ $labels.name }} has {{ $value }} new violating tokens. Its PolicyViolated
              Event has the command that lists them.
        - alert: TokenAuditNoLeader
          expr: max without (instance, pod, pod_name, pod_ip, uid, container, endpoint, node, pod_template_hash,
            kubernetes_pod_name, kubernetes_node, k8s_pod_name, k8s_pod_uid, k8s_node_name, prometheus_replica)
            (token_audit_leader) == 0 or (max without (instance, pod, pod_name, pod_ip, uid, container, endpoint, node,
            pod_template_hash, kubernetes_pod_name, kubernetes_node, k8s_pod_name, k8s_pod_uid, k8s_node_name,
            prometheus_replica) (max_over_time(token_audit_leader[1h])) unless max without (instance, pod, pod_name,
            pod_ip, uid, container, endpoint, node, pod_template_hash, kubernetes_pod_name, kubernetes_node,
            k8s_pod_name, k8s_pod_uid, k8s_node_name, prometheus_replica) (token_audit_leader)) or (max without
            (instance, pod, pod_name, pod_ip, uid, container, endpoint, node, pod_template_hash, kubernetes_pod_name,
            kubernetes_node, k8s_pod_name, k8s_pod_uid, k8s_node_name, prometheus_replica, lease)
            (max_over_time(token_audit_leader[7d])) unless max without (instance, pod, pod_name, pod_ip, uid, container,
            endpoint, node, pod_template_hash, kubernetes_pod_name, kubernetes_node, k8s_pod_name, k8s_pod_uid,
            k8s_node_name, prometheus_replica, lease) (max_over_time(token_audit_leader[1h])) and on ()
            token_audit_leader) or absent(token_audit_leader)
          for: 5m
          labels:
            severity: critical
          annotations:
            summary: No replica of token-audit is scanning. Audits keep their old results, and the other alerts are blind.
        - alert: TokenAuditLeaderNotReady
          expr: max without (instance, pod, pod_name, pod_ip, uid, container, endpoint, node, pod_template_hash,
            kubernetes_pod_name, kubernetes_node, k8s_pod_name, k8s_pod_uid, k8s_node_name, prometheus_replica)
            (token_audit_operator_ready == 0 and token_audit_leader == 1)
          for: 5m
          labels:
            severity: critical
          annotations:
            summary: The leader of token-audit cannot list or watch audits, so it misses new and edited ones. Its log says why.
        - alert: TokenAuditOutdatedCRDs
          expr: max without (instance, pod, pod_name, pod_ip, uid, container, endpoint, node, pod_template_hash,
            kubernetes_pod_name, kubernetes_node, k8s_pod_name, k8s_pod_uid, k8s_node_name, prometheus_replica)
            (max_over_time(token_audit_outdated_crds[3m])) > 0
          for: 15m
          labels:
            severity: warning
          annotations:
            summary: The CRDs of token-audit are older than the operator, so the API server drops some fields. Install the new CRDs.
        - alert: TokenAuditStandbyNotReady
          expr: max without (instance, pod, pod_name, pod_ip, uid, container, endpoint, node, pod_template_hash,
            kubernetes_pod_name, kubernetes_node, k8s_pod_name, k8s_pod_uid, k8s_node_name, prometheus_replica)
            (token_audit_operator_ready == 0 and token_audit_leader == 0)
          for: 15m
          labels:
            severity: warning
          annotations:
            summary: A standby of token-audit could not take over. Its log says why.
