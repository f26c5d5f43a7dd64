import { LIMITS, REQUESTED_AT, type FailureReason } from "../../api/names.ts";
import type { AuditStatus, Condition } from "../../api/status.ts";
import { rfc3339 } from "../../support/time.ts";
import { SecretUnavailable, type ScanFailure } from "../failure.ts";
import { newViolations } from "../new-violations/new-violations.ts";
import type { ScanResult } from "../scan/scan.ts";
import type { ParsedAudit } from "../spec/parse.ts";
import { affectedPeople } from "./affected-people.ts";
import { caveatsOfScan } from "./caveats.ts";
import { compliance, conditionOf, newCondition, writeFailures, type ConditionUpdate } from "./conditions.ts";
import { lapsedTokens, unlistedMayHaveLapsed, withEndedExemptions } from "./exemptions.ts";
import { unstoredFindings, withProgress, type ScanStage } from "./progress.ts";
import { asHandled } from "./requests.ts";
import { patienceForSecret } from "./schedule.ts";
import { listTokens, type ListLimits } from "./token-list.ts";
import { hasSameScope, isOfAnotherObject, normalizedStatus, scopeOf, staleTime } from "./stored-result.ts";
import { describeResult } from "./summary.ts";

/** The result of syncing the RefreshToken objects. */
export type Exposure = { count: number | undefined } | { error: string };

/** The result of syncing the Report. */
export type Reporting = { name: string | undefined } | { error: string };

/** What has happened to an audit: the outcome of a scan, or a change that needs no scan. */
export type Change =
  /** "streamed" is for a caller that prints every token itself. */
  | { kind: "scanned"; result: ScanResult; limits: ListLimits | "streamed"; exposure?: Exposure }
  | { kind: "failed"; failure: ScanFailure }
  /** The first scan of a spec has no result yet. */
  | { kind: "scanning"; stage?: ScanStage }
  | { kind: "progress"; stage: ScanStage }
  | { kind: "suspended" }
  /** Needs the audit with its token list. */
  | { kind: "exemptionEnded" }
  /** The result is from before `staleAfter` existed. */
  | { kind: "upgraded" };

const REASONS_FOR_DOCTOR: FailureReason[] = [
  "CloudUnavailable",
  "InvalidResponse",
  "Unauthenticated",
  "PermissionDenied",
  "CredentialsUnavailable",
  "CloudRefused",
];

/** The whole status that follows a change. Every status comes from here. */
export function nextStatus(audit: ParsedAudit, change: Change, now: number, reporting?: Reporting): AuditStatus {
  const status = statusAfter(audit, change, now);
  if (!reporting) return status;
  const conditions = (status.conditions ?? []).filter(({ type }) => type !== "ReportFailed");
  if ("name" in reporting) return { ...status, conditions, report: reporting.name };
  conditions.push(
    newCondition(audit, { type: "ReportFailed", status: "True", reason: "WriteFailed", message: reporting.error }, now),
  );
  return { ...status, conditions, report: audit.status?.report };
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
    case "exemptionEnded":
      return exemptionEnded(audit, now);
    case "upgraded":
      return { ...audit.status, staleAfter: normalizedStatus(audit).staleAfter };
  }
}

function scanned(
  audit: ParsedAudit,
  { result, limits, exposure }: Change & { kind: "scanned" },
  now: number,
): AuditStatus {
  const { tally, coverage } = result;
  const tokens = limits === "streamed" ? [] : listTokens(tally.mostSevere(), limits);
  const omittedTokens = limits === "streamed" ? 0 : tally.total - tokens.length;
  const exposedTokens = exposure && "count" in exposure ? exposure.count : undefined;
  // The lists of users are cut to keep the object small in etcd. A command stores nothing, so it keeps them whole.
  const found = {
    ...statusOfScan(audit, result, audit.source ? Infinity : LIMITS.unreadableInStatus),
    exposedTokens,
    omittedTokens,
    tokens,
  };
  const news = audit.spec.policy && newViolations(result, found);
  const reason = coverage?.unreadable.length ? "PartialScan" : result.nothingChecked ? "NothingChecked" : "Scanned";
  const { message, caveats } = describeResult(audit, found);
  const updates: ConditionUpdate[] = [{ type: "Ready", status: "True", reason, message }];
  if (audit.spec.policy) updates.push(compliance(found));
  if (exposure && "error" in exposure) {
    updates.push({ type: "ExposeFailed", status: "True", reason: "WriteFailed", message: exposure.error });
  }
  const conditions = updates.map((update) => newCondition(audit, update, now));
  const people = affectedPeople(audit, { ...found, ...news });
  return { ...attempted(audit), conditions, affectedPeople: people, ...found, ...news, caveats };
}

/** What a scan found, without its tokens. Each list of users ends at `maxUsers`. */
export function statusOfScan(audit: ParsedAudit, result: ScanResult, maxUsers: number): AuditStatus {
  const { tally, coverage } = result;
  const unknownNames = coverage?.unreadable.filter(({ reason }) => reason === "NoSuchUser").length ?? 0;
  return {
    auditUid: audit.metadata.uid,
    ...scopeOf(audit),
    lastScanTime: new Date(result.finishedAt).toISOString(),
    staleAfter: staleTime(result.finishedAt, audit.parsed.interval),
    totalTokens: tally.total,
    expiredTokens: tally.expired,
    protectionLevelCounts: tally.levels,
    liveProtectionLevelCounts: tally.liveLevels,
    violatingTokens: audit.spec.policy && tally.violating,
    violatingSubjects: audit.spec.policy && tally.violatingSubjects.size,
    exemptTokens: audit.spec.policy && tally.exempt,
    violationCounts: tally.violating > 0 ? tally.violations : undefined,
    violatingFingerprints: tally.fingerprints.encode(),
    newestViolatingCreatedAt: tally.newestViolating > 0 ? rfc3339(tally.newestViolating) : undefined,
    caveats: caveatsOfScan(result),
    nothingChecked: result.nothingChecked,
    uncheckedRules: result.uncheckedRules,
    unmatched: result.unmatched.length > 0 ? result.unmatched.slice(0, LIMITS.unmatchedInStatus) : undefined,
    subjects: coverage && {
      total: coverage.total,
      scanned: coverage.total - coverage.unreadable.length,
      unreadable: coverage.unreadable.length,
      unknownNames: unknownNames > maxUsers ? unknownNames : undefined,
      retrying: coverage.transient || undefined,
      unreadableSubjects: coverage.unreadable.slice(0, maxUsers),
      uncheckedSubjects: coverage.unchecked.length > 0 ? coverage.unchecked.slice(0, maxUsers) : undefined,
      excluded: audit.spec.excludeSubjects?.length ? coverage.excluded : undefined,
      excludedYandexIdAccounts: audit.spec.excludeYandexIdAccounts ? coverage.excludedYandexId : undefined,
    },
  };
}

function failed(audit: ParsedAudit, failure: ScanFailure, now: number): AuditStatus {
  const { reason } = failure;
  const transient = failure.transient || (failure instanceof SecretUnavailable && patienceForSecret(audit, now) > 0);
  // `doctor` checks the credentials of whoever runs it, so it would not see what is wrong with an audit's Secret.
  const isAboutSecret = reason === "CredentialsUnavailable" && audit.spec.authorizedKeySecretRef && !audit.source;
  const retry = failure.transient && !audit.source ? " The operator retries by itself." : "";
  const doctor =
    REASONS_FOR_DOCTOR.includes(reason) && !isAboutSecret ? " (To check the setup, run token-audit doctor.)" : "";
  const message = failure.message + retry + doctor;
  const old = audit.status ?? {};
  // A failed scan deletes no RefreshToken, so their count stays true even when the result is cleared.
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
  if (audit.spec.policy) updates.push(compliance(audit.status ?? {}, why));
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
  const whyUnknown = { ...unscanned, message: unstoredFindings(audit.status) ?? unscanned.message };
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
    const settled = isOwn && compliant && compliant.reason !== "Scanning" && compliant.reason !== "Suspended";
    conditions.push(
      settled ? compliant : newCondition(audit, compliance(isOwn ? {} : (audit.status ?? {}), whyUnknown), now),
    );
  }
  conditions.push(...conditionsFrom(audit, [], now));
  return { ...audit.status, observedGeneration: audit.metadata.generation, conditions };
}

/** The stored result, with the tokens that are no longer exempt counted as violating. */
function exemptionEnded(audit: ParsedAudit, now: number): AuditStatus {
  const status = audit.status ?? {};
  const inDoubt = conditionOf(status, "Compliant")?.status === "True" && unlistedMayHaveLapsed(audit, now);
  if (lapsedTokens(audit, now).length === 0 && !inDoubt) return status;

  const result = withEndedExemptions(audit, now);
  const { message, caveats } = describeResult(audit, result);
  const whyNotCurrent = {
    reason: "ExemptionEnded",
    message: "An exemption has ended, and the scan since is not finished.",
  };
  const others = (status.conditions ?? [])
    .filter(({ type }) => type !== "Compliant")
    .map((each) => (each.type === "Ready" && each.status === "True" ? { ...each, message } : each));
  const conditions = [...others, newCondition(audit, compliance(result, whyNotCurrent), now)];
  return { ...result, affectedPeople: affectedPeople(audit, result), caveats, conditions };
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
