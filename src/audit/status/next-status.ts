import { LIMITS, REQUESTED_AT, type FailureReason } from "../../api/names.ts";
import type { AuditStatus, Condition } from "../../api/status.ts";
import { NotProvided, type ScanFailure } from "../failure.ts";
import { newViolations } from "../new-violations/new-violations.ts";
import type { ScanResult } from "../scan/scan.ts";
import type { ParsedAudit } from "../spec/parse.ts";
import {
  compliance,
  conditionOf,
  newCondition,
  withConditions,
  writeFailures,
  type ConditionUpdate,
} from "./conditions.ts";
import { lapsedTokens, withEndedExemptions } from "./exemptions.ts";
import { gapsOf } from "./gaps.ts";
import { withProgress, type ScanStage } from "./progress.ts";
import { asHandled } from "./requests.ts";
import { statusOfScan } from "./scan-status.ts";
import { patienceFor } from "./schedule.ts";
import { hasSameScope, isOfAnotherObject, scopeOf } from "./stored-result.ts";
import { described } from "./summary.ts";
import { listTokens, type ListLimits } from "./token-list.ts";
import { withVerdict } from "./verdict.ts";

/** The result of syncing the RefreshToken objects. */
export type Exposure = { count: number | undefined } | { error: string };

/** The result of syncing the Report. */
export type Reporting = { name: string | undefined } | { error: string };

/** An absent part was not synced, and the status keeps what it says about it. */
export interface Synced {
  exposure?: Exposure;
  reporting?: Reporting;
}

/** What has happened to an audit: the outcome of a scan, or a change that needs no scan. */
export type Change =
  /** "streamed" is for a caller that prints every token itself. */
  | { kind: "scanned"; result: ScanResult; limits: ListLimits | "streamed" }
  | { kind: "failed"; failure: ScanFailure }
  /** The first scan of a spec has no result yet. */
  | { kind: "scanning"; stage?: ScanStage }
  | { kind: "progress"; stage: ScanStage }
  | { kind: "suspended" }
  /** Time has passed. If an exemption has ended, this needs the audit with its token list. */
  | { kind: "aged" };

const REASONS_FOR_DOCTOR: FailureReason[] = [
  "CloudUnavailable",
  "InvalidResponse",
  "Unauthenticated",
  "PermissionDenied",
  "CredentialsUnavailable",
  "CloudRefused",
];

/** The whole status that follows a change. Every status comes from here. */
export function nextStatus(audit: ParsedAudit, change: Change, now: number, synced: Synced = {}): AuditStatus {
  const { exposure, reporting } = synced;
  const status = statusAfter(audit, change, now);
  const recordWrite = (type: "ExposeFailed" | "ReportFailed", result: Exposure | Reporting): void => {
    status.conditions = (status.conditions ?? []).filter((condition) => condition.type !== type);
    if (!("error" in result)) return;
    status.conditions.push(
      newCondition(audit, { type, status: "True", reason: "WriteFailed", message: result.error }, now),
    );
  };
  if (exposure) {
    recordWrite("ExposeFailed", exposure);
    status.exposedTokens = "count" in exposure ? exposure.count : undefined;
  }
  if (reporting) {
    recordWrite("ReportFailed", reporting);
    status.report = "name" in reporting ? reporting.name : audit.status?.report;
  }
  return withVerdict({ ...audit, status: change.kind === "scanned" ? described(audit, status, now) : status }, now);
}

function statusAfter(audit: ParsedAudit, change: Change, now: number): AuditStatus {
  switch (change.kind) {
    case "scanned":
      return scanned(audit, change, now);
    case "failed":
      return failed(audit, change.failure, now);
    case "scanning":
      return scanning(audit, change.stage, now);
    case "progress":
      return withProgress(audit, change.stage, now);
    case "suspended":
      return suspended(audit, now);
    case "aged":
      return aged(audit, now);
  }
}

function scanned(audit: ParsedAudit, { result, limits }: Change & { kind: "scanned" }, now: number): AuditStatus {
  const { tally } = result;
  const tokens = limits === "streamed" ? [] : listTokens(tally.mostSevere(), limits);
  const omittedTokens = limits === "streamed" ? 0 : tally.total - tokens.length;
  // The lists of users are cut to keep the object small in etcd. A command stores nothing, so it keeps them whole.
  const asRead = {
    ...statusOfScan(audit, result, audit.source ? Infinity : LIMITS.unreadableInStatus),
    omittedTokens,
    tokens,
  };
  const news = audit.spec.policy && newViolations(result, asRead, now);
  const found = withEndedExemptions({ ...audit, status: { ...asRead, ...news } }, now);
  // Nothing is new in a first result.
  if (!result.baseline) found.newViolatingTokens = found.firstViolatingTimes = undefined;
  const reason = gapsOf(found)[0]?.reason ?? "Scanned";
  const updates: ConditionUpdate[] = [{ type: "Ready", status: "True", reason, message: "" }];
  if (audit.spec.policy) updates.push(compliance(found));
  const conditions = updates.map((update) => newCondition(audit, update, now));
  return { ...attempted(audit), conditions, ...found };
}

function failed(audit: ParsedAudit, failure: ScanFailure, now: number): AuditStatus {
  const { reason } = failure;
  const transient = failure.transient || (failure instanceof NotProvided && patienceFor(audit, now) > 0);
  // `doctor` checks the credentials of whoever runs it, so it would not see what is wrong with an audit's Secret.
  const isAboutSecret = reason === "CredentialsUnavailable" && audit.spec.authorizedKeySecretRef && !audit.source;
  const retry = failure.transient && !audit.source ? " The operator retries by itself." : "";
  const doctor =
    REASONS_FOR_DOCTOR.includes(reason) && !isAboutSecret ? " (To check the setup, run token-audit doctor.)" : "";
  const message = failure.message + retry + doctor;
  const old = audit.status ?? {};
  // RefreshToken objects outlive a result that is cleared for a new filter, so their count stays.
  const kept = hasSameScope(audit) ? old : { ...scopeOf(audit), exposedTokens: old.exposedTokens };
  const updates: ConditionUpdate[] = [
    { type: "Ready", status: "False", reason, message },
    { type: transient ? "Reconciling" : "Stalled", status: "True", reason, message },
  ];
  if (audit.spec.policy) updates.push(compliance(kept, { reason: "ScanFailed", message: "The latest scan failed." }));
  return { ...kept, ...attempted(audit), conditions: conditionsFrom(audit, updates, now) };
}

function scanning(audit: ParsedAudit, stage: ScanStage | undefined, now: number): AuditStatus {
  const state = stage?.stage === "waiting" ? "waiting to start" : "under way";
  const why = { reason: "Scanning", message: `The first scan of this spec is ${state}.` };
  const updates: ConditionUpdate[] = [
    { type: "Ready", status: "Unknown", ...why },
    { type: "Reconciling", status: "True", ...why },
  ];
  if (audit.spec.policy)
    updates.push(compliance(audit.status ?? {}, { ...why, message: "This spec has no result yet." }));
  return { ...audit.status, conditions: conditionsFrom(audit, updates, now) };
}

/**
 * The status of a suspended audit. The result's conditions keep the generation that was scanned. kstatus waits forever
 * on a Ready condition that is not True, so Suspended replaces such a condition and takes over its reason and message.
 */
function suspended(audit: ParsedAudit, now: number): AuditStatus {
  const [ready, compliant, earlier] = (["Ready", "Compliant", "Suspended"] as const).map((type) =>
    conditionOf(audit.status, type),
  );
  const unscanned = { reason: "Suspended", message: "Suspended before this spec was scanned." };
  const isSettled = compliant?.reason !== "Scanning" && compliant?.reason !== "Suspended";
  // The message may hold what the last scan has found and could not store.
  const whyUnknown = { ...unscanned, message: isSettled ? unscanned.message : compliant.message };
  const { reason, message } = ready?.status === "False" ? ready : (earlier ?? unscanned);
  // A restored audit counts its generations from 1 again. If it kept the old object's conditions, their observedGeneration
  // could match by chance, and `kubectl wait` would pass.
  const isOwn = !isOfAnotherObject(audit);
  const conditions = [
    ready?.status === "True" && isOwn
      ? ready
      : newCondition(audit, { type: "Suspended", status: "True", reason, message }, now),
  ];
  if (audit.spec.policy) {
    conditions.push(
      isOwn && compliant && isSettled
        ? compliant
        : newCondition(audit, compliance(isOwn ? {} : (audit.status ?? {}), whyUnknown), now),
    );
  }
  conditions.push(...conditionsFrom(audit, [], now));
  return { ...audit.status, observedGeneration: audit.metadata.generation, conditions };
}

/** The stored result, with the tokens that are no longer exempt counted as violating. */
function aged(audit: ParsedAudit, now: number): AuditStatus {
  if (lapsedTokens(audit, now).length === 0) return { ...audit.status };
  const status = described(audit, withEndedExemptions(audit, now), now);
  return withConditions({ ...audit, status }, [compliance(status)], now);
}

function attempted({ metadata, status }: ParsedAudit): AuditStatus {
  return {
    observedGeneration: metadata.generation,
    lastHandledRequestAt: asHandled(metadata.annotations?.[REQUESTED_AT] ?? status?.lastHandledRequestAt),
  };
}

/** ExposeFailed and ReportFailed are carried over, because only a later successful write can clear them. */
function conditionsFrom(audit: ParsedAudit, updates: ConditionUpdate[], now: number): Condition[] {
  return [...updates.map((update) => newCondition(audit, update, now)), ...writeFailures(audit.status)];
}
