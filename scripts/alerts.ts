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
function gauge(name: string): string {
  const series = `token_audit_${name}`;
  return `(${merged(series)} or ${merged(`last_over_time(${series}[${HANDOVER}])`)})`;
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
const KUBECTL = "kubectl -n {{ $labels.namespace }}";
const DESCRIBE = `${KUBECTL} describe rta {{ $labels.name }}`;
const WIDE = `${KUBECTL} get rta {{ $labels.name }} -o wide`;
const WHO_MUST_ACT = `Run "${DESCRIBE}". Affected People says what up to 100 people must do, and Violating Subjects counts them all.`;
const UNLESS_SUSPENDED = `unless ${gauge("suspended")} == 1`;
const AGE = `time() - ${gauge("last_success_timestamp_seconds")}`;
const LEADER = "token_audit_leader";

type Alert = [name: string, lasting: string, severity: string, expression: string, summary: string, nextStep: string];

const ALERTS: Alert[] = [
  [
    "Failing",
    "15m",
    "warning",
    ofAudit(`${gauge("ready")} == 0 ${UNLESS_SUSPENDED}`),
    `Audit ${AUDIT} is failing. Its Ready condition or its Events say why.`,
    `Run "${WIDE}", and do what the MESSAGE column says. If it shows no error, run "${DESCRIBE}" for the progress of the scan and the Events. The operator retries by itself unless the spec is invalid, and the counts are old until a scan succeeds.`,
  ],
  [
    "Stale",
    "5m",
    "warning",
    ofAudit(`(${AGE} > 2 * ${gauge("interval_seconds")} + 600 or ${AGE} < -600) ${UNLESS_SUSPENDED}`),
    `The result of audit ${AUDIT} is more than two intervals old, or a clock is wrong.`,
    `Do not rely on its counts. Run "${DESCRIBE}". If the audit is failing, fix what its Ready condition names. If its scan is waiting or slow, raise spec.interval. Otherwise check that the operator runs, and its clock.`,
  ],
  [
    "Incomplete",
    "15m",
    "warning",
    ofAudit(["incomplete", "expose_failed", "report_failed"].map((name) => `${gauge(name)} > 0`).join(" or ")),
    `Audit ${AUDIT} has not checked all that it should, or cannot write its objects. Its conditions say which.`,
    `Run "${DESCRIBE}", and read Caveats and Conditions. Grant the role that they name, correct the id, or exclude the users who cannot be read. Until then, violations may be missing from the result.`,
  ],
  [
    "UnprotectedTokens",
    "5m",
    "info",
    ofAudit(`${gauge("live_unprotected_tokens")} > 0`),
    `Audit ${AUDIT} lists {{ $value }} live tokens that are bound to no key.`,
    `A copy of such a token works anywhere. Run "${DESCRIBE}", and look under Tokens for NO_PROTECTION. Have each holder replace and revoke it. With spec.policy.minProtectionLevel, the audit says what each person must do.`,
  ],
  [
    "PolicyViolated",
    "5m",
    "warning",
    ofAudit(`${gauge("violating_tokens")} > 0`),
    `Audit ${AUDIT} has {{ $value }} tokens that violate its policy.`,
    `${WHO_MUST_ACT} Pass each action on, or add an exemption to the audit.`,
  ],
  [
    "NewViolations",
    // The next scan sets the count back to 0, so the alert must not wait.
    "0m",
    "warning",
    ofAudit(`${gauge("new_violating_tokens")} > 0 ${UNLESS_SUSPENDED}`),
    `Audit ${AUDIT} has {{ $value }} new violating tokens. Its PolicyViolated Event has the command that lists them.`,
    `${WHO_MUST_ACT} Found At says when a listed person last got a new violation. If not everyone is listed, a new one may be missing: set spec.exposeTokens to Violating, and run "${KUBECTL} get refreshtokens.tokenaudit.dev".`,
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
    "Check that the operator's pods run, and that Prometheus scrapes them. If they do, their log says why none holds the Lease. If you removed this install or shard on purpose, silence this alert.",
  ],
  [
    "LeaderNotReady",
    "5m",
    "critical",
    merged(`token_audit_operator_ready == 0 and ${LEADER} == 1`),
    "The leader of token-audit cannot list or watch audits, so it misses new and edited ones. Its log says why.",
    `Search the leader's log for "cannot watch audits". Restore the CRDs or the role that it names, or let long requests through the proxy in front of the API server. The operator then recovers by itself.`,
  ],
  [
    "OutdatedCRDs",
    "15m",
    "warning",
    // A standby reports 0, so the series does not go missing in a handover.
    `${merged(`max_over_time(token_audit_outdated_crds[${HANDOVER}])`)} > 0`,
    "The CRDs of token-audit are older than the operator, so the API server drops some fields. Install the new CRDs.",
    "Upgrade the install that owns the CRDs to the operator's version, with the same options. The operator's log names the missing fields.",
  ],
  [
    "StandbyNotReady",
    "15m",
    "warning",
    merged(`token_audit_operator_ready == 0 and ${LEADER} == 0`),
    "A standby of token-audit could not take over. Its log says why.",
    "Read the log of the pod that is not ready, and restore the role, the CRDs or the Lease's namespace that it names. Until then, scans stop if the leader does.",
  ],
];

export function prometheusRule(): object {
  const rules = ALERTS.map(([name, lasting, severity, expr, summary, description]) => ({
    alert: `TokenAudit${name}`,
    expr,
    for: lasting,
    labels: { severity },
    annotations: { summary, description },
  }));
  return {
    apiVersion: "monitoring.coreos.com/v1",
    kind: "PrometheusRule",
    metadata: { name: "token-audit", namespace: "token-audit" },
    spec: { groups: [{ name: "token-audit", rules }] },
  };
}
