// What the page says, worked out from audits and their verdicts.
import type { Violation } from "../api/names.ts";
import { trimId } from "../api/spec.ts";
import type { Token } from "../api/status.ts";
import type { ParsedAudit } from "../audit/spec/parse.ts";
import { parseUntil } from "../audit/spec/until.ts";
import { hasLapsed } from "../audit/status/exemptions.ts";
import type { Verdict } from "../audit/status/verdict.ts";
import { compareText } from "../support/text.ts";
import { revokeObjections } from "./revocable.ts";

export interface AuditWithVerdict {
  audit: ParsedAudit;
  verdict: Verdict;
}

/** A token as all the audits on the page see it. One audit's violation outweighs another's exemption. */
export interface PageToken extends Token {
  violating: boolean;
  /** Why `revoke` would leave this violating token alone. */
  objection?: string;
  exemption?: { reason: string; until?: string };
}

export interface Person {
  id: string;
  name?: string;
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
export function peopleOf(all: AuditWithVerdict[], now: number, revokeBlocker?: string, includes?: TokenTest): Person[] {
  const tokens = new Map<string, PageToken>();
  const objectionTo = revokeObjections(all, now, revokeBlocker);
  for (const { audit } of all) {
    const exemptionOf = exemptionFinder(audit);
    for (const listed of audit.status?.tokens ?? []) {
      if (includes?.(listed, audit) === false) continue;
      const violating =
        listed.violations !== undefined && (!listed.exempt || hasLapsed(listed, audit.parsed.policy, now));
      const exemption = listed.exempt && !violating ? exemptionOf(listed) : undefined;
      const token = { ...listed, violating, exemption, objection: violating ? objectionTo(listed) : undefined };
      const key = `${token.subjectId}\n${token.id}`;
      tokens.set(key, merge(token, tokens.get(key)));
    }
  }
  const people = [...Map.groupBy(tokens.values(), ({ subjectId }) => subjectId)].map(([id, own]): Person => {
    const bad = own.filter(({ violating }) => violating);
    return {
      id,
      name: own.find(({ subjectName }) => subjectName)?.subjectName,
      tokens: own.sort((a, b) => weight(b) - weight(a)),
      violating: bad.length,
      violations: [...new Set(bad.flatMap(({ violations = [] }) => violations))],
      clearsAt: bad.reduce((last, { expiresAt = "9999" }) => (expiresAt > last ? expiresAt : last), ""),
    };
  });
  const worst = ({ tokens: [first] }: Person): number => (first ? weight(first) : 0);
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
  return {
    ...first,
    subjectName,
    violations: [...new Set([...(first.violations ?? []), ...(second.violations ?? [])])],
  };
}

/** Of the exemptions that cover a token, the one that lasts longest. */
function exemptionFinder({ spec, parsed }: ParsedAudit): (token: Token) => PageToken["exemption"] {
  const exemptions = parsed.valid ? (spec.policy?.exemptions ?? []) : [];
  const endOf = ({ until }: { until?: string }): number => (until === undefined ? Number.MAX_VALUE : parseUntil(until));
  const byKey = Map.groupBy(exemptions, ({ subjectId, tokenId = "" }) =>
    subjectId === undefined ? `t${trimId(tokenId)}` : `s${trimId(subjectId)}`,
  );
  return ({ id, subjectId }) =>
    [...(byKey.get(`t${id}`) ?? []), ...(byKey.get(`s${subjectId}`) ?? [])].sort((a, b) => endOf(b) - endOf(a))[0];
}
