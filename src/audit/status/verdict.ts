import { CONTRADICTORY_FILTER, NO_USER } from "../scan/coverage.ts";
import type { ParsedAudit } from "../spec/parse.ts";
import { hidesSuspendedUsers, specWarnings, whyPolicyCannotFail } from "../spec/warnings.ts";
import { GRACE, staleAfterOf } from "./stored-result.ts";
import { conditionOf } from "./conditions.ts";
import { lapsedTokens, unlistedMayHaveLapsed } from "./exemptions.ts";

/** How far an audit can be trusted. Only "current" with no violating token is clean. */
export type Verdict =
  | { kind: "current" | "incomplete"; violating: number; why: string }
  | { kind: "stale" | "failing" | "pending" | "suspended"; why: string };

/**
 * The verdict on a stored audit. Argo CD's script and the alerts cannot call this function, so they are tested against
 * it.
 */
export function verdictOf(audit: ParsedAudit, now: number): Verdict {
  const { spec, status } = audit;
  if (spec.suspend) {
    const violations =
      spec.policy && status?.violatingTokens ? ` ${conditionOf(status, "Compliant")?.message ?? ""}` : "";
    return { kind: "suspended", why: `Last scan: ${status?.lastScanTime ?? "never"}.${violations}` };
  }
  const attempt = verdictOnAttempt(audit);
  const tooOld = whyTooOld(audit, now);
  if (tooOld) {
    return { kind: "stale", why: `${tooOld} ${attempt.kind === "failing" ? attempt.why : "Is the operator running?"}` };
  }
  if ("violating" in attempt && (lapsedTokens(audit, now).length > 0 || unlistedMayHaveLapsed(audit, now))) {
    return { kind: "stale", why: `An exemption has ended since the scan of ${status?.lastScanTime ?? ""}.` };
  }
  return attempt;
}

function whyTooOld(audit: ParsedAudit, now: number): string | undefined {
  const { lastScanTime = "" } = audit.status ?? {};
  if (Date.parse(lastScanTime) > now + GRACE) return `The result is dated ${lastScanTime}: a clock is wrong.`;
  const staleAfter = staleAfterOf(audit) ?? "";
  return now > Date.parse(staleAfter)
    ? `The result is from ${lastScanTime}, and stale since ${staleAfter}.`
    : undefined;
}

/**
 * The verdict on the latest scan of the current spec, ignoring its age. It is for a caller that has just seen that
 * scan.
 */
export function verdictOnAttempt(audit: ParsedAudit): Verdict {
  const { metadata, spec, status = {} } = audit;
  const ready = conditionOf(status, "Ready");
  if (!ready || ready.status === "Unknown" || ready.observedGeneration !== metadata.generation) {
    return { kind: "pending", why: `Generation ${metadata.generation} of the spec has not been scanned yet.` };
  }
  if (ready.status === "False") return { kind: "failing", why: `${ready.reason}: ${ready.message}` };

  const violating = status.violatingTokens ?? 0;
  const compliant = conditionOf(status, "Compliant");
  const findings = compliant?.status === "False" ? `${compliant.message} ` : "";
  const incomplete = (why: string): Verdict => ({ kind: "incomplete", violating, why: findings + why });
  if (ready.reason !== "Scanned") return incomplete(`The scan was partial. ${ready.message}`);
  const nothing = whyNothingChecked(audit);
  if (spec.policy && nothing) return incomplete(`Nothing was checked. ${nothing}`);
  if (status.uncheckedRules) return incomplete(ready.message);
  if (wasWronglyCompliant(audit)) return incomplete(specWarnings(audit.parsed).join(" "));
  if (spec.policy && violating === 0 && compliant?.status !== "True") return incomplete(compliant?.message ?? "");
  return { kind: "current", violating, why: findings + ready.message };
}

/**
 * Why the scan could not have found a token. Two of the causes are also detected in results stored without
 * `nothingChecked`.
 */
export function whyNothingChecked({ parsed, status = {} }: ParsedAudit): string | undefined {
  if (status.nothingChecked || status.totalTokens !== 0) return status.nothingChecked;
  if (status.subjects?.total === 0) return NO_USER;
  return parsed.filter?.contradictory && parsed.filter.text === status.appliedFilter ? CONTRADICTORY_FILTER : undefined;
}

/** Whether an older release stored Compliant=True for a spec that can never get it. */
export function wasWronglyCompliant({ parsed, status }: ParsedAudit): boolean {
  const neverCompliant = whyPolicyCannotFail(parsed) !== undefined || hidesSuspendedUsers(parsed);
  return neverCompliant && conditionOf(status, "Compliant")?.status === "True";
}
