import { PROTECTION_LEVELS, strength } from "../../api/names.ts";
import type { Violation } from "../../api/policy.ts";
import { compareText } from "../../support/text.ts";
import type { CloudToken } from "../cloud.ts";
import type { Holder } from "../rules/rule.ts";
import { waivedUntil, type Policy } from "../spec/policy.ts";

/** A token, and the result of evaluating it against the policy. */
export interface Finding {
  token: CloudToken;
  subjectName?: string;
  subjectEmail?: string;
  subjectSuspended?: boolean;
  expired: boolean;
  violations: Violation[];
  /** Set with the violation PrivilegedHolder. */
  privilegedRoles?: string[];
  /** The violations that an exemption waives, where the token has others too. */
  waived?: Violation[];
  /** Has violations that no exemption waives. */
  violating: boolean;
  /** The cloud listed the token for one user, but names another user as its holder. */
  listedForAnotherUser?: boolean;
}

export function evaluate(token: CloudToken, holder: Holder, policy: Policy | undefined, now: number): Finding {
  const expired = isExpired(token, now);
  const finding: Finding = {
    token,
    subjectName: holder.name,
    subjectEmail: holder.email,
    subjectSuspended: holder.suspended,
    expired,
    violations: [],
    violating: false,
  };
  if (!policy || expired) return finding;
  const violations = policy.checks.filter(({ breaks }) => breaks(token, holder, now)).map(({ violation }) => violation);
  return {
    ...finding,
    violations,
    ...applyExemptions(token, violations, policy, now),
    privilegedRoles: violations.includes("PrivilegedHolder") ? holder.privilegedRoles : undefined,
    listedForAnotherUser: token.subjectId !== holder.id,
  };
}

export function applyExemptions(
  token: { id: string; subjectId: string },
  violations: Violation[],
  policy: Policy,
  now: number,
): Pick<Finding, "violating" | "waived"> {
  const waived = violations.filter((violation) => waivedUntil(policy, token, violation) > now);
  const violating = waived.length < violations.length;
  return { violating, waived: violating && waived.length > 0 ? waived : undefined };
}

/** The violations of a violating token that no exemption waives. */
export function unwaived({ violations = [], waived }: { violations?: Violation[]; waived?: Violation[] }): Violation[] {
  return waived ? violations.filter((violation) => !waived.includes(violation)) : violations;
}

/** Whether the result for this token depends on its holder's roles. */
export function needsRoles(token: CloudToken, policy: Policy | undefined, now: number): boolean {
  const min = policy?.spec.privileged?.minProtectionLevel;
  return min !== undefined && strength(token.protectionLevel) < strength(min) && !isExpired(token, now);
}

function isExpired({ expiresAt }: CloudToken, now: number): boolean {
  return expiresAt !== undefined && expiresAt <= now;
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
