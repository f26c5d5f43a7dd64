// The plan of `revoke` at a terminal: what each person would lose, who is exempt, and then what was asked for.
import stringWidth from "string-width";
import type { User } from "../../audit/cloud.ts";
import type { Candidate } from "../../audit/revocable/candidates.ts";
import { lossesOf, type Loss } from "../../audit/revocable/losses.ts";
import type { JudgedToken } from "../../audit/scan/judged-token.ts";
import type { ParsedAudit } from "../../audit/spec/parse.ts";
import { labelsOf, type Person } from "../../audit/status/people.ts";
import { nameOf } from "../../audit/status/summary.ts";
import { counted, enumerate, excerpt, printable } from "../../support/text.ts";
import { asText } from "../../support/time.ts";
import { fitTable, type Column } from "./columns.ts";
import { wrap } from "./output.ts";
import { describeScope } from "./plan-scope.ts";

const MAX_CLIENTS = 5;
const MAX_TARGETS = 10;
/** The width between the holder and the rules. */
const MIDDLE_COLUMNS = 33;
const LONGEST_RULE = "ClientNotAllowed,".length;

/** What a plan says beside the tokens. */
export interface Overview {
  /** Suspended ones too, because their exemptions hold. */
  audits: ParsedAudit[];
  people: Person[];
  /** Each audit's own verdicts. `people` lacks a waived violation if another audit finds the token violating. */
  scans: { tokens: Iterable<JudgedToken> }[];
  now: number;
  /** The user of --all. */
  user?: User;
  yes?: boolean;
  all?: boolean;
}

type Row = Loss & { holder: string };

const whyOf = ({ violations }: Row): string => violations.join(", ") || "--all";

const HOLDER: Column<Row> = { heading: "HOLDER", cell: ({ holder }) => holder, isId: () => true };
const OTHER_COLUMNS: Column<Row>[] = [
  { heading: "LOSES", cell: ({ tokens }) => String(tokens) },
  { heading: "SIGNED-OUT", cell: ({ isSignedOut }) => isSignedOut },
  { heading: "LAST-USED", cell: ({ lastUsedAt }) => asText(lastUsedAt)?.slice(0, 10), isId: () => true },
  { heading: "WHY", cell: whyOf, maxWidth: 34 },
];

/** `ending` belongs on the last screen, where many rows cannot push it away. */
export function describePlan(
  candidates: Candidate[],
  overview: Overview,
  width: number,
): { rows: string; ending: string } {
  const { audits, people } = overview;
  const labelOf = labelsOf(people);
  const taken = candidates.filter(({ withheld }) => !withheld);
  const rows = lossesOf(taken, people).map((loss) => {
    const { subjectId, tokens } = loss.person;
    const mark = tokens.some(({ privilegedRoles }) => privilegedRoles) ? " (privileged)" : "";
    return { ...loss, holder: printable(labelOf(subjectId)) + mark };
  });
  const active = audits.filter(({ spec }) => !spec.suspend);
  const request = [
    describeTargets(active),
    ...describePolicies(active),
    taken.length > 0 && describeShare(taken, people),
  ];
  const table = peopleTable(rows, width);
  const block = (lines: (string | false)[]): string =>
    `${lines.map((line) => (line ? paragraph(line, width) : "")).join("")}\n`;
  return {
    rows: table && `${table}\n`,
    ending: block(describeScope(candidates, overview)) + block(request),
  };
}

/** A word that is longer than the line stays whole, because it may be an address. */
function paragraph(text: string, width: number): string {
  const indent = text.startsWith("  ") ? "  " : "";
  return `${indent}${wrap(printable(text), width, `${indent}  `, { splitsWords: false }).join("\n")}\n`;
}

/**
 * An address is never wrapped, so one that is wider than its column gets a line of its own. A wider column makes the
 * rules wrap instead, so it gets the width at which the fewest people need a second line.
 */
function peopleTable(rows: Row[], width: number): string {
  const sizes = rows.map((row) => ({ holder: stringWidth(row.holder), why: whyOf(row).length }));
  let best = { limit: 0, wrapped: Infinity };
  for (let limit = width - MIDDLE_COLUMNS - LONGEST_RULE; limit > 0; limit--) {
    const { length } = sizes.filter(({ holder, why }) => holder > limit || limit + MIDDLE_COLUMNS + why > width);
    if (length < best.wrapped) best = { limit, wrapped: length };
  }
  const isAbove = ({ holder }: Row): boolean => stringWidth(holder) > best.limit;
  return fitTable([{ ...HOLDER, isAbove }, ...OTHER_COLUMNS], rows, width);
}

function describeTargets(audits: ParsedAudit[]): string {
  const targets = [...new Set(audits.map(({ parsed: { target } }) => `${target.kind}/${target.id}`))];
  return targets.length > 0
    ? `${targets.length === 1 ? "Target" : "Targets"}: ${enumerate(targets, MAX_TARGETS)}.`
    : "";
}

/** Audits that share a policy share its line. */
function describePolicies(audits: ParsedAudit[]): string[] {
  const inWords = ({ parsed: { policy } }: ParsedAudit): string =>
    (policy?.checks ?? [])
      .map(({ description }) => description.charAt(0).toLowerCase() + description.slice(1, -1))
      .join("; ");
  const byPolicy = Map.groupBy(
    audits.filter(({ parsed }) => parsed.policy),
    inWords,
  );
  return [...byPolicy].map(
    ([rules, same]) => `Policy${byPolicy.size > 1 ? ` of ${enumerate(same.map(nameOf), 3)}` : ""}: ${rules}.`,
  );
}

/** A plan that takes every token, or those of the client that was meant to be allowed, shows its mistake here. */
function describeShare(taken: Candidate[], people: Person[]): string {
  const live = people.reduce((sum, { tokens }) => sum + tokens.filter(({ expired }) => !expired).length, 0);
  const clients = [...new Set(taken.map(({ token }) => excerpt(token.clientId, 60) || "(unnamed)"))];
  const share =
    taken.length === live && live > 1
      ? `all ${live} live tokens that were found`
      : `${taken.length} of ${counted(live, "live token")}`;
  return `To revoke: ${share}, of the ${clients.length === 1 ? "client" : "clients"} ${enumerate(clients, MAX_CLIENTS)}.`;
}
