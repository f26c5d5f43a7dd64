import { WRITE_CONDITIONS, type ConditionType } from "../../api/names.ts";
import type { Audit } from "../../api/resources.ts";
import type { AuditStatus, Condition } from "../../api/status.ts";
import { withoutCredentials } from "../../support/secrets.ts";
import { counted } from "../../support/text.ts";
import { rfc3339, SECOND } from "../../support/time.ts";
import { gapsOf } from "./gaps.ts";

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

/** The audit's status with these conditions, each in the place of the one of its type. */
export function withConditions(audit: Audit, updates: ConditionUpdate[], now: number): AuditStatus {
  const all = [...(audit.status?.conditions ?? []), ...updates.map((update) => newCondition(audit, update, now))];
  return { ...audit.status, conditions: [...new Map(all.map((each) => [each.type, each])).values()] };
}

/** What an all-clear sentence is about. A group's member list may leave out suspended users. */
export function noLiveToken({ target }: AuditStatus): string {
  return target?.startsWith("group/") ? "No live token of the active members" : "No live token";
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
  if (violating > 0) {
    const message = describeViolating(violating);
    return { type, status: "False", reason: "PolicyViolated", message };
  }
  const doubt = whyNotCurrent ?? gapsOf(result)[0];
  if (doubt) return { type, status: "Unknown", reason: doubt.reason, message: doubt.message };
  const message = [`${noLiveToken(result)} violates the policy.`, ...limitsOf(result)].join(" ");
  return { type, status: "True", reason: "NoViolations", message };
}

/** What the spec leaves out. The Compliant condition and its Event are often read without the Ready message. */
function limitsOf({ appliedFilter, appliedUsers, exemptTokens, subjects }: AuditStatus): string[] {
  const excluded = (subjects?.excluded ?? 0) + (subjects?.excludedYandexIdAccounts ?? 0);
  return [
    appliedFilter && "Only the tokens that the filter admits were checked.",
    appliedUsers && "Only the named users were checked.",
    excluded && `${counted(excluded, "user is", "users are")} excluded.`,
    exemptTokens && `${counted(exemptTokens, "token is", "tokens are")} exempt.`,
  ].flatMap((sentence) => sentence || []);
}
