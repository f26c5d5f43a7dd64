// Whom a plan is about and whom it spares, because a wrong id, date, rule or file looks like any other plan.
import { VIOLATIONS } from "../../api/policy.ts";
import type { User } from "../../audit/cloud.ts";
import type { Candidate } from "../../audit/revocable/candidates.ts";
import { fieldOf } from "../../audit/rules/words.ts";
import type { ParsedAudit } from "../../audit/spec/parse.ts";
import type { Exemption } from "../../audit/spec/policy.ts";
import { labelsOf } from "../../audit/status/people.ts";
import { nameOf } from "../../audit/status/summary.ts";
import { enumerate, excerpt, printable } from "../../support/text.ts";
import type { Overview } from "./plan.ts";

const MAX_AUDITS = 10;

interface Granted {
  exemption: Exemption;
  subjectId?: string;
  tokenId?: string;
}

/** Printable lines. Those that belong to a heading are indented. */
export function describeScope(candidates: Candidate[], overview: Overview): string[] {
  const { exempt, ineffective } = describeExemptions(candidates, overview);
  const section = (heading: string, lines: string[]): string[] => [heading, ...lines.map((line) => `  ${line}`)];
  return [
    ...(exempt.length > 0 ? section("Exempt:", exempt) : ["Exempt: nobody."]),
    ...(ineffective.length > 0 ? section("In the plan although they have an exemption:", ineffective) : []),
    describeSources(overview),
    ...(overview.user ? describeUser(overview.user) : []),
  ].map(printable);
}

function describeSources({ audits, all }: Overview): string {
  if (all) return "No exemption was read, because none applies to --all.";
  const sources = audits.flatMap((audit) =>
    audit.source?.kind === "file" ? `${nameOf(audit)} in ${audit.source.name}` : [],
  );
  return sources.length > 0
    ? `Exemptions were read only from ${enumerate(sources, MAX_AUDITS)}.`
    : "No exemption was read, because flags have none. To apply an audit's exemptions, give the audit with -f.";
}

function describeUser({ id, name, email, suspended }: User): string[] {
  const names = [...new Set([email, name, id])].flatMap((each) => (each ? excerpt(each) : []));
  const missing = names.length > 1 ? "whether this user is suspended" : "who this is, or whether they are suspended";
  const known = suspended ? "This user is suspended." : "This user is not suspended.";
  return [`User: ${names.join(", ")}.`, suspended === undefined ? `The directory did not say ${missing}.` : known];
}

function describeExemptions(
  candidates: Candidate[],
  { audits, people, scans, now }: Overview,
): { exempt: string[]; ineffective: string[] } {
  const labelOf = labelsOf(people);
  const exemptTokens = new Set(audits.flatMap(({ parsed }) => [...(parsed.policy?.exemptTokens.keys() ?? [])]));
  const holders = new Map(
    people.flatMap(({ tokens }) =>
      tokens.filter(({ id }) => exemptTokens.has(id)).map(({ id, subjectId }) => [id, subjectId] as const),
    ),
  );
  const verdicts = Map.groupBy(
    scans.flatMap((scan) => [...scan.tokens]),
    ({ subjectId }) => subjectId,
  );
  const unchecked = new Set(
    people.flatMap(({ subjectId, unread, unchecked }) => ((unread ?? unchecked) ? subjectId : [])),
  );
  const unfiltered = new Set(people.flatMap(({ subjectId, isUnfiltered }) => (isUnfiltered ? subjectId : [])));
  const losers = new Set(candidates.flatMap(({ token, withheld }) => (withheld ? [] : token.subjectId)));
  const granted = audits.flatMap(({ parsed: { policy } }): Granted[] => [
    ...[...(policy?.exemptSubjects ?? [])].flatMap(([subjectId, all]) =>
      all.map((exemption) => ({ exemption, subjectId })),
    ),
    ...[...(policy?.exemptTokens ?? [])].flatMap(([tokenId, all]) =>
      all.map((exemption) => ({ exemption, tokenId, subjectId: holders.get(tokenId) })),
    ),
  ]);

  const [exempt, ineffective] = [new Set<string>(), new Set<string>()];
  for (const { exemption, subjectId, tokenId } of granted) {
    const { reason, until, end, waives } = exemption;
    const who = [subjectId && labelOf(subjectId), tokenId && `token ${tokenId}`].filter(Boolean).join(", ");
    const why = `"${excerpt(reason)}"`;
    const isInPlan = subjectId !== undefined && losers.has(subjectId);
    const covered = (verdicts.get(subjectId ?? "") ?? []).filter(({ id }) => (tokenId ?? id) === id);
    const waivesNothing =
      !unchecked.has(subjectId ?? "") &&
      !covered.some(({ violations }) => violations?.some((each) => waives.includes(each)));
    const isFiltered = !unfiltered.has(subjectId ?? "");
    const rules = describeRules(exemption, audits);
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
  return { exempt: [...exempt], ineffective: [...ineffective] };
}

/** An exemption with no `rules` leaves one rule in force, which is worth saying only if an audit has that rule. */
function describeRules({ waives }: Exemption, audits: ParsedAudit[]): string {
  const inForce = VIOLATIONS.filter((violation) => !waives.includes(violation));
  if (inForce.some((violation) => violation !== "HolderSuspended")) return ` for ${waives.map(fieldOf).join(", ")}`;
  const matters = inForce.length > 0 && audits.some(({ spec }) => spec.policy?.forbidSuspendedHolders);
  return matters ? " for every rule but forbidSuspendedHolders" : "";
}
