// The plan of `revoke` at a terminal: what each person would lose, who is exempt, and then what was asked for.
import stringWidth from "string-width";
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
import { describeExemptions } from "./plan-exemptions.ts";

const MAX_CLIENTS = 5;
const MAX_TARGETS = 10;
/** The width that the columns after the holder need, with one rule on each line. */
const OTHER_COLUMNS = 49;

/** What a terminal shows beside the tokens. */
export interface Overview {
  /** Suspended ones too, because their exemptions hold. */
  audits: ParsedAudit[];
  people: Person[];
  /** Each audit's own verdicts. `people` lacks a waived violation if another audit finds the token violating. */
  scans: { tokens: Iterable<JudgedToken> }[];
  now: number;
  yes?: boolean;
  all?: boolean;
}

type Row = Loss & { holder: string };

const COLUMNS: Column<Row>[] = [
  { heading: "HOLDER", cell: ({ holder }) => holder, isId: () => true },
  { heading: "LOSES", cell: ({ tokens }) => String(tokens) },
  { heading: "SIGNED-OUT", cell: ({ isSignedOut }) => isSignedOut },
  { heading: "LAST-USED", cell: ({ lastUsedAt }) => asText(lastUsedAt)?.slice(0, 10), isId: () => true },
  { heading: "WHY", cell: ({ violations }) => violations.join(", ") || "--all", maxWidth: 34 },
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
  const exemptions = describeExemptions(taken, overview, labelOf).map(([heading, lines]) =>
    lines.length > 0 ? `${heading}\n${lines.map((line) => paragraph(line, width, "  ")).join("")}` : "",
  );
  const active = audits.filter(({ spec }) => !spec.suspend);
  const request = [
    describeTargets(active),
    ...describePolicies(active),
    taken.length > 0 && describeShare(taken, people),
  ];
  const blocks = (...texts: string[]): string => texts.map((text) => text && `${text}\n`).join("");
  return {
    rows: blocks(peopleTable(rows, width)),
    ending: blocks(...exemptions, request.map((line) => (line ? paragraph(line, width) : "")).join("")),
  };
}

/** A word that is longer than the line stays whole, because it may be an address. */
function paragraph(text: string, width: number, indent = ""): string {
  return `${indent}${wrap(printable(text), width, `${indent}  `, { splitsWords: false }).join("\n")}\n`;
}

/** An address is never wrapped, so a long one leaves no room for columns. Each person then gets two lines. */
function peopleTable(rows: Row[], width: number): string {
  if (rows.every(({ holder }) => stringWidth(holder) + OTHER_COLUMNS <= width)) return fitTable(COLUMNS, rows, width);
  const factsOf = (row: Row): string[] => COLUMNS.slice(1).map(({ heading, cell }) => `${heading} ${cell(row) ?? "-"}`);
  return rows.map((row) => paragraph(row.holder, width) + paragraph(factsOf(row).join("  "), width, "    ")).join("");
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
