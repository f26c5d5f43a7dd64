// What a plan says of exemptions, because a wrong id, date or rule in one looks like any other plan.
import { VIOLATIONS } from "../../api/policy.ts";
import type { Candidate } from "../../audit/revocable/candidates.ts";
import { fieldOf } from "../../audit/rules/words.ts";
import type { Exemption } from "../../audit/spec/policy.ts";
import { excerpt } from "../../support/text.ts";
import type { Overview } from "./plan.ts";

interface Granted {
  exemption: Exemption;
  subjectId?: string;
  tokenId?: string;
}

/** Each section's heading and lines. `nameOf` gives what the plan calls a person. */
export function describeExemptions(
  taken: Candidate[],
  { audits, people, scans, now }: Overview,
  nameOf: (subjectId: string) => string,
): [heading: string, lines: string[]][] {
  const tokens = new Map(people.flatMap((person) => person.tokens.map((token) => [token.id, token] as const)));
  const verdicts = Map.groupBy(
    scans.flatMap((scan) => [...scan.tokens]),
    ({ subjectId }) => subjectId,
  );
  const unchecked = new Set(
    people.flatMap(({ subjectId, unread, unchecked }) => ((unread ?? unchecked) ? subjectId : [])),
  );
  const unfiltered = new Set(people.flatMap(({ subjectId, isUnfiltered }) => (isUnfiltered ? subjectId : [])));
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
    const covered = (verdicts.get(subjectId ?? "") ?? []).filter(({ id }) => (tokenId ?? id) === id);
    const waivesNothing =
      !unchecked.has(subjectId ?? "") &&
      !covered.some(({ violations }) => violations?.some((each) => waives.includes(each)));
    const isFiltered = !unfiltered.has(subjectId ?? "");
    const rules = waives.length < VIOLATIONS.length ? ` for ${waives.map(fieldOf).join(", ")}` : "";
    if (end <= now) {
      if (isInPlan) ineffective.add(`${who}: the exemption ${why} ended on ${until ?? ""}.`);
    } else if (isInPlan && waivesNothing)
      ineffective.add(
        `${who}: the exemption ${why}${rules} waives nothing${isFiltered ? " that the filter admits" : ""}.`,
      );
    else {
      const terms = until === undefined ? "with no end" : `until ${until}`;
      const remarks = [
        covered.length === 0
          ? "This run read no token that it covers."
          : waivesNothing && `It waives nothing${isFiltered ? " that the filter admits" : " now"}.`,
        isInPlan && "They are in the plan for what it does not cover.",
      ];
      exempt.add([`${who}: ${why}${rules}, ${terms}.`, ...remarks].filter(Boolean).join(" "));
    }
  }
  return [
    ["Exempt:", [...exempt]],
    ["In the plan although they have an exemption:", [...ineffective]],
  ];
}
