import { PROTECTION_LEVELS, strength, type ProtectionLevel, type Violation } from "../../api/names.ts";
import { compareText } from "../../support/text.ts";
import type { CloudToken, User } from "../cloud.ts";
import { exemptUntil, type Policy } from "../spec/policy.ts";

/** A token, and the result of evaluating it against the policy. */
export interface Finding {
  token: CloudToken;
  subjectName?: string;
  expired: boolean;
  violations: Violation[];
  /** Set with the violation PrivilegedHolder. */
  privilegedRoles?: string[];
  /** Has violations that no exemption covers. */
  violating: boolean;
  /** The cloud listed the token for one user, but names another user as its holder. */
  listedForAnotherUser?: boolean;
}

/** `privilegedRoles` is absent unless they were looked up. */
export type Holder = User & { privilegedRoles?: string[] };

export function evaluate(token: CloudToken, holder: Holder, policy: Policy | undefined, now: number): Finding {
  const subjectName = holder.name;
  const expired = isExpired(token, now);
  if (!policy || expired) return { token, subjectName, expired, violations: [], violating: false };
  const violations = violationsOf(token, holder, policy, now);
  const violating = violations.length > 0 && exemptUntil(policy, token) <= now;
  const finding = {
    token,
    subjectName,
    expired,
    violations,
    violating,
    listedForAnotherUser: token.subjectId !== holder.id,
  };
  return violations.includes("PrivilegedHolder") ? { ...finding, privilegedRoles: holder.privilegedRoles } : finding;
}

/** Whether the result for this token depends on its holder's roles. */
export function needsRoles(token: CloudToken, policy: Policy | undefined, now: number): boolean {
  return isBelow(token, policy?.privileged?.minProtectionLevel) && !isExpired(token, now);
}

function isExpired({ expiresAt }: CloudToken, now: number): boolean {
  return expiresAt !== undefined && expiresAt <= now;
}

function isBelow({ protectionLevel }: CloudToken, min: ProtectionLevel | undefined): boolean {
  return min !== undefined && strength(protectionLevel) < strength(min);
}

function violationsOf(token: CloudToken, holder: Holder, policy: Policy, now: number): Violation[] {
  const { minProtectionLevel, maxIdle, allowedClientIds } = policy;
  const found: Violation[] = [];
  if (isBelow(token, minProtectionLevel)) found.push("WeakProtection");
  // A token with neither time cannot be shown to be in use, so it does not pass.
  if (maxIdle !== undefined && now - (token.lastUsedAt ?? token.createdAt ?? -Infinity) > maxIdle) found.push("Idle");
  if (allowedClientIds && !allowedClientIds.includes(token.clientId)) found.push("ClientNotAllowed");
  if (policy.forbidSuspendedHolders && holder.suspended) found.push("HolderSuspended");
  if (holder.privilegedRoles?.length && needsRoles(token, policy, now)) found.push("PrivilegedHolder");
  return found;
}

// The order of every token list. The most severe tokens come first, so a truncated list loses the least severe. No two
// tokens are equal in this order, so the order in which the cloud lists them never shows.

type Ranked = Pick<Finding, "violating" | "expired" | "privilegedRoles"> & {
  token: Pick<CloudToken, "id" | "subjectId" | "protectionLevel">;
};

/**
 * Violating tokens come before the rest. Within each part, privileged holders' tokens come first and expired tokens
 * last, and then the weaker level comes before the stronger.
 */
function rank({ violating, expired, privilegedRoles, token }: Ranked): number {
  const group = (violating ? 0 : 3) + (privilegedRoles ? 0 : expired ? 2 : 1);
  return group * PROTECTION_LEVELS.length + strength(token.protectionLevel);
}

export function bySeverity(a: Ranked, b: Ranked): number {
  return rank(a) - rank(b) || compareText(a.token.subjectId, b.token.subjectId) || compareText(a.token.id, b.token.id);
}
