// What revoking some tokens means for the people who hold them.
import { VIOLATIONS, type Violation } from "../../api/policy.ts";
import type { Candidate } from "./candidates.ts";
import type { Person } from "../status/people.ts";
import { asMilliseconds } from "../../support/time.ts";

/** The order of a plan's rows. */
const SIGNED_OUT = ["yes", "maybe", "unknown", "no"] as const;

export interface Loss {
  person: Person;
  tokens: number;
  violations: Violation[];
  /** The latest use of any of these tokens, in milliseconds since 1970. */
  lastUsedAt?: number;
  /**
   * It is "yes" if the person would keep no live token of a client for which they lose one. A kept token may be on another
   * device, so "no" also needs each lost token to have been unused since the newest kept one was issued. Under a filter, which
   * may hide kept tokens, it is "unknown".
   */
  isSignedOut: (typeof SIGNED_OUT)[number];
}

/** One entry for each holder of a taken token. Those who must sign in again come first. */
export function lossesOf(taken: Candidate[], people: Person[]): Loss[] {
  const byHolder = Map.groupBy(taken, ({ token }) => token.subjectId);
  const losses = people.flatMap((person) => {
    const lost = byHolder.get(person.subjectId);
    return lost ? lossOf(person, lost) : [];
  });
  return losses.sort((a, b) => SIGNED_OUT.indexOf(a.isSignedOut) - SIGNED_OUT.indexOf(b.isSignedOut));
}

function lossOf(person: Person, lost: Candidate[]): Loss {
  const lostIds = new Set(lost.map(({ token }) => token.id));
  const kept = person.tokens.filter(({ id, expired }) => !expired && !lostIds.has(id));
  const newestKept = new Map<string, number>();
  for (const { clientId, createdAt } of kept)
    newestKept.set(clientId, Math.max(newestKept.get(clientId) ?? -Infinity, asMilliseconds(createdAt) ?? -Infinity));
  const losesClient = lost.some(({ token }) => !newestKept.has(token.clientId));
  const isReplaced = ({ token }: Candidate): boolean =>
    (asMilliseconds(token.lastUsedAt) ?? Infinity) <= (newestKept.get(token.clientId) ?? -Infinity);
  const lastUse = lost.reduce((last, { token }) => Math.max(last, asMilliseconds(token.lastUsedAt) ?? 0), 0);
  return {
    person,
    tokens: lost.length,
    violations: VIOLATIONS.filter((violation) => lost.some(({ violations }) => violations.includes(violation))),
    lastUsedAt: lastUse || undefined,
    isSignedOut: !person.isUnfiltered ? "unknown" : losesClient ? "yes" : lost.every(isReplaced) ? "no" : "maybe",
  };
}
