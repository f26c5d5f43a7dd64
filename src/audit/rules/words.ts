// Violations in plain words, from the table of rules.
import {
  RULE_FIELDS,
  violationOf,
  VIOLATIONS,
  type RuleField,
  type Setting,
  type Violation,
} from "../../api/policy.ts";
import type { Token } from "../../api/status.ts";
import { asMilliseconds } from "../../support/time.ts";
import { unwaived } from "../scan/judged-token.ts";
import type { Policy } from "../spec/policy.ts";
import { lastUseOf } from "./idle.ts";
import { REVOKE_OLD_TOKEN, REVOKE_TOKEN, type DescribedToken, type TokenFacts } from "./rule.ts";
import { RULES } from "./table.ts";
import { BIND_IF_STILL_USED, KEY_IF_STILL_USED } from "./weak-protection.ts";

/** The order in which rules are shown: privileged holders first. */
export const RULE_ORDER = [...new Set<Violation>(["PrivilegedHolder", ...VIOLATIONS])];

const FIELDS = Object.fromEntries(RULE_FIELDS.map((field) => [violationOf(field), field])) as Record<
  Violation,
  RuleField
>;

export function fieldOf(violation: Violation): RuleField {
  return FIELDS[violation];
}

export function ruleOf(violation: Violation): (typeof RULES)[RuleField] {
  return RULES[FIELDS[violation]];
}

function inOrder(violations: Violation[]): Violation[] {
  return RULE_ORDER.filter((violation) => violations.includes(violation));
}

/** What is wrong with a token, as sentences. */
export function describeViolations(token: DescribedToken & Pick<Token, "violations" | "waived">): string {
  const sentences = inOrder(unwaived(token)).flatMap((violation) => ruleOf(violation).explain(token));
  if (token.waived) sentences.push(`Waived: ${token.waived.map((violation) => ruleOf(violation).label).join(", ")}`);
  return [...new Set(sentences)].map((sentence) => `${sentence}.`).join(" ");
}

/** A violating token, and the policy that it violates. */
export interface BrokenToken {
  token: TokenFacts & Pick<Token, "violations" | "waived">;
  policy: Policy | undefined;
}

const LAST_STEPS = [REVOKE_TOKEN, REVOKE_OLD_TOKEN, BIND_IF_STILL_USED, KEY_IF_STILL_USED];

/**
 * What one person must do about these tokens, as one text in which each step is said once. A suspended holder can do
 * nothing, so an administrator must.
 */
export function stepsFor(broken: BrokenToken[], passing: TokenFacts[], isSuspended?: boolean): string {
  const forAdministrator = isSuspended || broken.some(({ token }) => unwaived(token).includes("HolderSuspended"));
  // One person may hold thousands of tokens, and those of one client and level are alike here.
  const kinds = [
    ...new Map(
      successors(broken, passing).map((token) => [`${token.protectionLevel}/${token.clientId}`, token]),
    ).values(),
  ];
  const steps = new Set<string>();
  for (const { token, policy } of broken) {
    const stepsOf = <F extends RuleField>(field: F): string[] =>
      RULES[field].action(policy?.spec[field] as Setting<F> | undefined, token, kinds);
    const violations: Violation[] = forAdministrator ? ["HolderSuspended"] : inOrder(unwaived(token));
    for (const step of violations.flatMap((violation) => stepsOf(FIELDS[violation]))) steps.add(step);
  }
  if (steps.has(REVOKE_TOKEN)) steps.delete(REVOKE_OLD_TOKEN);
  return [...steps].sort((a, b) => LAST_STEPS.indexOf(a) - LAST_STEPS.indexOf(b)).join(" ");
}

/**
 * The passing tokens that were issued after every broken token of their client, and used since. Any other may be on
 * another device, and its holder would be signed out by revoking first.
 */
function successors(broken: BrokenToken[], passing: TokenFacts[]): TokenFacts[] {
  const latest = new Map<string, { issued: number; used: number }>();
  for (const { token } of broken) {
    const { issued = 0, used = 0 } = latest.get(token.clientId) ?? {};
    latest.set(token.clientId, {
      issued: Math.max(issued, asMilliseconds(token.createdAt) ?? Infinity),
      used: Math.max(used, lastUseOf(token) ?? Infinity),
    });
  }
  return passing.filter((token) => {
    const { issued = Infinity, used = Infinity } = latest.get(token.clientId) ?? {};
    return (asMilliseconds(token.createdAt) ?? 0) > issued && (lastUseOf(token) ?? 0) >= used;
  });
}

/**
 * The end of an action. No punctuation touches an id, so that it can be copied. The page also runs this function in the
 * browser, so it may use nothing from outside itself.
 */
export function nameTokens(ids: string[], most = 20): string {
  const more = ids.length > most ? ` and ${ids.length - most} more` : "";
  return `${ids.length === 1 ? "Token" : "Tokens"} to revoke: ${ids.slice(0, most).join(" ")}${more}`;
}
