// How far an audit can be trusted, and the exit codes that follow from it.
import type { ParsedAudit } from "../spec/parse.ts";
import { conditionOf } from "./conditions.ts";
import { mayHaveLapsed } from "./exemptions.ts";
import { GRACE, isOfAnotherObject, normalizedStatus, wasWronglyCompliant } from "./stored-result.ts";
import type { Summary } from "./summary.ts";

/** Only "current" with no violating token is clean. */
export type Verdict =
  { kind: "current" | "incomplete"; violating: number } | { kind: "stale" | "failing" | "pending" | "suspended" };

/**
 * The verdict on a stored audit. Argo CD's script and the alerts cannot call this function, so they are tested against
 * it.
 */
export function verdictOf(audit: ParsedAudit, now: number): Verdict {
  if (audit.spec.suspend) return { kind: "suspended" };
  const attempt = verdictOnAttempt(audit);
  const { lastScanTime = "", staleAfter = "" } = normalizedStatus(audit);
  const isTooOld = Date.parse(lastScanTime) > now + GRACE || now > Date.parse(staleAfter);
  return isTooOld || ("violating" in attempt && mayHaveLapsed(audit, now)) ? { kind: "stale" } : attempt;
}

/**
 * The verdict on the latest scan of the current spec, ignoring its age. It is for a caller that has just seen that
 * scan.
 */
export function verdictOnAttempt(audit: ParsedAudit): Verdict {
  const { metadata, spec } = audit;
  const status = normalizedStatus(audit);
  const ready = conditionOf(status, "Ready");
  if (!ready || ready.status === "Unknown" || ready.observedGeneration !== metadata.generation)
    return { kind: "pending" };
  if (ready.status === "False") return { kind: "failing" };
  if (isOfAnotherObject(audit)) return { kind: "pending" };

  const violating = status.violatingTokens ?? 0;
  const isComplianceUnknown = spec.policy && violating === 0 && conditionOf(status, "Compliant")?.status !== "True";
  // An older release gave the reason Scanned to a scan that checked nothing.
  const hasGap = ready.reason !== "Scanned" || status.nothingChecked !== undefined || status.uncheckedRules;
  const isIncomplete = hasGap || isComplianceUnknown || wasWronglyCompliant(audit);
  return { kind: isIncomplete ? "incomplete" : "current", violating };
}

export const EXIT = { done: 0, failed: 1, usage: 2, violated: 3 } as const;
export type ExitCode = (typeof EXIT)[keyof typeof EXIT];

/** An incomplete result outranks a violation: 3 promises that the violations shown are all there are. */
export function exitCodeOf(verdicts: Verdict[]): ExitCode {
  if (!verdicts.every((verdict) => verdict.kind === "current")) return EXIT.failed;
  return verdicts.some((verdict) => "violating" in verdict && verdict.violating > 0) ? EXIT.violated : EXIT.done;
}

/** For `status`. A suspended audit that was not asked for by name counts only if its last result has violations. */
export function exitCodeOfStatus(audits: Pick<Summary, "verdict" | "violatingTokens">[], byName: boolean): ExitCode {
  const active = audits.filter(({ verdict }) => byName || verdict !== "suspended");
  if (active.length === 0 || active.some(({ verdict }) => verdict !== "current")) return EXIT.failed;
  return audits.some(({ violatingTokens }) => violatingTokens) ? EXIT.violated : EXIT.done;
}

/** For `tokens`. With no result, an empty list and exit 0 would read as "no tokens". */
export function exitCodeOfListing({ status }: ParsedAudit): ExitCode {
  return status?.lastScanTime === undefined ? EXIT.failed : EXIT.done;
}
