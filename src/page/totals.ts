// Figures over all audits. They come from each audit's counts, because its token list may be cut short.
import { COUNT_FIELD, VIOLATION_FIELD, type Violation } from "../api/names.ts";
import type { AuditStatus, LevelCounts } from "../api/status.ts";
import type { ParsedAudit } from "../audit/spec/parse.ts";
import { isViolating } from "../audit/status/listing.ts";
import { RULE_ORDER } from "../audit/status/words.ts";
import type { Person } from "./model.ts";

/**
 * The least that a figure can be. Audits may overlap, so their counts can be added only where they are of different
 * users. `listed` is the figure over the listed tokens, each counted once.
 */
function lowerBound(
  audits: ParsedAudit[],
  countOf: (status: AuditStatus) => number | undefined,
  listed: number,
): number {
  const most = (some: ParsedAudit[]): number => Math.max(0, ...some.map(({ status = {} }) => countOf(status) ?? 0));
  const ofUsers = audits.filter(({ status }) => status?.target?.startsWith("subject/"));
  const byUser = [...Map.groupBy(ofUsers, ({ status }) => status?.target).values()];
  return Math.max(
    listed,
    most(audits),
    byUser.reduce((sum, same) => sum + most(same), 0),
  );
}

export function levelTotals(audits: ParsedAudit[], people: Person[]): { counts: LevelCounts; exact: boolean } {
  const counts = { noProtection: 0, insecureKeyDpop: 0, secureKeyDpop: 0, unspecified: 0 };
  for (const { tokens } of people) for (const { protectionLevel } of tokens) counts[COUNT_FIELD[protectionLevel]]++;
  for (const field of Object.values(COUNT_FIELD)) {
    counts[field] = lowerBound(audits, (status) => status.protectionLevelCounts?.[field], counts[field]);
  }
  return { counts, exact: audits.length === 1 || audits.every(({ status }) => !status?.omittedTokens) };
}

export function violatingTotal(audits: ParsedAudit[], people: Person[]): number {
  const listed = people.reduce((sum, { violating }) => sum + violating, 0);
  return lowerBound(
    audits.filter(({ spec }) => spec.policy),
    (status) => status.violatingTokens,
    listed,
  );
}

/** How many tokens break each rule that is broken. */
export function ruleTotals(audits: ParsedAudit[], people: Person[]): [Violation, number][] {
  const listed = people.flatMap(({ tokens }) => tokens.filter(({ violating }) => violating));
  const withPolicy = audits.filter(({ spec }) => spec.policy);
  return RULE_ORDER.map((rule): [Violation, number] => [
    rule,
    lowerBound(
      withPolicy,
      (status) => status.violationCounts?.[VIOLATION_FIELD[rule]],
      listed.filter(({ violations }) => violations?.includes(rule)).length,
    ),
  ]).filter(([, count]) => count > 0);
}

/** How many violating tokens an audit counts and does not list. */
export function unlistedViolating({ spec, status = {} }: ParsedAudit): number {
  return spec.policy
    ? Math.max(0, (status.violatingTokens ?? 0) - (status.tokens ?? []).filter(isViolating).length)
    : 0;
}
