import type { AuditStatus } from "../../api/status.ts";
import { NotProvided } from "../../audit/failure.ts";
import { conditionOf } from "../../audit/status/conditions.ts";
import { nextStatus } from "../../audit/status/next-status.ts";
import { isRetry, nextRetry, nextStep, type Retry, type Step } from "../../audit/status/schedule.ts";
import { describeTotals } from "../../audit/status/summary.ts";
import { nextVerdictChange, withVerdict } from "../../audit/status/verdict.ts";
import { SECOND } from "../../support/time.ts";
import { hasSameSpec, isSameStatus, type AuditRef, type CachedAudit } from "../controller/cached-audit.ts";
import { readAuditKey } from "./audit-secret.ts";
import { AuditStore } from "./audit-store.ts";
import { auditLog, type RunContext } from "./context.ts";
import { recordEvents } from "./events.ts";
import { syncObjects } from "./exposure.ts";
import { InterimStatus } from "./interim-status.ts";
import { ReportObject } from "./report-object.ts";
import { scanForStatus, type Scan } from "./scanning.ts";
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
  waiting?: Waiting;
  scanEndedAt?: number;
  /** After an error, the next reconcile must come no later than this. */
  verdictChangesAt?: number;
}

type Waiting = Pick<Scan, "announced"> & { since: number };

/** A scan that gets room sooner than this costs no extra status write. */
const RECORD_WAITING_AFTER = 2 * SECOND;

/** Decides what one audit needs now, does it, and says when to requeue the audit. */
export async function reconcile(ref: AuditRef, memory: ReconcileMemory, context: RunContext): Promise<ReconcileResult> {
  const { waiting } = memory;
  memory.waiting = undefined;
  const store = new AuditStore(ref, context);
  const audit = await context.informer.get(ref, context.signal);
  if (memory.retry && !hasSameSpec(memory.retry.of, audit)) memory.retry = undefined;
  const stepFor = (each: CachedAudit): Step =>
    nextStep(each, memory.skipsBackoff ? undefined : memory.retry, Date.now(), context.scannedUids.has(ref.uid));
  memory.verdictChangesAt = nextVerdictChange(audit, Date.now());

  // If the last scan's status could not be written and is still fresh, write it now. That saves a scan.
  const unwritten = context.pendingStatuses.get(ref.uid);
  context.pendingStatuses.delete(ref.uid);
  if (unwritten && appliesTo(unwritten, audit) && stepFor({ ...audit, status: unwritten.status }).kind !== "scan") {
    const status = withVerdict({ ...audit, status: unwritten.status }, Date.now());
    return requeueFor(stepFor(await writeStatus({ ...unwritten, status, oldAudit: audit }, store, context)));
  }

  const step = stepFor(audit);
  switch (step.kind) {
    case "wait":
      return requeueFor(step);
    case "record":
      return requeueFor(stepFor(await record(audit, step.change, memory, store, context)));
    case "scan": {
      const { trigger } = step;
      const announced = waiting?.announced ?? audit.status ?? {};
      const due = {
        ref,
        audit,
        trigger,
        isRetry: isRetry(audit, trigger, memory.scanEndedAt),
        announced,
        retry: trigger === "NewSpec" ? undefined : memory.retry,
      };
      const access = await accessFor(audit, context).catch(async (error: unknown) => {
        // A read that keeps failing must not leave the last result looking current.
        await new InterimStatus(due, store, context).recordWaiting("error");
        throw error;
      });
      const scan = { ...due, access };
      const callsCloud = audit.parsed.valid && !(access instanceof NotProvided);
      if (callsCloud && !context.mayScan(audit.spec, trigger)) {
        memory.waiting = waiting ?? { since: performance.now(), announced };
        return whileWaiting(scan, memory.waiting, store, context);
      }
      memory.skipsBackoff = false;
      const { pending, retry } = await scanForStatus(scan, context);
      memory.retry = retry && { ...retry, of: audit };
      memory.scanEndedAt = Date.now();
      return requeueFor(stepFor(await writeStatus(pending, store, context)));
    }
  }
}

/** The grant is read last, so that no other wait comes between it and the scan. */
async function accessFor(
  { metadata: { namespace }, spec, parsed }: CachedAudit,
  context: RunContext,
): Promise<Scan["access"]> {
  if (!parsed.valid) return undefined;
  const { kube, allowedTargets, signal } = context;
  const key = spec.authorizedKeySecretRef && (await readAuditKey(kube, namespace, spec.authorizedKeySecretRef, signal));
  return (await allowedTargets.refusalOf(namespace, parsed.target, signal)) ?? key;
}

async function whileWaiting(
  scan: Scan,
  waiting: Waiting,
  store: AuditStore,
  context: RunContext,
): Promise<ReconcileResult> {
  const untilRecorded = waiting.since + RECORD_WAITING_AFTER - performance.now();
  if (untilRecorded > 0) return { requeueAfter: Math.ceil(untilRecorded) };
  const until = nextVerdictChange(scan.audit, Date.now());
  const interim = new InterimStatus(scan, store, context);
  await interim.recordWaiting("otherScans").finally(() => (waiting.announced = interim.announced));
  return requeueFor({ kind: "wait", until });
}

/** Writes a change that needs no scan. */
async function record(
  audit: CachedAudit,
  kind: "suspended" | "aged",
  memory: ReconcileMemory,
  store: AuditStore,
  context: RunContext,
): Promise<CachedAudit> {
  if (kind === "aged") return store.write(audit, nextStatus(audit, { kind }, Date.now()));
  const reporting = await new ReportObject(audit, store, context).sync();
  const exposure = await syncObjects(audit, undefined, store, context);
  const written = await store.write(audit, nextStatus(audit, { kind }, Date.now(), { exposure, reporting }));
  const retry = nextRetry(written, memory.retry, Date.now());
  memory.retry = retry && { ...retry, of: audit };
  memory.skipsBackoff = false;
  if (written !== audit) auditLog(context.log, audit).info("the audit is suspended, and is not scanned");
  return written;
}

function requeueFor(step: Step): ReconcileResult {
  if (step.kind !== "wait") return { requeueAfter: 0 };
  return step.until === Infinity ? {} : { requeueAfter: step.until - Date.now() };
}

/**
 * Whether the unwritten status can still be written: the spec is the same, and the stored status is either the one from
 * before the scan or this one. It can be this one if our write succeeded and its response was lost.
 */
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
  context.scannedUids.add(oldAudit.metadata.uid);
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
