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
import { unwaived } from "../scan/findings.ts";
import type { Policy } from "../spec/policy.ts";
import { REVOKE_OLD_TOKEN, type DescribedToken } from "./rule.ts";
import { RULES } from "./table.ts";

/** The order in which rules are shown: privileged holders first. */
export const RULE_ORDER = [...new Set<Violation>(["PrivilegedHolder", ...VIOLATIONS])];

const FIELDS = Object.fromEntries(RULE_FIELDS.map((field) => [violationOf(field), field])) as Record<
  Violation,
  RuleField
>;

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

/** What must be done about a violating token, as sentences. A suspended holder can do nothing, so an administrator must. */
export function actionsFor(
  token: Pick<Token, "violations" | "waived" | "subjectSuspended">,
  policy?: Policy,
): string[] {
  const violations = inOrder(unwaived(token));
  const actionOf = <F extends RuleField>(field: F): string[] =>
    RULES[field].action(policy?.spec[field] as Setting<F> | undefined);
  if (token.subjectSuspended || violations.includes("HolderSuspended")) return actionOf("forbidSuspendedHolders");
  return violations.flatMap((violation) => actionOf(FIELDS[violation]));
}

/** Several actions as one text, in which a step that they share is said once. */
export function joinActions(sentences: string[]): string {
  const isLast = (sentence: string): number => Number(sentence === REVOKE_OLD_TOKEN);
  return [...new Set(sentences)].sort((a, b) => isLast(a) - isLast(b)).join(" ");
}
