import type { AuditStatus } from "../../api/status.ts";
import { nextExemptionEnd } from "../../audit/spec/policy.ts";
import { conditionOf } from "../../audit/status/conditions.ts";
import { nextStatus } from "../../audit/status/next-status.ts";
import { nextStep, type Retry, type Step } from "../../audit/status/schedule.ts";
import { describeTotals } from "../../audit/status/summary.ts";
import { SECOND } from "../../support/time.ts";
import { hasSameSpec, isSameStatus, type AuditRef, type CachedAudit } from "../controller/cached-audit.ts";
import { AuditStore } from "./audit-store.ts";
import { auditLog, type RunContext } from "./context.ts";
import { recordEvents } from "./events.ts";
import { InterimStatus } from "./interim-status.ts";
import { ReportObject } from "./report-object.ts";
import { scanForStatus } from "./scanning.ts";
import type { PendingStatus } from "./pending-status.ts";

export interface ReconcileResult {
  /** Milliseconds until the audit must be reconciled again. If absent, only a change to the audit requeues it. */
  requeueAfter?: number;
}

/** What one reconcile leaves for the next reconcile of the same audit. */
export interface ReconcileMemory {
  /** The back-off after a failed or incomplete scan, and the audit as it was scanned. */
  retry?: Retry & { of: CachedAudit };
  /** The audit's credential has changed, or has worked elsewhere, since the last scan began. */
  skipsBackoff?: boolean;
  /** Set while a scan is due and has no room. */
  waitingSince?: number;
}

/** A scan that gets room sooner than this costs no extra status write. */
const RECORD_WAITING_AFTER = 2 * SECOND;

/** Decides what one audit needs now, does it, and says when to requeue the audit. */
export async function reconcile(ref: AuditRef, memory: ReconcileMemory, context: RunContext): Promise<ReconcileResult> {
  const { waitingSince = performance.now() } = memory;
  memory.waitingSince = undefined;
  const store = new AuditStore(ref, context);
  const audit = await context.informer.get(ref, context.signal);
  if (memory.retry && !hasSameSpec(memory.retry.of, audit)) memory.retry = undefined;
  const stepFor = (each: CachedAudit): Step =>
    nextStep(each, memory.skipsBackoff ? undefined : memory.retry, Date.now());

  // A status whose write failed is written again if no new scan would be due with it, which saves a scan.
  const unwritten = context.pendingStatuses.get(ref.uid);
  context.pendingStatuses.delete(ref.uid);
  if (unwritten && appliesTo(unwritten, audit) && stepFor({ ...audit, status: unwritten.status }).kind !== "scan")
    return requeueFor(stepFor(await writeStatus({ ...unwritten, oldAudit: audit }, store, context)));

  const step = stepFor(audit);
  switch (step.kind) {
    case "wait":
      return requeueFor(step);
    case "record":
      return requeueFor(stepFor(await record(audit, step.change, store, context)));
    case "scan": {
      const { trigger } = step;
      if (audit.parsed.valid && !context.mayScan(audit.spec, trigger)) {
        memory.waitingSince = waitingSince;
        const untilRecorded = waitingSince + RECORD_WAITING_AFTER - performance.now();
        if (untilRecorded > 0) return { requeueAfter: Math.ceil(untilRecorded) };
        const exemptionEnd = nextExemptionEnd(audit.parsed.policy, Date.now());
        await new InterimStatus(audit, trigger, store, context).recordWaiting();
        return requeueFor({ kind: "wait", until: exemptionEnd });
      }
      memory.skipsBackoff = false;
      const earlier = trigger === "NewSpec" ? undefined : memory.retry;
      const { pending, retry } = await scanForStatus({ ref, audit, trigger, retry: earlier }, context);
      memory.retry = retry && { ...retry, of: audit };
      return requeueFor(stepFor(await writeStatus(pending, store, context)));
    }
  }
}

/** Writes a change that needs no scan. */
async function record(
  audit: CachedAudit,
  kind: "suspended" | "upgraded",
  store: AuditStore,
  context: RunContext,
): Promise<CachedAudit> {
  const reporting = kind === "suspended" ? await new ReportObject(audit, store, context).sync() : undefined;
  const written = await store.write(audit, nextStatus(audit, { kind }, Date.now(), reporting));
  if (kind === "suspended") auditLog(context.log, audit).info("the audit is suspended, and is not scanned");
  return written;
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
  const written = await store.write(oldAudit, status).catch((error: unknown) => {
    context.pendingStatuses.set(oldAudit.metadata.uid, result);
    throw error;
  });
  // The cached status has no lists. If the status had to be shortened, the lists that we sent were not stored either.
  const stored = written.status?.omittedTokens === status.omittedTokens ? status : written.status;
  recordEvents(context.events, oldAudit.metadata, oldStatus, stored ?? {});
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
