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
  const message = ["No live token violates the policy.", ...limitsOf(result)].join(" ");
  return { type, status: "True", reason: "NoViolations", message };
}

/** What the spec leaves out. The Compliant condition and its Event are often read without the Ready message. */
function limitsOf({ appliedFilter, appliedUsers, exemptTokens, subjects, caveats }: AuditStatus): string[] {
  const excluded = (subjects?.excluded ?? 0) + (subjects?.excludedYandexIdAccounts ?? 0);
  return [
    appliedFilter && "Only the tokens that the filter admits were checked.",
    appliedUsers && "Only the named users were checked.",
    excluded && `${counted(excluded, "user is", "users are")} excluded.`,
    exemptTokens && `${counted(exemptTokens, "token is", "tokens are")} exempt.`,
    caveats?.some(({ reason }) => reason === "DirectoryGap") &&
      "The Ready message says what the directory could not tell.",
  ].flatMap((sentence) => sentence || []);
}
