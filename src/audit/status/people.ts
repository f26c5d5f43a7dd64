// Who holds what, over any number of audits. The page, the tables and the plan of `revoke` only print these people.
import { VIOLATIONS, type Violation } from "../../api/policy.ts";
import type { UnreadableSubject } from "../../api/status.ts";
import { compareText } from "../../support/text.ts";
import { nameTokens, stepsFor, type BrokenToken } from "../rules/words.ts";
import { bySeverity, isViolating, unwaived, type JudgedToken } from "../scan/judged-token.ts";
import type { ParsedAudit } from "../spec/parse.ts";
import { firstExemptionToEnd, type Exemption } from "../spec/policy.ts";
import { withCurrentExemptions } from "./exemptions.ts";

export interface AuditTokens {
  audit: ParsedAudit;
  tokens: readonly JudgedToken[];
}

export type TokenTest = (token: JudgedToken, audit: ParsedAudit) => boolean;

/** A token as all the audits together see it. `exemption` is the first to end of those that waive its violations. */
export type HeldToken = JudgedToken & { exemption?: Exemption };

export interface Person {
  subjectId: string;
  subjectName?: string;
  subjectEmail?: string;
  /** Set if an audit could not read the person's tokens. */
  unread?: UnreadableSubject;
  /** Set if an audit could not read the person's roles. */
  unchecked?: UnreadableSubject;
  /** An audit with no filter has listed the person. */
  isUnfiltered?: boolean;
  /** The most severe first. */
  tokens: HeldToken[];
  /** Those of the tokens that the caller selects. */
  selected: HeldToken[];
  violating: HeldToken[];
  /** The violations that no exemption waives. */
  violations: Violation[];
  privilegedRoles: string[];
  isSuspended?: boolean;
  /** What the person must do, or an administrator if the person is suspended. Many people share the same steps. */
  steps?: string;
  /** The steps, and the ids of the tokens that they are about. */
  action?: string;
}

type Gathered = Pick<
  Person,
  "subjectId" | "subjectName" | "subjectEmail" | "unread" | "unchecked" | "isUnfiltered" | "isSuspended"
> & {
  byId: Map<string, HeldToken>;
  selectedIds: Set<string>;
  broken: BrokenToken[];
};

/**
 * The people as of `now`, so an exemption that has ended since the scan no longer holds. Privileged holders come first,
 * and then those with the most violating tokens. `selects` fills each person's `selected`, and changes nothing else.
 */
export function peopleOf(lists: AuditTokens[], now: number, selects?: TokenTest): Person[] {
  const people = new Map<string, Gathered>();
  const personWith = (subjectId: string): Gathered => {
    const person = people.get(subjectId) ?? { subjectId, byId: new Map(), selectedIds: new Set(), broken: [] };
    people.set(subjectId, person);
    return person;
  };
  for (const { audit, tokens } of lists) {
    for (const listed of tokens) {
      const token = asOf(now, listed, audit);
      const person = personWith(token.subjectId);
      add(person, token, audit);
      if (selects?.(token, audit)) person.selectedIds.add(token.id);
    }
    const { unreadableSubjects = [], uncheckedSubjects = [] } = audit.status?.subjects ?? {};
    for (const user of unreadableSubjects) personWith(user.subjectId).unread = user;
    for (const user of uncheckedSubjects) personWith(user.subjectId).unchecked = user;
  }
  return Array.from(people.values(), (person) => finished(person, selects !== undefined)).sort(
    (a, b) =>
      Number(b.privilegedRoles.length > 0) - Number(a.privilegedRoles.length > 0) ||
      b.violating.length - a.violating.length ||
      compareText(a.subjectName ?? a.subjectId, b.subjectName ?? b.subjectId) ||
      compareText(a.subjectId, b.subjectId),
  );
}

/** Returns what to call a person so that namesakes differ: the email, or else the name, with the id if another has the same. */
export function labelsOf(people: Person[]): (subjectId: string) => string {
  const plain = ({ subjectId, subjectName, subjectEmail }: Person): string => subjectEmail ?? subjectName ?? subjectId;
  const labels = new Map(
    [...Map.groupBy(people, plain)].flatMap(([label, same]) =>
      same.map(({ subjectId }) => [subjectId, same.length > 1 ? `${label} (${subjectId})` : label] as const),
    ),
  );
  return (subjectId) => labels.get(subjectId) ?? subjectId;
}

function asOf(now: number, listed: JudgedToken, { spec, parsed: { policy } }: ParsedAudit): HeldToken {
  if (!listed.violations) return listed;
  // The policy was removed after this result was stored.
  if (!spec.policy) return { ...listed, violations: undefined, waived: undefined, exempt: undefined };
  const token = withCurrentExemptions(listed, policy, now);
  return policy && token.exempt
    ? { ...token, exemption: firstExemptionToEnd(policy, token, listed.violations) }
    : token;
}

function add(person: Gathered, token: HeldToken, { parsed, status }: ParsedAudit): void {
  const earlier = person.byId.get(token.id);
  person.byId.set(token.id, earlier ? merged(earlier, token) : token);
  if (isViolating(token)) person.broken.push({ token, policy: parsed.policy });
  // Such a token does not show that its holder was listed.
  if (token.listedForAnotherUser) return;
  person.subjectName ??= token.subjectName;
  person.subjectEmail ??= token.subjectEmail;
  person.isSuspended ||= token.subjectSuspended;
  person.isUnfiltered ||= !status?.appliedFilter;
}

/** One audit's violation outweighs another's exemption. */
function merged(a: HeldToken, b: HeldToken): HeldToken {
  if (!isViolating(a) || !isViolating(b)) return isViolating(b) || !a.violations ? b : a;
  const broken = [a, b].flatMap(unwaived);
  const violations = VIOLATIONS.filter((each) => a.violations?.includes(each) || b.violations?.includes(each));
  const waived = violations.filter((each) => !broken.includes(each));
  const privilegedRoles = a.privilegedRoles ?? b.privilegedRoles;
  return { ...a, violations, waived: waived.length > 0 ? waived : undefined, privilegedRoles };
}

function finished({ byId, selectedIds, broken, ...who }: Gathered, isNarrowed: boolean): Person {
  const tokens = [...byId.values()].sort(bySeverity);
  const violating = tokens.filter(isViolating);
  const violations = new Set(violating.flatMap(unwaived));
  const passing = tokens.filter(({ violations, expired }) => !violations && !expired);
  const steps = violating.length > 0 ? stepsFor(broken, passing, who.isSuspended) : undefined;
  return {
    ...who,
    subjectName: who.subjectName ?? who.unread?.subjectName,
    tokens,
    selected: isNarrowed ? tokens.filter(({ id }) => selectedIds.has(id)) : tokens,
    violating,
    violations: VIOLATIONS.filter((violation) => violations.has(violation)),
    privilegedRoles: [...new Set(violating.flatMap(({ privilegedRoles = [] }) => privilegedRoles))].sort(),
    steps,
    action: steps && `${steps} ${nameTokens(violating.map(({ id }) => id))}`,
  };
}
