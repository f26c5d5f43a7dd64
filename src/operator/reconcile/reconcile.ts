import type { AuditStatus } from "../../api/status.ts";
import { conditionOf } from "../../audit/status/conditions.ts";
import { nextStatus } from "../../audit/status/next-status.ts";
import { isStillCurrent, nextRetry, nextStep, type Retry, type Step } from "../../audit/status/schedule.ts";
import { describeTotals } from "../../audit/status/summary.ts";
import { hasSameSpec, isSameStatus, type AuditRef, type CachedAudit } from "../controller/cached-audit.ts";
import { AuditStore } from "./audit-store.ts";
import { auditLog, type RunContext } from "./context.ts";
import { recordEvents } from "./events.ts";
import { ReportObject } from "./report-object.ts";
import { scanForStatus } from "./scanning.ts";
import type { PendingStatus } from "./pending-status.ts";

export interface ReconcileResult {
  /** Milliseconds until the audit must be reconciled again. If absent, only a change to the audit requeues it. */
  requeueAfter?: number;
}

/** What one reconcile leaves for the next reconcile of the same audit. */
export interface ReconcileMemory {
  /** The back-off after a failed or incomplete scan, and the spec that it is for. */
  retry?: Retry & { of: CachedAudit };
}

type Action = Step | { kind: "retryWrite"; pending: PendingStatus };

/** Decides what one audit needs now, does it, and says when to requeue the audit. */
export async function reconcile(ref: AuditRef, entry: ReconcileMemory, context: RunContext): Promise<ReconcileResult> {
  const store = new AuditStore(ref, context);
  const audit = await context.informer.get(ref, context.signal);
  if (entry.retry && !hasSameSpec(entry.retry.of, audit)) entry.retry = undefined;
  const action = chooseAction(audit, entry, context.pendingStatuses.take(ref.uid));

  switch (action.kind) {
    case "wait":
      return requeueFor(action);
    case "retryWrite":
      return requeueAfterWrite(await writeStatus({ ...action.pending, oldAudit: audit }, store, context), entry);
    case "scan": {
      if (context.tooManyScans()) {
        context.restart();
        return {};
      }
      const pending = await scanForStatus(audit, action.trigger, store, context);
      const retry = nextRetry(
        pending.status,
        action.trigger === "NewSpec" ? undefined : entry.retry,
        pending.evaluatedAt,
      );
      entry.retry = retry && { ...retry, of: audit };
      return requeueAfterWrite(await writeStatus(pending, store, context), entry);
    }
    case "record": {
      const reporting =
        action.change === "suspended" ? await new ReportObject(audit, store, context).sync() : undefined;
      const status = nextStatus(audit, { kind: action.change }, Date.now(), reporting);
      const written = await store.write(audit, status);
      if (action.change === "suspended")
        auditLog(context.log, audit).info("the audit is suspended, and is not scanned");
      return requeueAfterWrite(written, entry);
    }
  }
}

/** A status whose write failed is written again if it is still current, which saves a scan. */
function chooseAction(audit: CachedAudit, { retry }: ReconcileMemory, pending: PendingStatus | undefined): Action {
  const now = Date.now();
  const reusable = pending && appliesTo(pending, audit) && isStillCurrent(audit, pending.status, retry, now);
  return reusable ? { kind: "retryWrite", pending } : nextStep(audit, retry, now);
}

function requeueAfterWrite(written: CachedAudit, { retry }: ReconcileMemory): ReconcileResult {
  return requeueFor(nextStep(written, retry, Date.now()));
}

function requeueFor(step: Step): ReconcileResult {
  if (step.kind !== "wait") return { requeueAfter: 0 };
  return step.until === Infinity ? {} : { requeueAfter: step.until - Date.now() };
}

/** Whether the status is for this spec, and nobody else has written one since. Our own write may have landed. */
function appliesTo({ oldAudit, status }: PendingStatus, audit: CachedAudit): boolean {
  return (
    hasSameSpec(oldAudit, audit) && (isSameStatus(audit.status, oldAudit.status) || isSameStatus(audit.status, status))
  );
}

async function writeStatus(result: PendingStatus, store: AuditStore, context: RunContext): Promise<CachedAudit> {
  const { oldAudit, status, oldStatus } = result;
  context.onWritingResult();
  const written = await store.write(oldAudit, status).catch((error: unknown) => {
    if (!context.signal.aborted) context.pendingStatuses.keep(oldAudit.metadata.uid, result);
    throw error;
  });
  recordEvents(context.events, oldAudit.metadata, oldStatus, written.status ?? {});
  const ready = conditionOf(status, "Ready");
  const facts = { ...result.facts, reason: ready?.reason ?? "" };
  const log = auditLog(context.log, oldAudit);
  context.metrics.scanned(facts.reason, facts.seconds);
  if (ready?.status === "False") log.warn({ ...facts, error: ready.message }, "scan failed");
  else log.info({ ...facts, ...countsOf(status) }, "scan finished");
  return written;
}

function countsOf(status: AuditStatus): object {
  return {
    tokens: status.totalTokens,
    liveUnprotectedTokens: status.liveProtectionLevelCounts?.noProtection,
    violatingTokens: status.violatingTokens,
    summary: describeTotals(status),
  };
}
