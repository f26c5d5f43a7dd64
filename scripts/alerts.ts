// The alert rules. They are generated because each repeats the same long list of labels.

/**
 * Labels that differ between the replicas of one install. Dropping these, rather than keeping a few, lets a cluster's
 * label through under any name, and a failover does not restart an alert's clock.
 */
export const POD_LABELS = [
  "instance",
  "pod",
  "pod_name",
  "pod_ip",
  "uid",
  "container",
  "endpoint",
  "node",
  "pod_template_hash",
  "kubernetes_pod_name",
  "kubernetes_node",
  "k8s_pod_name",
  "k8s_pod_uid",
  "k8s_node_name",
  "prometheus_replica",
];

const merged = (series: string, ...also: string[]): string =>
  `max without (${[...POD_LABELS, ...also].join(", ")}) (${series})`;

/** How long an audit's last values stand in for missing ones. A deleted audit's alerts end after this time. */
const HANDOVER = "3m";

/** Only the leader has an audit's series, so they are missing during a handover, which must not end an alert. */
function gauge(selector: string, ...dropped: string[]): string {
  const series = `token_audit_${selector}`;
  return `(${merged(series, ...dropped)} or ${merged(`last_over_time(${series}[${HANDOVER}])`, ...dropped)})`;
}

/** A scraper with a `namespace` or `name` label of its own calls ours `exported_...`. The alert gets them back. */
function ofAudit(expression: string): string {
  const restored = ["namespace", "name"].reduce(
    (inner, label) => `label_replace(${inner}, "${label}", "$1", "exported_${label}", "(.+)")`,
    expression,
  );
  return `max without (exported_namespace, exported_name) (${restored})`;
}

const AUDIT = "{{ $labels.namespace }}/{{ $labels.name }}";
const UNLESS_SUSPENDED = `unless ${gauge("suspended")} == 1`;
const AGE = `time() - ${gauge("last_success_timestamp_seconds")}`;
const LEADER = "token_audit_leader";

const ALERTS: [name: string, lasting: string, severity: string, expression: string, summary: string][] = [
  [
    "Failing",
    "15m",
    "warning",
    ofAudit(`${gauge("ready")} == 0 ${UNLESS_SUSPENDED}`),
    `Audit ${AUDIT} is failing. Its Ready condition or its Events say why.`,
  ],
  [
    "Stale",
    "5m",
    "warning",
    ofAudit(`(${AGE} > 2 * ${gauge("interval_seconds")} + 600 or ${AGE} < -600) ${UNLESS_SUSPENDED}`),
    `The result of audit ${AUDIT} is more than two intervals old, or a clock is wrong.`,
  ],
  [
    "Incomplete",
    "15m",
    "warning",
    ofAudit(
      ["unreadable_subjects", "nothing_checked", "unchecked_rules", "expose_failed", "report_failed"]
        .map((name) => `${gauge(name)} > 0`)
        .join(" or "),
    ),
    `Audit ${AUDIT} has not checked all that it should, or cannot write its objects. Its conditions say which.`,
  ],
  [
    "UnprotectedTokens",
    "5m",
    "info",
    // A result that an older release stored has no live count until its next scan, so its total stands in.
    ofAudit(
      `(${gauge("live_unprotected_tokens")} or ${gauge('tokens{protection_level="NO_PROTECTION"}', "protection_level")}) > 0`,
    ),
    `Audit ${AUDIT} lists {{ $value }} live tokens that are bound to no key.`,
  ],
  [
    "PolicyViolated",
    "5m",
    "warning",
    ofAudit(`${gauge("violating_tokens")} > 0`),
    `Audit ${AUDIT} has {{ $value }} tokens that violate its policy.`,
  ],
  [
    "NewViolations",
    // The next scan sets the count back to 0, so the alert must not wait.
    "0m",
    "warning",
    ofAudit(`${gauge("new_violating_tokens")} > 0 ${UNLESS_SUSPENDED}`),
    `Audit ${AUDIT} has {{ $value }} new violating tokens. Its PolicyViolated Event has the command that lists them.`,
  ],
  [
    "NoLeader",
    "5m",
    "critical",
    [
      `${merged(LEADER)} == 0`,
      // A shard whose pods are all gone is remembered for an hour.
      `(${merged(`max_over_time(${LEADER}[1h])`)} unless ${merged(LEADER)})`,
      // After that hour, an install with no shard left is remembered for a week: other clusters keep absent() quiet.
      `(${merged(`max_over_time(${LEADER}[7d])`, "lease")} unless ${merged(`max_over_time(${LEADER}[1h])`, "lease")} and on () ${LEADER})`,
      `absent(${LEADER})`,
    ].join(" or "),
    "No replica of token-audit is scanning. Audits keep their old results, and the other alerts are blind.",
  ],
  [
    "LeaderNotReady",
    "5m",
    "critical",
    merged(`token_audit_operator_ready == 0 and ${LEADER} == 1`),
    "The leader of token-audit cannot list or watch audits, so it misses new and edited ones. Its log says why.",
  ],
  [
    "OutdatedCRDs",
    "15m",
    "warning",
    // A standby reports 0, so the series does not go missing in a handover.
    `${merged(`max_over_time(token_audit_outdated_crds[${HANDOVER}])`)} > 0`,
    "The CRDs of token-audit are older than the operator, so the API server drops some fields. Install the new CRDs.",
  ],
  [
    "StandbyNotReady",
    "15m",
    "warning",
    merged(`token_audit_operator_ready == 0 and ${LEADER} == 0`),
    "A standby of token-audit could not take over. Its log says why.",
  ],
];

export function prometheusRule(): object {
  const rules = ALERTS.map(([name, lasting, severity, expr, summary]) => ({
    alert: `TokenAudit${name}`,
    expr,
    for: lasting,
    labels: { severity },
    annotations: { summary },
  }));
  return {
    apiVersion: "monitoring.coreos.com/v1",
    kind: "PrometheusRule",
    metadata: { name: "token-audit", namespace: "token-audit" },
    spec: { groups: [{ name: "token-audit", rules }] },
  };
}
