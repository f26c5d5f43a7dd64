// One row for each person, over the tokens of any number of audits.
import { VIOLATIONS, type Violation } from "../../api/policy.ts";
import type { Token } from "../../api/status.ts";
import { compareText } from "../../support/text.ts";
import { actionsFor, joinActions } from "../rules/words.ts";
import { unwaived } from "../scan/findings.ts";
import type { ParsedAudit } from "../spec/parse.ts";
import { isViolating } from "./listing.ts";

export interface PersonRow {
  subjectId: string;
  subjectName?: string;
  subjectEmail?: string;
  tokens: number;
  violatingTokens: number;
  /** Those that no exemption waives. */
  violations: Violation[];
  privilegedRoles: string[];
  /** What the person must do, or an administrator if the person is suspended. */
  action?: string;
}

interface Gathered {
  names: Pick<Token, "subjectName" | "subjectEmail">;
  /** Audits may overlap, so the tokens are counted by id. */
  ids: Set<string>;
  violatingIds: Set<string>;
  violations: Set<Violation>;
  roles: Set<string>;
  actions: Set<string>;
  isSuspended?: boolean;
  isWanted?: boolean;
}

/**
 * If an audit has a policy, only the people who must act get a row. Privileged holders come first, and then those with
 * the most violating tokens. `wanted` selects people by their tokens, and changes no count.
 */
export function rowsByUser(
  lists: { audit: ParsedAudit; tokens: Iterable<Token> }[],
  wanted: (token: Token, audit: ParsedAudit) => boolean = () => true,
): PersonRow[] {
  const hasPolicy = lists.some(({ audit }) => audit.spec.policy);
  const people = new Map<string, Gathered>();
  for (const { audit, tokens } of lists) {
    for (const token of tokens) {
      const person = people.get(token.subjectId) ?? nobody();
      people.set(token.subjectId, person);
      add(person, token, audit);
      if (isViolating(token) || !hasPolicy) person.isWanted ||= wanted(token, audit);
    }
  }
  const rows = [...people]
    .filter(([, { isWanted }]) => isWanted)
    .map(([subjectId, person]) => rowOf(subjectId, person));
  return rows.sort(
    (a, b) =>
      Number(b.privilegedRoles.length > 0) - Number(a.privilegedRoles.length > 0) ||
      b.violatingTokens - a.violatingTokens ||
      compareText(a.subjectName ?? a.subjectId, b.subjectName ?? b.subjectId) ||
      compareText(a.subjectId, b.subjectId),
  );
}

function nobody(): Gathered {
  return {
    names: {},
    ids: new Set(),
    violatingIds: new Set(),
    violations: new Set(),
    roles: new Set(),
    actions: new Set(),
  };
}

function add(person: Gathered, token: Token, { spec, parsed }: ParsedAudit): void {
  person.ids.add(token.id);
  // Such a token has the name and email of the user for whom it was listed, and mail must not go to that user.
  if (!token.listedForAnotherUser) {
    person.names.subjectName ??= token.subjectName;
    person.names.subjectEmail ??= token.subjectEmail;
    person.isSuspended ||= token.subjectSuspended;
  }
  if (!spec.policy || !isViolating(token)) return;
  person.violatingIds.add(token.id);
  for (const violation of unwaived(token)) person.violations.add(violation);
  for (const role of token.privilegedRoles ?? []) person.roles.add(role);
  for (const sentence of actionsFor(token, parsed.policy)) person.actions.add(sentence);
}

function rowOf(
  subjectId: string,
  { names, ids, violatingIds, violations, roles, actions, isSuspended }: Gathered,
): PersonRow {
  const forAdministrator = actions.size > 0 && (isSuspended === true || violations.has("HolderSuspended"));
  return {
    subjectId,
    subjectName: names.subjectName,
    subjectEmail: names.subjectEmail,
    tokens: ids.size,
    violatingTokens: violatingIds.size,
    violations: VIOLATIONS.filter((violation) => violations.has(violation)),
    privilegedRoles: [...roles].sort(),
    action: joinActions(forAdministrator ? actionsFor({ subjectSuspended: true }) : [...actions]) || undefined,
  };
}
