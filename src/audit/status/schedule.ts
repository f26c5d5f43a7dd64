import { hash } from "node:crypto";
import { REMEDIATION, REQUESTED_AT, type FailureReason } from "../../api/names.ts";
import type { Audit } from "../../api/resources.ts";
import type { AuditStatus } from "../../api/status.ts";
import { backoff, MINUTE, SECOND, type Backoff } from "../../support/time.ts";
import { NotProvided, type ScanFailure } from "../failure.ts";
import type { ParsedAudit } from "../spec/parse.ts";
import { nextExemptionEnd } from "../spec/policy.ts";
import { conditionOf, writeFailures } from "./conditions.ts";
import { showsScan } from "./progress.ts";
import { hasHandled } from "./requests.ts";
import { isOfAnotherObject } from "./stored-result.ts";
import { isVerdictOutdated, nextVerdictChange } from "./verdict.ts";

export type Trigger = "NewSpec" | "Requested" | "Retry" | "Interval" | "ExemptionEnded" | "Unfinished" | "Upgrade";
export type Step =
  | { kind: "scan"; trigger: Trigger }
  | { kind: "record"; change: "suspended" | "aged" }
  /** Infinity for "until the audit changes". */
  | { kind: "wait"; until: number };

/** Attempts in a row that failed, when the last one ended, and when the next may start. */
export interface Retry {
  isNotProvided?: boolean;
  failures: number;
  since: number;
  at: number;
}

const TRANSIENT_BACKOFF: Backoff = { first: SECOND, max: 5 * MINUTE };
/** Slower than after a failed scan, because each retry reads every user again. */
const PARTIAL_BACKOFF: Backoff = { first: 5 * SECOND, max: 30 * MINUTE };
const STALLED_BACKOFF: Backoff = { first: 15 * SECOND, max: 30 * MINUTE, factor: 4 };
const NOT_PROVIDED_BACKOFF: Backoff = { first: 5 * SECOND, max: 25 * SECOND };
const MAY_BE_PROVIDED_LATE = 2 * MINUTE;

/**
 * Decides what an audit needs now. After a restart there is no `retry`, so a failing audit is tried at once: a restart
 * often comes with the fix. `isScanned` says that this process has already stored a scan of the audit.
 */
export function nextStep(audit: ParsedAudit, retry: Retry | undefined, now: number, isScanned = false): Step {
  const { spec, status = {} } = audit;
  if (spec.suspend) return whileSuspended(audit, retry, now);
  const [until, trigger] = nextScan(audit, retry, now);
  if (until <= now) return { kind: "scan", trigger };
  // The status shows a scan in progress, but no scan is due. That scan died, and its reason went away, as when a rescan
  // request was withdrawn. It may have found violations, so the audit is scanned again.
  if (showsScan(status)) return { kind: "scan", trigger: "Unfinished" };
  // A status with no verdict was judged by older rules. Older CRDs drop every verdict, so one scan must be enough.
  if (status.verdict === undefined && !isScanned) return { kind: "scan", trigger: "Upgrade" };
  if (isVerdictOutdated(audit, now)) return { kind: "record", change: "aged" };
  return { kind: "wait", until: Math.min(until, nextVerdictChange(audit, now)) };
}

function whileSuspended(audit: ParsedAudit, retry: Retry | undefined, now: number): Step {
  const { status = {} } = audit;
  // After a restore the generations can match by chance. So a suspension also counts as unrecorded while the status has
  // a Ready condition that recording it would remove.
  const ready = conditionOf(status, "Ready");
  const hasForeignReady = ready && (ready.status === "Unknown" || isOfAnotherObject(audit));
  const isRecorded = status.verdict === "suspended" && hasSeenSpec(audit) && !hasForeignReady;
  // A Report or objects that are no longer wanted may still have to be deleted.
  const until = !isRecorded ? now : writeFailures(status).length > 0 ? (retry?.at ?? now) : Infinity;
  return until <= now ? { kind: "record", change: "suspended" } : { kind: "wait", until };
}

/**
 * Whether the operator has dealt with the current spec. A restored audit may hold another object's result with Ready=True and
 * an equal generation. A scan or a suspension replaces that condition, so as long as it is there, neither has happened.
 */
function hasSeenSpec(audit: ParsedAudit): boolean {
  const { metadata, status } = audit;
  const isReadyOfAnother = isOfAnotherObject(audit) && conditionOf(status, "Ready")?.status === "True";
  return status?.observedGeneration === metadata.generation && !isReadyOfAnother;
}

function nextScan(audit: ParsedAudit, retry: Retry | undefined, now: number): [at: number, Trigger] {
  const { metadata, parsed, status = {} } = audit;
  const ready = conditionOf(status, "Ready");
  if (!hasSeenSpec(audit) || !ready || ready.status === "Unknown") return [now, "NewSpec"];
  const requestedAt = metadata.annotations?.[REQUESTED_AT];
  if (requestedAt !== undefined && !hasHandled(status, requestedAt)) return [now, "Requested"];

  const last = Date.parse(status.lastScanTime ?? "");
  // A back-off that began in the future shows that the clock was set back.
  const retryAt = retry && retry.since <= now ? retry.at : now;
  let due: [number, Trigger];
  if (ready.status === "False") {
    // A spec that we can read is retried, because the cloud, or an older operator, may have been wrong to refuse it.
    // So is any spec whose Report or objects could not be written, because they still show the result from before the failure.
    const needsEdit = remediationOf(status) === "edit" && !parsed.valid && writeFailures(status).length === 0;
    due = [needsEdit ? Infinity : retryAt, "Retry"];
  } else {
    // A lastScanTime in the future, from a wrong clock, must not postpone the next scan.
    if (!parsed.valid || !(last <= now + MINUTE)) return [now, "Interval"];
    const routine = last + parsed.interval * (1 + jitter(audit) / 10);
    due = backoffFor(status) && retryAt < routine ? [retryAt, "Retry"] : [routine, "Interval"];
  }
  const exemptionEnd = nextExemptionEnd(parsed.policy, judgedAt(audit, retry));
  return exemptionEnd < due[0] ? [exemptionEnd, "ExemptionEnded"] : due;
}

/** The time as of which the stored tokens have been judged. A failed attempt judges the result that it keeps again. */
export function judgedAt({ status = {} }: ParsedAudit, retry: Retry | undefined): number {
  const last = Date.parse(status.lastScanTime ?? "");
  return conditionOf(status, "Ready")?.status === "False" && status.lastScanTime ? (retry?.since ?? last) : last;
}

/**
 * Whether a scan repeats one that failed, was incomplete, or ran past the end of an exemption. The end of an exemption may
 * also bring such a scan forward. `lastEndedAt` is when the scan before ended, if that is known.
 */
export function isRetry({ parsed, status = {} }: ParsedAudit, trigger: Trigger, lastEndedAt = 0): boolean {
  const endedDuringScan = nextExemptionEnd(parsed.policy, Date.parse(status.lastScanTime ?? "")) <= lastEndedAt;
  return (
    trigger === "Retry" ||
    (trigger === "ExemptionEnded" && endedDuringScan) ||
    ((trigger === "ExemptionEnded" || trigger === "Unfinished") && backoffFor(status) !== undefined)
  );
}

/** When to try again after an attempt that ended in this status; undefined if it is a success. */
export function nextRetry(
  audit: Audit,
  earlier: Retry | undefined,
  since: number,
  failure?: ScanFailure,
): Retry | undefined {
  const isNotProvided = failure instanceof NotProvided;
  const delays = isNotProvided ? NOT_PROVIDED_BACKOFF : backoffFor(audit.status ?? {});
  if (!delays) return undefined;
  // Attempts that lack a Secret or a grant are counted apart from other failures. Otherwise the first other failure after
  // many such attempts would get the longest delay.
  const failures = (earlier && !!earlier.isNotProvided === isNotProvided ? earlier.failures : 0) + 1;
  const patience = (isNotProvided && patienceFor(audit, since)) || Infinity;
  return { isNotProvided, failures, since, at: since + Math.min(backoff(delays, failures), patience) };
}

/**
 * How many more milliseconds an audit that lacks its Secret or its grant is Reconciling and not Stalled. Another controller
 * often creates them a little after the audit, as for an ExternalSecret.
 */
export function patienceFor({ metadata }: Audit, now: number): number {
  const age = now - Date.parse(metadata.creationTimestamp ?? "");
  return Math.abs(age) < MAY_BE_PROVIDED_LATE ? MAY_BE_PROVIDED_LATE - age : 0;
}

/** Undefined for a status that needs no retry. */
function backoffFor(status: AuditStatus): Backoff | undefined {
  if (conditionOf(status, "Ready")?.status === "False") {
    return remediationOf(status) === "time" ? TRANSIENT_BACKOFF : STALLED_BACKOFF;
  }
  if (status.subjects?.retrying) return PARTIAL_BACKOFF;
  return writeFailures(status).length > 0 ? STALLED_BACKOFF : undefined;
}

function remediationOf(status: AuditStatus): string | undefined {
  return REMEDIATION[conditionOf(status, "Ready")?.reason as FailureReason];
}

/** A number from 0 to 1 that differs for each audit and scan, and is the same on every replica. */
function jitter({ metadata, status }: Audit): number {
  const digest = hash("sha256", `${metadata.namespace ?? ""}/${metadata.name}/${status?.lastScanTime ?? ""}`);
  return parseInt(digest.slice(0, 8), 16) / 2 ** 32;
}
