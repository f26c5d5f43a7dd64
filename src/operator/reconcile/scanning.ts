import { randomUUID } from "node:crypto";
import { LIMITS } from "../../api/names.ts";
import type { AuditStatus } from "../../api/status.ts";
import { NotProvided } from "../../audit/failure.ts";
import { runAudit, type Outcome } from "../../audit/run.ts";
import type { Retention } from "../../audit/scan/tally.ts";
import { nextStatus } from "../../audit/status/next-status.ts";
import { nextRetry, type Retry, type Trigger } from "../../audit/status/schedule.ts";
import { baselineOf } from "../../audit/status/stored-result.ts";
import { SECOND } from "../../support/time.ts";
import type { AuditRef, CachedAudit } from "../controller/cached-audit.ts";
import type { AuditKey } from "./audit-secret.ts";
import { AuditStore } from "./audit-store.ts";
import { auditLog, type RunContext } from "./context.ts";
import { syncObjects } from "./exposure.ts";
import { InterimStatus } from "./interim-status.ts";
import type { PendingStatus } from "./pending-status.ts";
import { ReportObject } from "./report-object.ts";

export interface Scan {
  ref: AuditRef;
  audit: CachedAudit;
  trigger: Trigger;
  /** It repeats the scan before, and so adds to its count of new violations. */
  isRetry: boolean;
  /** Why the audit may not read the cloud, or else the key from its Secret, if it names one. */
  access: AuditKey | NotProvided | undefined;
  /** The last status for which Events were recorded. */
  announced: AuditStatus;
  /** The back-off that this scan continues if it fails. */
  retry: Retry | undefined;
}

/**
 * Scans an audit, writes the objects that it owns, and returns its new status. The findings can be garbage collected before
 * the slow status write starts.
 */
export async function scanForStatus(scan: Scan, outer: RunContext): Promise<{ pending: PendingStatus; retry?: Retry }> {
  const { ref, audit, trigger } = scan;
  const run = randomUUID();
  const [cancel, stopInterim] = [new AbortController(), new AbortController()];
  const signal = AbortSignal.any([outer.signal, cancel.signal]);
  const context = { ...outer, signal, log: auditLog(outer.log, audit).child({ run, trigger }) };
  const store = new AuditStore(ref, context);
  const started = performance.now();
  context.log.debug("scan started");
  const interim = new InterimStatus(scan, store, context);
  const following = interim.follow(stopInterim.signal).catch((error: unknown) => cancel.abort(error));
  const endInterim = (): Promise<void> => (stopInterim.abort(), following);
  try {
    const { outcome, requestId } = await readCloud(scan, interim, context);
    const failure = outcome.kind === "failed" ? outcome.failure : undefined;
    const endedAt = Date.now();
    // The Report comes first, because thousands of objects can take long and it would look clean meanwhile.
    await interim.beginWriting("Report", outcome);
    const reporting = await new ReportObject(interim.stored, store, context).sync(outcome);
    await interim.beginWriting("RefreshToken objects", outcome);
    const result = outcome.kind === "scanned" ? outcome.result : undefined;
    const exposure = await syncObjects(interim.stored, result, store, context);
    await endInterim();
    signal.throwIfAborted();
    const limits = { tokens: listedBy(audit), bytes: LIMITS.tokenBytesInStatus };
    const change = outcome.kind === "scanned" ? { ...outcome, limits } : outcome;
    // The scan answers the requestedAt annotation that it started with, not one that was set meanwhile.
    const status = nextStatus({ ...audit, status: interim.stored.status }, change, Date.now(), { exposure, reporting });
    const facts = {
      run,
      trigger,
      seconds: Math.round(performance.now() - started) / SECOND,
      requestId,
      ...failure?.trace,
    };
    return {
      pending: { oldAudit: interim.stored, oldStatus: interim.announced, status, facts },
      retry: nextRetry({ ...audit, status }, scan.retry, endedAt, failure),
    };
  } finally {
    await endInterim();
  }
}

async function readCloud(
  { ref, audit, isRetry, access }: Scan,
  interim: InterimStatus,
  { log, signal, credentials, openCloud }: RunContext,
): Promise<{ outcome: Outcome; requestId?: string }> {
  let credentialNames: string[] = [];
  let requestId: string | undefined;
  let unreadable = 0;
  const outcome = await runAudit(audit.parsed, {
    openCloud() {
      if (access instanceof NotProvided) throw access;
      credentialNames = credentials.namesOf(access);
      return openCloud(access, (call) => {
        requestId = call.requestId;
        log.debug(call, "cloud call");
      });
    },
    keep: retentionOf(audit),
    baseline: baselineOf(audit, isRetry),
    clock: Date.now,
    signal,
    onProgress: (progress) => (interim.stage = { stage: "reading", progress }),
    onUnreadable(subjectId, { reason, trace }) {
      const level = ++unreadable > LIMITS.unreadableInStatus ? "debug" : "warn";
      log[level]({ subjectId, reason, ...trace }, "subject is unreadable");
    },
  });
  credentials.scanEnded(ref, credentialNames, outcome.kind === "failed" ? outcome.failure : undefined);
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
