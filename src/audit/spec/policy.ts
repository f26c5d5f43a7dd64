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

/** An exemption is written for someone who is still there, so it must not hide that they have left unless it says so. */
const WAIVED_BY_DEFAULT = RULE_FIELDS.filter((field) => field !== "forbidSuspendedHolders");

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
  for (const { subjectId, tokenId, rules = WAIVED_BY_DEFAULT, reason, until } of spec.exemptions ?? []) {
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

/** The exemption whose end makes an exempt token violate. */
export function firstExemptionToEnd(policy: Policy, token: TokenIds, violations: Violation[]): Exemption | undefined {
  const exemptions = violations.flatMap((violation) => exemptionOf(policy, token, violation) ?? []);
  return exemptions.find(({ end }) => end === exemptUntil(policy, token, violations));
}

/**
 * The exemptions whose end changes something, with the id of the user or token. An exemption is left out if another one
 * waives the same rules for longer.
 */
export function exemptionEnds(policy: Policy | undefined): { id: string; exemption: Exemption }[] {
  if (!policy) return [];
  return [...policy.exemptSubjects, ...policy.exemptTokens].flatMap(([id, all]) => {
    const latestFirst = all.toSorted((a, b) => Number(b.end > a.end) - Number(b.end < a.end));
    const lasts = policy.checks.flatMap(
      ({ violation }) => latestFirst.find(({ waives }) => waives.includes(violation)) ?? [],
    );
    return [...new Set(lasts)].map((exemption) => ({ id, exemption }));
  });
}

/** The first moment after `time` at which an exemption runs out, or Infinity. */
export function nextExemptionEnd(policy: Policy | undefined, time: number): number {
  return Math.min(...exemptionEnds(policy).flatMap(({ exemption: { end } }) => (end > time ? end : [])));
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
  const absent = new Set(exemptions.flatMap(({ rules = [] }) => rules.filter((field) => !active.includes(field))));
  if (absent.size === 0) return [];
  return [`An exemption waives ${[...absent].join(" and ")}, which this policy does not have. Check its rules.`];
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
