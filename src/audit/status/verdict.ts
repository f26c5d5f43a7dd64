// How far an audit can be trusted, and the exit codes that follow from it.
import type { Verdict } from "../../api/names.ts";
import type { AuditStatus } from "../../api/status.ts";
import type { ParsedAudit } from "../spec/parse.ts";
import { nextExemptionEnd } from "../spec/policy.ts";
import { compliance, conditionOf, withConditions } from "./conditions.ts";
import { lapsedTokens, unlistedMayHaveLapsed } from "./exemptions.ts";
import { gapsOf } from "./gaps.ts";
import { GRACE } from "./stored-result.ts";

/** Whether the result is current and has no gap. */
export function isReliable(verdict: string): boolean {
  return verdict === "compliant" || verdict === "current" || verdict === "violating";
}

/** Whether the stored result comes from the latest scan, and that scan was of the current spec of this object. */
export function hasCurrentResult({ metadata, status = {} }: ParsedAudit): boolean {
  const ready = conditionOf(status, "Ready");
  const isOwn = status.auditUid === metadata.uid && status.staleAfter !== undefined;
  return ready?.status === "True" && ready.observedGeneration === metadata.generation && isOwn;
}

/**
 * The verdict on a stored audit. It never reads `status.verdict`. Argo CD's script, the Flux checks and the alerts cannot
 * call this function, so they are tested against it.
 */
export function verdictOf(audit: ParsedAudit, now: number): Verdict {
  if (audit.spec.suspend) return "suspended";
  const hasLapsed = hasCurrentResult(audit) && (lapsedTokens(audit, now).length > 0 || mayHideViolation(audit, now));
  return hasLapsed || isTooOld(audit, now) ? "stale" : verdictAtAnyTime(audit);
}

/** For a caller that has just seen the status being made. It needs no clock, because the status says if it was stale then. */
export function verdictOnAttempt(audit: ParsedAudit): Verdict {
  return audit.status?.verdict === "stale" ? "stale" : verdictAtAnyTime(audit);
}

/** The verdict on the latest scan of the current spec, whatever its age. */
export function verdictAtAnyTime(audit: ParsedAudit): Verdict {
  const { metadata, spec, status = {} } = audit;
  if (!hasCurrentResult(audit)) {
    const ready = conditionOf(status, "Ready");
    return ready?.status === "False" && ready.observedGeneration === metadata.generation ? "failing" : "pending";
  }
  if (gapsOf(status).length > 0) return "incomplete";
  return !spec.policy ? "current" : status.violatingTokens ? "violating" : "compliant";
}

/** A result that names no object has no age to judge. A command's own scan has none either, and is never called old. */
function isTooOld(
  { status: { auditUid, lastScanTime = "", staleAfter = "" } = {}, source }: ParsedAudit,
  now: number,
): boolean {
  return !source && auditUid !== undefined && (Date.parse(lastScanTime) > now + GRACE || now > Date.parse(staleAfter));
}

/** No token is known to violate, but one that the list leaves out may have lost its exemption. */
function mayHideViolation(audit: ParsedAudit, now: number): boolean {
  return !audit.status?.violatingTokens && unlistedMayHaveLapsed(audit, now);
}

/** The next time at which the verdict may change although nothing is written, or Infinity. */
export function nextVerdictChange({ parsed, status }: ParsedAudit, now: number): number {
  const staleAt = Date.parse(status?.staleAfter ?? "") + 1;
  return Math.min(nextExemptionEnd(parsed.policy, now), staleAt > now ? staleAt : Infinity);
}

/** The audit's status with the verdict as of `now`, and a Compliant condition that agrees with it. */
export function withVerdict(audit: ParsedAudit, now: number): AuditStatus {
  const verdict = verdictOf(audit, now);
  const status = { ...audit.status, verdict };
  const isTrue = conditionOf(status, "Compliant")?.status === "True";
  // A stale result is compliant again once a wrong clock has been set right.
  const disagrees = isTrue ? verdict === "stale" || verdict === "incomplete" : verdict === "compliant";
  if (!disagrees) return status;
  const whyStale = isTooOld(audit, now)
    ? { reason: "Stale", message: `The result of ${status.lastScanTime} is too old, or a clock is wrong.` }
    : EXEMPTION_ENDED;
  return withConditions({ ...audit, status }, [compliance(status, verdict === "stale" ? whyStale : undefined)], now);
}

const EXEMPTION_ENDED = {
  reason: "ExemptionEnded",
  message: "An exemption has ended since the scan began, so a token that is not listed may violate the policy.",
};

/**
 * Whether time has made the stored verdict wrong. A status with no verdict gets one only from a scan, unless it has gone
 * stale, because the missing verdict is what calls for that scan.
 */
export function isVerdictOutdated(audit: ParsedAudit, now: number): boolean {
  const [stored, verdict] = [audit.status?.verdict, verdictOf(audit, now)];
  return stored === undefined ? verdict === "stale" : verdict !== stored;
}

export const EXIT = { done: 0, failed: 1, usage: 2, violated: 3 } as const;
export type ExitCode = (typeof EXIT)[keyof typeof EXIT];

/** An incomplete result outranks a violation, because the violations that it shows may not be all. */
export function exitCodeOf(verdicts: Verdict[]): ExitCode {
  if (!verdicts.every(isReliable)) return EXIT.failed;
  return verdicts.includes("violating") ? EXIT.violated : EXIT.done;
}

/** For `status`. A suspended audit that was not asked for by name counts only if its last result has violations. */
export function exitCodeOfStatus(audits: { verdict: string; violatingTokens?: number }[], byName: boolean): ExitCode {
  const active = audits.filter(({ verdict }) => byName || verdict !== "suspended");
  if (active.length === 0 || !active.every(({ verdict }) => isReliable(verdict))) return EXIT.failed;
  return audits.some(({ violatingTokens }) => violatingTokens) ? EXIT.violated : EXIT.done;
}

/** For `tokens`. With no result, an empty list and exit 0 would read as "no tokens". */
export function exitCodeOfListing({ status }: ParsedAudit): ExitCode {
  return status?.lastScanTime === undefined ? EXIT.failed : EXIT.done;
}
