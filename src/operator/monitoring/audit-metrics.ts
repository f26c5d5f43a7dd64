import { setImmediate } from "node:timers/promises";
import { Gauge, Registry } from "prom-client";
import { COUNT_FIELD, PROTECTION_LEVELS } from "../../api/names.ts";
import { conditionOf } from "../../audit/status/conditions.ts";
import { newerScanOf } from "../../audit/status/gaps.ts";
import { hasCurrentResult, verdictAtAnyTime } from "../../audit/status/verdict.ts";
import { SECOND } from "../../support/time.ts";
import type { CachedAudit } from "../controller/cached-audit.ts";
import type { CacheEntry } from "../controller/informer.ts";

export type Observed = Pick<CacheEntry, "ref" | "audit" | "generation"> & { lastError?: string };

interface Series {
  labels?: { protection_level: string };
  /** Undefined leaves the series out, because an unknown value must not read as zero. */
  value: (entry: Observed) => number | undefined;
}

interface AuditGauge {
  name: string;
  help: string;
  series: Series[];
}

/** Library shortfall: prom-client cannot stream a metric. Without batches, a scrape of 10,000 audits takes 50 MiB. */
const AUDITS_PER_BATCH = 100;

const GAUGES: AuditGauge[] = [
  {
    name: "tokens",
    help: "Tokens in the audit's last result, expired ones included.",
    series: PROTECTION_LEVELS.map((level) => ({
      labels: { protection_level: level },
      value: ({ audit }) => audit?.status?.protectionLevelCounts?.[COUNT_FIELD[level]],
    })),
  },
  gauge(
    "live_unprotected_tokens",
    "Tokens that are bound to no key, and had not expired at the last scan.",
    ({ status }) => status?.liveProtectionLevelCounts?.noProtection,
  ),
  gauge("violating_tokens", "Live tokens that violate the audit's policy.", ({ spec, status }) =>
    newerScanOf(status ?? {}) ? undefined : spec.policy && status?.violatingTokens,
  ),
  gauge("violating_subjects", "People who hold a violating token.", ({ spec, status }) =>
    newerScanOf(status ?? {}) ? undefined : spec.policy && status?.violatingSubjects,
  ),
  gauge(
    "exempt_tokens",
    "Live tokens that would violate the audit's policy without their exemptions.",
    ({ spec, status }) => spec.policy && status?.exemptTokens,
  ),
  gauge(
    "new_violating_tokens",
    "Tokens that violate the audit's policy, and did not at the scan before.",
    ({ spec, status }) => spec.policy && status?.newViolatingTokens,
  ),
  gauge(
    "unreadable_subjects",
    "Users whose tokens the last scan could not read.",
    ({ status }) => status?.subjects?.unreadable,
  ),
  gauge("incomplete", "1 if the result of the current spec lacks something that the spec asks about.", (audit) =>
    audit.status?.lastScanTime === undefined ? undefined : Number(verdictAtAnyTime(audit) === "incomplete"),
  ),
  gauge("nothing_checked", "1 if the last scan could not have found a token.", ({ status }) =>
    status?.lastScanTime === undefined ? undefined : Number(status.nothingChecked !== undefined),
  ),
  gauge(
    "unchecked_rules",
    "Rules of the policy that the last scan could not apply to every token.",
    ({ status }) => status?.uncheckedRules?.length,
  ),
  {
    name: "ready",
    help: "1 if the latest scan succeeded, was of the current spec, and is in the status.",
    series: [{ value: (entry) => Number(isReady(entry)) }],
  },
  gauge(
    "expose_failed",
    "1 while the audit's RefreshToken objects cannot be written.",
    ({ status }) => conditionOf(status, "ExposeFailed") && 1,
  ),
  gauge(
    "report_failed",
    "1 while the audit's Report cannot be written.",
    ({ status }) => conditionOf(status, "ReportFailed") && 1,
  ),
  gauge("suspended", "1 if the audit is suspended.", ({ spec }) => Number(spec.suspend === true)),
  gauge("interval_seconds", "The audit's time between scans.", ({ parsed }) => parsed.interval / SECOND),
  gauge("last_success_timestamp_seconds", "When the last successful scan began.", ({ status }) =>
    status?.lastScanTime === undefined ? undefined : Date.parse(status.lastScanTime) / SECOND,
  ),
];

function gauge(name: string, help: string, value: (audit: CachedAudit) => number | undefined): AuditGauge {
  return { name, help, series: [{ value: ({ audit }) => audit && value(audit) }] };
}

/** An audit that the operator cannot read or write is not ready, whatever its cached status says. */
function isReady({ audit, generation, lastError }: Observed): boolean {
  if (!audit || lastError || newerScanOf(audit.status ?? {})) return false;
  return generation <= audit.metadata.generation && hasCurrentResult(audit);
}

/** The series of each audit. They are computed for each scrape, so a deleted audit leaves none behind. */
export async function* auditMetrics(entries: Observed[]): AsyncGenerator<string> {
  for (const auditGauge of GAUGES) {
    yield await toText(auditGauge, entries.slice(0, AUDITS_PER_BATCH));
    for (let start = AUDITS_PER_BATCH; start < entries.length; start += AUDITS_PER_BATCH) {
      // This lets probes, the Lease and the garbage collector run during a long scrape.
      await setImmediate();
      const text = await toText(auditGauge, entries.slice(start, start + AUDITS_PER_BATCH));
      // Only the first batch may have the HELP and TYPE lines.
      yield text.replace(/^#.*\n/gm, "");
    }
  }
}

/** One gauge of these audits, in Prometheus's text format. */
function toText({ name, help, series }: AuditGauge, entries: Observed[]): Promise<string> {
  const registry = new Registry();
  const labelNames = ["namespace", "name", ...Object.keys(series[0]?.labels ?? {})];
  const metric = new Gauge({ name: `token_audit_${name}`, help, labelNames, registers: [registry] });
  for (const entry of entries) {
    for (const { labels, value: valueOf } of series) {
      const value = valueOf(entry);
      if (value !== undefined) metric.set({ namespace: entry.ref.namespace, name: entry.ref.name, ...labels }, value);
    }
  }
  return registry.metrics();
}
