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
            description: Run "kubectl -n {{ $labels.namespace }} get rta {{ $labels.name }} -o wide", and do what the MESSAGE column
              says. If it shows no error, run "kubectl -n {{ $labels.namespace }} describe rta {{ $labels.name }}" for
              the progress of the scan and the Events. The operator retries by itself unless the spec is invalid, and
              the counts are old until a scan succeeds.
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
            description: Do not rely on its counts. Run "kubectl -n {{ $labels.namespace }} describe rta {{ $labels.name }}". If the
              audit is failing, fix what its Ready condition names. If its scan is waiting or slow, raise spec.interval.
              Otherwise check that the operator runs, and its clock.
        - alert: TokenAuditIncomplete
          expr: max without (exported_namespace, exported_name) (label_replace(label_replace((max without (instance, pod,
            pod_name, pod_ip, uid, container, endpoint, node, pod_template_hash, kubernetes_pod_name, kubernetes_node,
            k8s_pod_name, k8s_pod_uid, k8s_node_name, prometheus_replica) (token_audit_incomplete) or max without
            (instance, pod, pod_name, pod_ip, uid, container, endpoint, node, pod_template_hash, kubernetes_pod_name,
            kubernetes_node, k8s_pod_name, k8s_pod_uid, k8s_node_name, prometheus_replica)
            (last_over_time(token_audit_incomplete[3m]))) > 0 or (max without (instance, pod, pod_name, pod_ip, uid,
            container, endpoint, node, pod_template_hash, kubernetes_pod_name, kubernetes_node, k8s_pod_name,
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
            description: Run "kubectl -n {{ $labels.namespace }} describe rta {{ $labels.name }}", and read Caveats and Conditions.
              Grant the role that they name, correct the id, or exclude the users who cannot be read. Until then,
              violations may be missing from the result.
        - alert: TokenAuditUnprotectedTokens
          expr: max without (exported_namespace, exported_name) (label_replace(label_replace((max without (instance, pod,
            pod_name, pod_ip, uid, container, endpoint, node, pod_template_hash, kubernetes_pod_name, kubernetes_node,
            k8s_pod_name, k8s_pod_uid, k8s_node_name, prometheus_replica) (token_audit_live_unprotected_tokens) or max
            without (instance, pod, pod_name, pod_ip, uid, container, endpoint, node, pod_template_hash,
            kubernetes_pod_name, kubernetes_node, k8s_pod_name, k8s_pod_uid, k8s_node_name, prometheus_replica)
            (last_over_time(token_audit_live_unprotected_tokens[3m]))) > 0, "namespace", "$1", "exported_namespace",
            "(.+)"), "name", "$1", "exported_name", "(.+)"))
          for: 5m
          labels:
            severity: info
          annotations:
            summary: Audit {{ $labels.namespace }}/{{ $labels.name }} lists {{ $value }} live tokens that are bound to no key.
            description: A copy of such a token works anywhere. Run "kubectl -n {{ $labels.namespace }} describe rta {{ $labels.name
              }}", and look under Tokens for NO_PROTECTION. Have each holder replace and revoke it. With
              spec.policy.minProtectionLevel, the audit says what each person must do.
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
            description: Run "kubectl -n {{ $labels.namespace }} describe rta {{ $labels.name }}". Affected People says what up to
              100 people must do, and Violating Subjects counts them all. Pass each action on, or add an exemption to
              the audit.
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
            description: 'Run "kubectl -n {{ $labels.namespace }} describe rta {{ $labels.name }}". Affected People says what up to
              100 people must do, and Violating Subjects counts them all. Found At says when a listed person last got a
              new violation. If not everyone is listed, a new one may be missing: set spec.exposeTokens to Violating,
              and run "kubectl -n {{ $labels.namespace }} get refreshtokens.tokenaudit.dev".'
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
            description: Check that the operator's pods run, and that Prometheus scrapes them. If they do, their log says why none
              holds the Lease. If you removed this install or shard on purpose, silence this alert.
        - alert: TokenAuditLeaderNotReady
          expr: max without (instance, pod, pod_name, pod_ip, uid, container, endpoint, node, pod_template_hash,
            kubernetes_pod_name, kubernetes_node, k8s_pod_name, k8s_pod_uid, k8s_node_name, prometheus_replica)
            (token_audit_operator_ready == 0 and token_audit_leader == 1)
          for: 5m
          labels:
            severity: critical
          annotations:
            summary: The leader of token-audit cannot list or watch audits, so it misses new and edited ones. Its log says why.
            description: Search the leader's log for "cannot watch audits". Restore the CRDs or the role that it names, or let long
              requests through the proxy in front of the API server. The operator then recovers by itself.
        - alert: TokenAuditOutdatedCRDs
          expr: max without (instance, pod, pod_name, pod_ip, uid, container, endpoint, node, pod_template_hash,
            kubernetes_pod_name, kubernetes_node, k8s_pod_name, k8s_pod_uid, k8s_node_name, prometheus_replica)
            (max_over_time(token_audit_outdated_crds[3m])) > 0
          for: 15m
          labels:
            severity: warning
          annotations:
            summary: The CRDs of token-audit are older than the operator, so the API server drops some fields. Install the new CRDs.
            description: Upgrade the install that owns the CRDs to the operator's version, with the same options. The operator's log
              names the missing fields.
        - alert: TokenAuditStandbyNotReady
          expr: max without (instance, pod, pod_name, pod_ip, uid, container, endpoint, node, pod_template_hash,
            kubernetes_pod_name, kubernetes_node, k8s_pod_name, k8s_pod_uid, k8s_node_name, prometheus_replica)
            (token_audit_operator_ready == 0 and token_audit_leader == 0)
          for: 15m
          labels:
            severity: warning
          annotations:
            summary: A standby of token-audit could not take over. Its log says why.
            description: Read the log of the pod that is not ready, and restore the role, the CRDs or the Lease's namespace that it
              names. Until then, scans stop if the leader does.
