// The plan of `revoke` at a terminal: the policy in words, and what each person would lose.
import type { Candidate } from "../../audit/revocable/candidates.ts";
import { lossesOf, type Loss } from "../../audit/revocable/losses.ts";
import type { ParsedAudit } from "../../audit/spec/parse.ts";
import type { Person } from "../../audit/status/people.ts";
import { nameOf } from "../../audit/status/summary.ts";
import { counted, enumerate, excerpt, printable } from "../../support/text.ts";
import { asText } from "../../support/time.ts";
import { fitTable, holderColumn, type Column } from "./columns.ts";
import { wrap } from "./output.ts";

const MAX_CLIENTS = 5;
/** The width that the columns after the holder need, with one rule on each line. */
const OTHER_COLUMNS = 50;

/** What a terminal shows beside the tokens. */
export interface Overview {
  audits: ParsedAudit[];
  people: Person[];
  yes?: boolean;
  all?: boolean;
}

type Row = Loss & Pick<Person, "subjectId" | "subjectName">;

const COLUMNS: Column<Row>[] = [
  holderColumn(),
  { heading: "LOSES", cell: ({ tokens }) => String(tokens) },
  { heading: "SIGNED-OUT", cell: ({ isSignedOut }) => isSignedOut },
  { heading: "LAST-USED", cell: ({ lastUsedAt }) => asText(lastUsedAt)?.slice(0, 10), isId: () => true },
  { heading: "WHY", cell: ({ violations }) => violations.join(", ") || "--all", maxWidth: 34 },
];

export function describePlan(candidates: Candidate[], { audits, people }: Overview, width: number): string {
  const taken = candidates.filter(({ withheld }) => !withheld);
  const lines = [...describePolicies(audits), ...(taken.length > 0 ? [describeShare(taken, people)] : [])];
  const rows = lossesOf(taken, people).map((loss) => ({
    ...loss,
    subjectId: loss.person.subjectId,
    subjectName: loss.person.subjectName,
  }));
  const head = lines.map((line) => `${wrap(printable(line), width, "  ").join("\n")}\n`).join("");
  return [head, peopleTable(rows, width)].flatMap((part) => (part ? `${part}\n` : [])).join("");
}

/** An id is never wrapped, so a very long one leaves no room for columns. Each person then gets lines of their own. */
function peopleTable(rows: Row[], width: number): string {
  if (rows.every(({ subjectId, subjectName }) => subjectName ?? subjectId.length + OTHER_COLUMNS <= width))
    return fitTable(COLUMNS, rows, width);
  const linesOf = (row: Row): string[] => {
    const [holder = "", ...facts] = COLUMNS.map(({ heading, cell }, index) =>
      printable(`${index > 0 ? `${heading} ` : ""}${cell(row) ?? "-"}`),
    );
    return [...wrap(holder, width), ...wrap(facts.join("  "), width - 4).map((line) => `    ${line}`)];
  };
  return rows
    .flatMap(linesOf)
    .map((line) => `${line}\n`)
    .join("");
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
    taken.length === live && live > 1 ? `all ${live} live tokens` : `${taken.length} of ${counted(live, "live token")}`;
  return `To revoke: ${share}, of the ${clients.length === 1 ? "client" : "clients"} ${enumerate(clients, MAX_CLIENTS)}.`;
}
