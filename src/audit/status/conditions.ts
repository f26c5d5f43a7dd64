import { WRITE_CONDITIONS, type ConditionType } from "../../api/names.ts";
import type { Audit } from "../../api/resources.ts";
import type { AuditStatus, Condition } from "../../api/status.ts";
import { withoutCredentials } from "../../support/secrets.ts";
import { counted } from "../../support/text.ts";
import { rfc3339, SECOND } from "../../support/time.ts";

export type ConditionUpdate = Pick<Condition, "status" | "reason" | "message"> & { type: ConditionType };

export function conditionOf(status: AuditStatus | undefined, type: ConditionType): Condition | undefined {
  return status?.conditions?.find((condition) => condition.type === type);
}

/** The condition that says why the latest scan failed. In a suspended audit, that is the Suspended condition. */
export function failureOf(status: AuditStatus): Condition | undefined {
  const [ready, suspended] = [conditionOf(status, "Ready"), conditionOf(status, "Suspended")];
  if (ready?.status === "False") return ready;
  return suspended?.reason === "Suspended" ? undefined : suspended;
}

export function writeFailures(status: AuditStatus | undefined): Condition[] {
  return WRITE_CONDITIONS.flatMap((type) => conditionOf(status, type) ?? []);
}

/** A condition for the audit's current generation. lastTransitionTime changes only when the status changes. */
export function newCondition(audit: Audit, update: ConditionUpdate, now: number): Condition {
  const old = conditionOf(audit.status, update.type);
  const lastTransitionTime = old?.status === update.status ? old.lastTransitionTime : rfc3339(now - (now % SECOND));
  const message = withoutCredentials(update.message);
  return { ...update, message, observedGeneration: audit.metadata.generation, lastTransitionTime };
}

export function describeViolating(count: number): string {
  return `${counted(count, "token violates", "tokens violate")} the policy.`;
}

/** The Compliant condition, which is True only for a complete and current result. */
export function compliance(
  result: AuditStatus,
  whyNotCurrent?: Pick<ConditionUpdate, "reason" | "message">,
): ConditionUpdate {
  const type = "Compliant";
  const violating = result.violatingTokens ?? 0;
  const unreadable = result.subjects?.unreadable ?? 0;
  if (violating > 0) {
    const message = describeViolating(violating);
    return { type, status: "False", reason: "PolicyViolated", message };
  }
  if (whyNotCurrent) return { type, status: "Unknown", ...whyNotCurrent };
  if (result.nothingChecked) {
    return { type, status: "Unknown", reason: "NothingChecked", message: result.nothingChecked };
  }
  if (unreadable > 0) {
    const message = `No violation was found, but ${counted(unreadable, "user")} could not be read.`;
    return { type, status: "Unknown", reason: "PartialScan", message };
  }
  if (result.uncheckedRules) {
    const message = `No violation was found, but ${result.uncheckedRules.join(", ")} could not be checked.`;
    return { type, status: "Unknown", reason: "RuleNotChecked", message };
  }
  return { type, status: "True", reason: "NoViolations", message: "No live token violates the policy." };
}
