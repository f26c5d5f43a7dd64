import { PROTECTION_LEVELS, strength } from "../../api/names.ts";
import type { RuleField, Violation } from "../../api/policy.ts";
import type { Token } from "../../api/status.ts";
import { compareText } from "../../support/text.ts";
import type { Time } from "../../support/time.ts";
import type { CloudToken } from "../cloud.ts";
import type { Holder } from "../rules/rule.ts";
import { checkFor, waivedUntil, type Policy } from "../spec/policy.ts";

type TimeField = "createdAt" | "expiresAt" | "lastUsedAt";

/**
 * A token with the result of evaluating it against the policy, from a scan or from a status. A scan leaves its times as
 * numbers, because most of its tokens are only counted.
 */
export type JudgedToken = Omit<Token, TimeField> & Partial<Record<TimeField, Time>>;

/** `holder` is the user for whom the cloud listed the token. `onUnchecked` hears of each rule that cannot tell. */
export function evaluate(
  token: CloudToken,
  holder: Holder,
  policy: Policy | undefined,
  now: number,
  onUnchecked?: (rule: RuleField) => void,
): JudgedToken {
  const expired = isExpired(token, now);
  const violations: Violation[] = [];
  for (const { field, violation, judge } of (!expired && policy?.checks) || []) {
    const answer = judge(token, holder, now);
    if (answer === "unchecked") onUnchecked?.(field);
    else if (answer !== "pass") violations.push(violation);
  }
  const waived = violations.filter((violation) => policy && waivedUntil(policy, token, violation) > now);
  const isExempt = waived.length > 0 && waived.length === violations.length;
  // What is known of the listed user says nothing about the holder of another user's token.
  const known = token.subjectId === holder.id ? holder : undefined;
  return {
    id: token.id,
    subjectId: token.subjectId,
    subjectName: known?.name,
    subjectEmail: known?.email,
    subjectSuspended: known?.suspended || undefined,
    clientId: token.clientId,
    clientInstanceInfo: token.clientInstanceInfo,
    protectionLevel: token.protectionLevel,
    createdAt: token.createdAt,
    expiresAt: token.expiresAt,
    lastUsedAt: token.lastUsedAt,
    expired,
    violations: violations.length > 0 ? violations : undefined,
    waived: waived.length > 0 && !isExempt ? waived : undefined,
    privilegedRoles: violations.includes("PrivilegedHolder") ? holder.privilegedRoles : undefined,
    exempt: isExempt || undefined,
    listedForAnotherUser: !known || undefined,
  };
}

/** Whether the token has a violation that no exemption waives. */
export function isViolating({ violations, exempt }: Pick<Token, "violations" | "exempt">): boolean {
  return violations !== undefined && !exempt;
}

/** The violations of a violating token that no exemption waives. */
export function unwaived({ violations = [], waived }: Pick<Token, "violations" | "waived">): Violation[] {
  return waived ? violations.filter((violation) => !waived.includes(violation)) : violations;
}

/** Whether the result for this token depends on its holder's roles. */
export function needsRoles(token: CloudToken, policy: Policy | undefined, now: number): boolean {
  return !isExpired(token, now) && checkFor(policy, "PrivilegedHolder")?.judge(token, {}, now) === "unchecked";
}

function isExpired({ expiresAt }: CloudToken, now: number): boolean {
  return expiresAt !== undefined && expiresAt <= now;
}

/**
 * Violating tokens come before the rest. Within each part, privileged holders' tokens come first and expired tokens
 * last, and then the weaker level comes before the stronger.
 */
function rank(token: JudgedToken): number {
  const group = (isViolating(token) ? 0 : 3) + (token.privilegedRoles ? 0 : token.expired ? 2 : 1);
  return group * PROTECTION_LEVELS.length + strength(token.protectionLevel);
}

/**
 * The order of every token list. The most severe tokens come first, so a truncated list loses the least severe. No two
 * tokens are equal in this order, so the order in which the cloud lists them never shows.
 */
export function bySeverity(a: JudgedToken, b: JudgedToken): number {
  return rank(a) - rank(b) || compareText(a.subjectId, b.subjectId) || compareText(a.id, b.id);
}
