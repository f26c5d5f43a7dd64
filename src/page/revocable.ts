// The page offers a revoke command only for a token that `token-audit revoke` would take.
import { LIMITS } from "../api/names.ts";
import { selectCandidates } from "../audit/revocable/candidates.ts";
import { MatchTracker, idsInSpec, type IdInSpec } from "../audit/scan/unmatched.ts";
import type { ParsedAudit } from "../audit/spec/parse.ts";
import { isReliable } from "../audit/status/verdict.ts";

/**
 * Returns a function that says why a violating token gets no command. `blocker` is a reason that holds for every token.
 */
export function revokeObjections(
  all: { audit: ParsedAudit; summary: { verdict: string } }[],
  now: number,
  blocker?: string,
): (tokenId: string) => string | undefined {
  if (blocker) return () => blocker;
  const scans = all.map(({ audit, summary: { verdict } }) => {
    const usable = (isReliable(verdict) || verdict === "incomplete") && !audit.spec.suspend;
    return { audit, tokens: usable ? (audit.status?.tokens ?? []) : [] };
  });
  const { candidates, spared } = selectCandidates(
    scans,
    unmatchedIn(
      all.map(({ audit }) => audit),
      now,
    ),
    now,
  );
  const byId = new Map(candidates.map((candidate) => [candidate.token.id, candidate]));
  return (id) => {
    if (spared.has(id)) return "Another audit exempts it.";
    return byId.has(id) ? byId.get(id)?.withheld : "Its audit is suspended, or has no current result.";
  };
}

/** The ids that no stored result shows to have matched. */
function unmatchedIn(audits: ParsedAudit[], now: number): IdInSpec[] {
  const tracker = new MatchTracker(
    audits.flatMap(({ parsed, status: { unmatched = [] } = {} }) =>
      idsInSpec(parsed, now).filter(
        ({ field, id }) =>
          field === "allowedClientIds" ||
          unmatched.length >= LIMITS.unmatchedInStatus ||
          unmatched.some((each) => each.field === field && each.id === id),
      ),
    ),
  );
  for (const token of audits.flatMap(({ status }) => status?.tokens ?? [])) {
    tracker.sawToken(token);
    tracker.sawSubject(token.subjectId);
  }
  return tracker.unmatched();
}
