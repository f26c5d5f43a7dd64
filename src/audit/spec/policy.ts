import { trimId } from "../../api/names.ts";
import {
  RULE_FIELDS,
  rulesIn,
  UNTIL_PATTERN,
  violationOf,
  type PolicySpec,
  type RuleField,
  type Setting,
  type Violation,
} from "../../api/policy.ts";
import { InputError } from "../../support/errors.ts";
import { counted } from "../../support/text.ts";
import { DAY } from "../../support/time.ts";
import type { Check } from "../rules/rule.ts";
import { RULES } from "../rules/table.ts";

export interface Exemption {
  reason: string;
  until?: string;
  /** Infinity for never. */
  end: number;
  waives: Violation[];
}

export interface Policy {
  spec: PolicySpec;
  /** One for each rule that the policy turns on. */
  checks: (Check & { field: RuleField; violation: Violation })[];
  exemptSubjects: Map<string, Exemption[]>;
  exemptTokens: Map<string, Exemption[]>;
}

type TokenIds = { id: string; subjectId: string };

export function compileRule<F extends RuleField>(field: F, setting: unknown): Check {
  return RULES[field].compile(setting as Setting<F>);
}

export function compilePolicy(spec: PolicySpec): Policy {
  const checks = rulesIn(spec).map((field) => ({
    ...compileRule(field, spec[field]),
    field,
    violation: violationOf(field),
  }));
  const policy: Policy = { spec, checks, exemptSubjects: new Map(), exemptTokens: new Map() };
  for (const { subjectId, tokenId, rules = RULE_FIELDS, reason, until } of spec.exemptions ?? []) {
    const byId = subjectId === undefined ? policy.exemptTokens : policy.exemptSubjects;
    const id = trimId(subjectId ?? tokenId ?? "");
    const end = until === undefined ? Infinity : parseUntil(until);
    byId.set(id, [...(byId.get(id) ?? []), { reason, until, end, waives: rules.map(violationOf) }]);
  }
  return policy;
}

export function checkFor(policy: Policy | undefined, violation: Violation): Check | undefined {
  return policy?.checks.find((check) => check.violation === violation);
}

/** Of the exemptions that waive a token's violation, the one that ends last. It may have ended already. */
export function exemptionOf(policy: Policy, token: TokenIds, violation: Violation): Exemption | undefined {
  return exemptionsOf(policy, token, violation).sort((a, b) => Number(b.end > a.end) - Number(b.end < a.end))[0];
}

export function exemptionsOf(policy: Policy, token: TokenIds, violation: Violation): Exemption[] {
  const all = [...(policy.exemptSubjects.get(token.subjectId) ?? []), ...(policy.exemptTokens.get(token.id) ?? [])];
  return all.filter(({ waives }) => waives.includes(violation));
}

/** Until when a token's violation is waived: 0 for not at all, Infinity forever. */
export function waivedUntil(policy: Policy, token: TokenIds, violation: Violation): number {
  return exemptionOf(policy, token, violation)?.end ?? 0;
}

/** Until when every one of these violations is waived. */
export function exemptUntil(policy: Policy, token: TokenIds, violations: Violation[]): number {
  return Math.min(...violations.map((violation) => waivedUntil(policy, token, violation)));
}

/** The first moment after `time` at which an exemption runs out, or Infinity. One that another outlasts does not count. */
export function nextExemptionEnd(policy: Policy | undefined, time: number): number {
  if (!policy) return Infinity;
  const ends = [...policy.exemptSubjects.values(), ...policy.exemptTokens.values()].flatMap((all) =>
    policy.checks.map(({ violation }) =>
      Math.max(...all.map(({ waives, end }) => (waives.includes(violation) ? end : 0))),
    ),
  );
  return Math.min(...ends.filter((end) => end > time));
}

/**
 * The latest time at which the exemption's author may have meant it to end. Kustomize rewrites an unquoted date as the
 * midnight that starts the day, but a date holds through the end of that day.
 */
export function latestEnd({ end, until = "" }: Exemption): number {
  return until.includes(":") && end % DAY === 0 ? end + DAY : end;
}

/** Exemptions that probably do not do what their author meant, as sentences. */
export function exemptionWarnings({ spec }: Policy): string[] {
  const { exemptions = [] } = spec;
  const active = rulesIn(spec);
  const warnings: string[] = [];
  const unscoped = exemptions.filter(({ rules }) => !rules).length;
  if (unscoped > 0 && spec.forbidSuspendedHolders && active.length > 1) {
    const example = active.find((field) => field !== "forbidSuspendedHolders");
    warnings.push(
      `An exemption without rules also waives forbidSuspendedHolders, so it hides a suspended user's tokens. The policy has ${counted(unscoped, "such exemption")}; name the rules to waive, as in rules: [${example}].`,
    );
  }
  const absent = new Set(exemptions.flatMap(({ rules = [] }) => rules.filter((field) => !active.includes(field))));
  if (absent.size > 0) {
    warnings.push(
      `An exemption waives ${[...absent].join(" and ")}, which this policy does not have. Check its rules.`,
    );
  }
  return warnings;
}

const UNTIL = new RegExp(UNTIL_PATTERN);

/** When an exemption ends, in milliseconds since 1970. A bare date holds through that day in UTC. */
export function parseUntil(text: string): number {
  const [, date = "", time, seconds = ":00", zone = "Z"] = UNTIL.exec(text) ?? [];
  const midnight = Date.parse(`${date}T00:00:00Z`);
  const end = time === undefined ? midnight + DAY : Date.parse(`${date}T${time}${seconds}${zone.toUpperCase()}`);
  // Date.parse reads 30 February as a day in March.
  if (Number.isNaN(end) || !new Date(midnight).toISOString().startsWith(date)) {
    throw new InputError("is not a day and time that exist; the order is YEAR-MONTH-DAY");
  }
  return end;
}
