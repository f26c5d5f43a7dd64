// What a plan says of exemptions, because a wrong id, date or rule in one looks like any other plan.
import { VIOLATIONS } from "../../api/policy.ts";
import type { Candidate } from "../../audit/revocable/candidates.ts";
import { fieldOf } from "../../audit/rules/words.ts";
import type { ParsedAudit } from "../../audit/spec/parse.ts";
import type { Exemption } from "../../audit/spec/policy.ts";
import type { Person } from "../../audit/status/people.ts";
import { excerpt } from "../../support/text.ts";

interface Granted {
  exemption: Exemption;
  subjectId?: string;
  tokenId?: string;
}

/** Each section's heading and lines. `nameOf` gives what the plan calls a person. */
export function describeExemptions(
  taken: Candidate[],
  { audits, people, now }: { audits: ParsedAudit[]; people: Person[]; now: number },
  nameOf: (subjectId: string) => string,
): [heading: string, lines: string[]][] {
  const tokens = new Map(people.flatMap((person) => person.tokens.map((token) => [token.id, token] as const)));
  const byId = new Map(people.map((person) => [person.subjectId, person]));
  const losers = new Set(taken.map(({ token }) => token.subjectId));
  const granted = audits.flatMap(({ parsed: { policy } }): Granted[] => [
    ...[...(policy?.exemptSubjects ?? [])].flatMap(([subjectId, all]) =>
      all.map((exemption) => ({ exemption, subjectId })),
    ),
    ...[...(policy?.exemptTokens ?? [])].flatMap(([tokenId, all]) =>
      all.map((exemption) => ({ exemption, tokenId, subjectId: tokens.get(tokenId)?.subjectId })),
    ),
  ]);

  const [exempt, ineffective] = [new Set<string>(), new Set<string>()];
  for (const { exemption, subjectId, tokenId } of granted) {
    const { reason, until, end, waives } = exemption;
    const who = [subjectId && nameOf(subjectId), tokenId && `token ${tokenId}`].filter(Boolean).join(", ");
    const why = `"${excerpt(reason)}"`;
    const isInPlan = subjectId !== undefined && losers.has(subjectId);
    const covered = (byId.get(subjectId ?? "")?.tokens ?? []).filter(({ id }) => (tokenId ?? id) === id);
    const waivesNothing = !covered.some(({ violations }) => violations?.some((each) => waives.includes(each)));
    const rules = waives.length < VIOLATIONS.length ? ` for ${waives.map(fieldOf).join(", ")}` : "";
    if (end <= now) {
      if (isInPlan) ineffective.add(`${who}: the exemption ${why} ended on ${until ?? ""}.`);
    } else if (isInPlan && waivesNothing) ineffective.add(`${who}: the exemption ${why}${rules} waives nothing.`);
    else {
      const terms = until === undefined ? "with no end" : `until ${until}`;
      exempt.add(`${who}: ${why}${rules}, ${terms}.${waivesNothing ? " It waives nothing now." : ""}`);
    }
  }
  return [
    ["Exempt:", [...exempt]],
    ["In the plan although they have an exemption:", [...ineffective]],
  ];
}
