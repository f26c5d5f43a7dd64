// Figures over all audits. They come from each audit's counts, because its token list may be cut short.
import { COUNT_FIELD, LIMITS } from "../api/names.ts";
import { countFieldOf, type Violation } from "../api/policy.ts";
import type { AuditStatus, LevelCounts } from "../api/status.ts";
import { RULE_ORDER } from "../audit/rules/words.ts";
import { isViolating, unwaived } from "../audit/scan/judged-token.ts";
import type { ParsedAudit } from "../audit/spec/parse.ts";
import type { Person } from "../audit/status/people.ts";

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
  const listed = people.reduce((sum, { violating }) => sum + violating.length, 0);
  return lowerBound(
    audits.filter(({ spec }) => spec.policy),
    (status) => status.violatingTokens,
    listed,
  );
}

/** How many people hold a violating token. It is exact for one audit whose result counts them. */
export function affectedTotal(audits: ParsedAudit[], people: Person[]): { count: number; isCounted: boolean } {
  const withPolicy = audits.filter(({ spec }) => spec.policy);
  const listed = people.filter(({ violating }) => violating.length > 0).length;
  return {
    count: lowerBound(withPolicy, (status) => status.violatingSubjects, listed),
    isCounted: withPolicy.length === 1 && withPolicy[0]?.status?.violatingSubjects !== undefined,
  };
}

/** How many tokens break each rule that is broken. */
export function ruleTotals(audits: ParsedAudit[], people: Person[]): [Violation, number][] {
  const listed = people.flatMap(({ violating }) => violating);
  const withPolicy = audits.filter(({ spec }) => spec.policy);
  return RULE_ORDER.map((rule): [Violation, number] => [
    rule,
    lowerBound(
      withPolicy,
      (status) => status.violationCounts?.[countFieldOf(rule)],
      listed.filter((token) => unwaived(token).includes(rule)).length,
    ),
  ]).filter(([, count]) => count > 0);
}

/** How many violating tokens an audit counts and does not list. */
export function unlistedViolating({ spec, status = {} }: ParsedAudit): number {
  return spec.policy
    ? Math.max(0, (status.violatingTokens ?? 0) - (status.tokens ?? []).filter(isViolating).length)
    : 0;
}

/** A stored result names only the first of those whose tokens or roles could not be read. */
export function mayOmitUnread(audits: ParsedAudit[]): boolean {
  return audits.some(({ source, status }) => {
    const { unreadableSubjects = [], uncheckedSubjects = [] } = status?.subjects ?? {};
    return !source && Math.max(unreadableSubjects.length, uncheckedSubjects.length) >= LIMITS.unreadableInStatus;
  });
}
