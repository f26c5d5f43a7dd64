import { randomUUID } from "node:crypto";
import { LIMITS } from "../../api/names.ts";
import { runAudit, type Outcome } from "../../audit/run.ts";
import type { Retention } from "../../audit/scan/tally.ts";
import { nextExemptionEnd } from "../../audit/spec/policy.ts";
import { nextStatus, type Change } from "../../audit/status/next-status.ts";
import { isRetry, type Trigger } from "../../audit/status/schedule.ts";
import { baselineOf } from "../../audit/status/stored-result.ts";
import { DAY, SECOND } from "../../support/time.ts";
import type { CachedAudit } from "../controller/cached-audit.ts";
import { readAuditKey } from "./audit-secret.ts";
import type { AuditStore } from "./audit-store.ts";
import { auditLog, type RunContext } from "./context.ts";
import { syncObjects } from "./exposure.ts";
import type { ScanMemory } from "./large-scans.ts";
import type { PendingStatus } from "./pending-status.ts";
import { ProgressStatus } from "./progress-status.ts";
import { ReportObject } from "./report-object.ts";

/**
 * Scans an audit and returns its new status. The findings can be garbage collected before the slow status write starts.
 */
export async function scanForStatus(
  audit: CachedAudit,
  trigger: Trigger,
  store: AuditStore,
  outer: RunContext,
): Promise<PendingStatus> {
  const run = randomUUID();
  const context = { ...outer, log: auditLog(outer.log, audit).child({ run, trigger }) };
  const started = performance.now();
  context.log.debug("scan started");
  const progress = new ProgressStatus(audit, trigger, store, context);
  // When an exemption ends, the tokens evaluated so far may be wrong, so the reconcile starts again.
  const untilEnd = nextExemptionEnd(audit.parsed.policy, Date.now()) - Date.now();
  const exemptionEnd = untilEnd < DAY ? setTimeout(context.restart, Math.max(0, untilEnd) + 1) : undefined;
  const memory = context.largeScans.join(retentionOf(audit), context.signal);
  try {
    const { outcome, requestId } = await runScan(audit, trigger, context, progress, memory);
    const change = outcome.kind === "failed" ? outcome : await withObjects(audit, outcome, progress, store, context);
    const stored = await progress.finish(outcome.kind);
    const reporting = await new ReportObject(stored.oldAudit, store, context).sync(outcome);
    // The scan answers the requestedAt annotation that it started with, not one that was set meanwhile.
    const status = nextStatus({ ...audit, status: stored.oldAudit.status }, change, Date.now(), reporting);
    const seconds = Math.round(performance.now() - started) / SECOND;
    const trace = { requestId, ...(outcome.kind === "failed" && outcome.failure.trace) };
    return { ...stored, status, facts: { run, trigger, seconds, ...trace } };
  } finally {
    clearTimeout(exemptionEnd);
    memory.release();
    await progress.stop();
  }
}

async function withObjects(
  audit: CachedAudit,
  outcome: Outcome & { kind: "scanned" },
  progress: ProgressStatus,
  store: AuditStore,
  context: RunContext,
): Promise<Change> {
  await progress.stopWritingObjects();
  const limits = { tokens: listedBy(audit), bytes: LIMITS.tokenBytesInStatus };
  return { ...outcome, limits, exposure: await syncObjects(audit, outcome.result, store, context) };
}

async function runScan(
  audit: CachedAudit,
  trigger: Trigger,
  context: RunContext,
  progress: ProgressStatus,
  memory: ScanMemory,
): Promise<{ outcome: Outcome; requestId?: string }> {
  const { parsed, spec, metadata } = audit;
  const { kube, log, signal } = context;
  let requestId: string | undefined;
  let unreadable = 0;
  const outcome = await runAudit(parsed, {
    async openCloud() {
      const secretRef = spec.authorizedKeySecretRef;
      const key = secretRef && (await readAuditKey(kube, metadata.namespace, secretRef, signal));
      const cloud = context.openCloud(key, (call) => {
        requestId = call.requestId;
        log.debug(call, "cloud call");
      });
      return memory.watch(cloud);
    },
    keep: retentionOf(audit),
    baseline: baselineOf(audit, isRetry(audit, trigger)),
    clock: Date.now,
    signal,
    onProgress: (current) => progress.report(current),
    onUnreadable(subjectId, { reason, trace }) {
      const level = ++unreadable > LIMITS.unreadableInStatus ? "debug" : "warn";
      log[level]({ subjectId, reason, ...trace }, "subject is unreadable");
    },
  });
  return { outcome, requestId };
}

function retentionOf(audit: CachedAudit): Retention {
  const { parsed, spec } = audit;
  return {
    mostSevere: parsed.valid && parsed.expose !== "None" ? LIMITS.exposedTokens : listedBy(audit),
    flagged: spec.report ? LIMITS.reportResults : 0,
  };
}

function listedBy({ parsed }: CachedAudit): number {
  return parsed.valid ? parsed.maxTokensInStatus : 0;
}
