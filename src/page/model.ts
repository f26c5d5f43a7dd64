// What the page says, worked out from audits and their summaries.
import type { Violation } from "../api/policy.ts";
import type { Token } from "../api/status.ts";
import { actionsFor, joinActions } from "../audit/rules/words.ts";
import { unwaived } from "../audit/scan/findings.ts";
import type { ParsedAudit } from "../audit/spec/parse.ts";
import { exemptionOf, exemptUntil, type Exemption, type Policy } from "../audit/spec/policy.ts";
import { withCurrentExemptions } from "../audit/status/exemptions.ts";
import { isViolating } from "../audit/status/listing.ts";
import type { Summary } from "../audit/status/summary.ts";
import { compareText } from "../support/text.ts";
import { revokeObjections } from "./revocable.ts";

export interface ShownAudit {
  audit: ParsedAudit;
  summary: Pick<Summary, "name" | "trust" | "found" | "status"> & { caveats: { reason: string; message: string }[] };
}

/** A token as all the audits on the page see it. One audit's violation outweighs another's exemption. */
export interface PageToken extends Token {
  violating: boolean;
  /** Why `revoke` would leave this violating token alone. */
  objection?: string;
  /** The exemption that ends first, of those that waive its violations. */
  exemption?: Exemption;
  actions: string[];
}

export interface Person {
  id: string;
  name?: string;
  email?: string;
  /** Why an audit could not read this person's tokens. */
  unread?: string;
  action: string;
  /** Violating first, then exempt, then the rest. */
  tokens: PageToken[];
  violating: number;
  /** Of the violating tokens. */
  violations: Violation[];
  /** When the last of those runs out; empty if none does. */
  clearsAt: string;
}

export type TokenTest = (token: Token, audit: ParsedAudit) => boolean;

/** Privileged holders with a violation come first, and then the people with the most violations. */
export function peopleOf(all: ShownAudit[], now: number, revokeBlocker?: string, includes?: TokenTest): Person[] {
  const tokens = new Map<string, PageToken>();
  const objectionTo = revokeObjections(all, now, revokeBlocker);
  for (const { audit } of all) {
    const { policy } = audit.parsed;
    for (const listed of audit.status?.tokens ?? []) {
      if (includes?.(listed, audit) === false) continue;
      const current = withCurrentExemptions(listed, policy, now);
      const violating = isViolating(current);
      const token = {
        ...current,
        violating,
        exemption: policy && firstToEnd(current, policy),
        objection: violating ? objectionTo(listed) : undefined,
        actions: violating ? actionsFor(current, policy) : [],
      };
      const key = `${token.subjectId}\n${token.id}`;
      tokens.set(key, merge(token, tokens.get(key)));
    }
  }
  const unread = unreadOf(all);
  const people = [...Map.groupBy(tokens.values(), ({ subjectId }) => subjectId)].map(([id, own]): Person => {
    const bad = own.filter(({ violating }) => violating);
    return {
      id,
      name: own.find(({ subjectName }) => subjectName)?.subjectName,
      email: own.find(({ subjectEmail }) => subjectEmail)?.subjectEmail,
      unread: unread.get(id)?.unread,
      action: joinActions(bad.flatMap(({ actions }) => actions)),
      tokens: own.sort((a, b) => weight(b) - weight(a)),
      violating: bad.length,
      violations: [...new Set(bad.flatMap(unwaived))],
      clearsAt: bad.reduce((last, { expiresAt = "9999" }) => (expiresAt > last ? expiresAt : last), ""),
    };
  });
  for (const { id } of people) unread.delete(id);
  people.push(...unread.values());
  // Someone who was not checked comes right after those who are known to violate.
  const worst = ({ tokens: [first], unread }: Person): number => Math.max(first ? weight(first) : 0, unread ? 2.5 : 0);
  const privileged = ({ violations }: Person): number => Number(violations.includes("PrivilegedHolder"));
  return people.sort(
    (a, b) =>
      privileged(b) - privileged(a) ||
      b.violating - a.violating ||
      worst(b) - worst(a) ||
      compareText(a.name ?? a.id, b.name ?? b.id),
  );
}

function weight({ violating, exempt, expired, privilegedRoles }: PageToken): number {
  return violating ? 3 + Number(privilegedRoles !== undefined) : exempt ? 2 : expired ? 0 : 1;
}

function merge(token: PageToken, earlier: PageToken | undefined): PageToken {
  if (!earlier) return token;
  const [first, second] = weight(token) > weight(earlier) ? [token, earlier] : [earlier, token];
  const subjectName = first.subjectName ?? second.subjectName;
  if (!second.violating) return { ...first, subjectName };
  const broken = [first, second].flatMap(unwaived);
  const stillWaived = [...new Set([first, second].flatMap(({ waived = [] }) => waived))].filter(
    (each) => !broken.includes(each),
  );
  return {
    ...first,
    subjectName,
    violations: [...new Set([...(first.violations ?? []), ...(second.violations ?? [])])],
    waived: stillWaived.length > 0 ? stillWaived : undefined,
    actions: [...first.actions, ...second.actions],
  };
}

function firstToEnd(token: Token, policy: Policy): Exemption | undefined {
  const waived = (token.exempt ? token.violations : token.waived) ?? [];
  const exemptions = waived.flatMap((violation) => exemptionOf(policy, token, violation) ?? []);
  return exemptions.find(({ end }) => end === exemptUntil(policy, token, waived));
}

const UNREAD_REASONS: Record<string, string | undefined> = {
  YandexIdAccount: "a Yandex ID account",
  NoSuchUser: "no such user",
};

/** The people whom some audit could not read, by id. */
export function unreadOf(all: ShownAudit[]): Map<string, Person> {
  const users = all.flatMap(({ summary }) => summary.status.subjects?.unreadableSubjects ?? []);
  const nothing = { tokens: [], violating: 0, violations: [], clearsAt: "", action: "" };
  return new Map(
    users.map(({ subjectId: id, subjectName: name, reason }) => [
      id,
      { id, name, unread: UNREAD_REASONS[reason] ?? reason, ...nothing },
    ]),
  );
}
