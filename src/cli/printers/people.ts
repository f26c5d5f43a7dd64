// The output of --by-user.
import { nameTokens } from "../../audit/rules/words.ts";
import type { Person } from "../../audit/status/people.ts";
import { printable } from "../../support/text.ts";
import { alignColumns, fitTable, holderColumn, MAX_ROWS, type Column } from "./columns.ts";
import { csvLines } from "./csv.ts";
import { serialize } from "./list.ts";
import { caveatsAsData, namedCaveats, type Listing, type PrintContext } from "./listing.ts";
import { wrap } from "./output.ts";
import { closingSummary } from "./screen.ts";
import { headOf } from "./table.ts";

/** The table ends with the action, which names the tokens, because a script takes it to be the rest of the line. */
const HEADINGS = ["SUBJECT-ID", "SUBJECT", "EMAIL", "TOKENS", "VIOLATING", "VIOLATIONS", "PRIVILEGED-ROLES", "ACTION"];
const CSV_HEAD =
  "subjectId,subjectName,subjectEmail,tokens,violatingTokens,violations,privilegedRoles,action,tokenIds,clientIds\n";

function rowOf(person: Person): Record<string, string | string[] | number | undefined> {
  const { subjectId, subjectName, subjectEmail, tokens, violating, violations, privilegedRoles, action } = person;
  return {
    subjectId,
    subjectName,
    subjectEmail,
    tokens: tokens.length,
    violatingTokens: violating.length,
    violations,
    privilegedRoles,
    action,
    tokenIds: violating.map(({ id }) => id),
    clientIds: [...new Set(violating.map(({ clientId }) => clientId))],
  };
}

export function peopleCsv(start: string, people: Person[]): string[] {
  return [start, CSV_HEAD, csvLines(people.map((person) => Object.values(rowOf(person))))];
}

export function peopleList(syntax: "json" | "yaml", people: Person[], listings: Listing[]): string[] {
  return [serialize({ caveats: caveatsAsData(namedCaveats(listings)), items: people.map(rowOf) }, syntax)];
}

export function* peopleTable(
  wide: boolean,
  people: Person[],
  listings: Listing[],
  context: PrintContext,
): Generator<string> {
  const { columns, offersByUser } = context;
  const hasPolicy = listings.some(({ audit }) => audit.spec.policy);
  if (columns && !wide) {
    yield* onScreen(people, hasPolicy, columns);
  } else {
    yield listings.map(headOf).join("\n");
    const cellsOf = (person: Person): string[] =>
      Object.values(rowOf(person)).map((cell) => printable(String(cell ?? "") || "-"));
    const rows = people.map((person) => cellsOf(person).slice(0, HEADINGS.length));
    if (rows.length > 0) yield `\n${alignColumns([HEADINGS, ...rows]).join("\n")}\n`;
  }
  if (!columns) return;
  const cut = !wide && people.length > MAX_ROWS ? `The table shows ${MAX_ROWS} of ${people.length} people. ` : "";
  const next =
    people.length > 0 && offersByUser
      ? `${cut}Add -o csv for every person, with their email, ready for a mail merge.`
      : undefined;
  yield closingSummary(listings, columns, next, people.length > 0 || wide, wide);
}

/** An action is too long for a cell, and most people share one, so each is printed once, with their tokens under it. */
function* onScreen(all: Person[], hasPolicy: boolean, width: number): Generator<string> {
  const people = all.slice(0, MAX_ROWS);
  const actions = [...new Set(people.flatMap(({ steps }) => steps ?? []))];
  const ofPolicy: Column<Person>[] = [
    { heading: "VIOLATING", cell: ({ violating }) => String(violating.length), need: 3 },
    { heading: "VIOLATIONS", cell: ({ violations }) => violations.join(", "), maxWidth: 32 },
    { heading: "ROLES", cell: ({ privilegedRoles }) => privilegedRoles.join(", "), need: 1, maxWidth: 42 },
    { heading: "ACTION", cell: ({ steps = "" }) => `(${actions.indexOf(steps) + 1})` },
  ];
  const columns: Column<Person>[] = [
    holderColumn(),
    {
      heading: "EMAIL",
      cell: ({ subjectName, subjectEmail }) => (subjectEmail === subjectName ? undefined : subjectEmail),
      need: 2,
    },
    { heading: "TOKENS", cell: ({ tokens }) => String(tokens.length), need: hasPolicy ? 1 : 3 },
    ...(hasPolicy ? ofPolicy : []),
  ];
  yield fitTable(columns, people, width);
  if (actions.length > 0) yield "\n";
  for (const [index, steps] of actions.entries()) {
    const ids = people
      .filter((person) => person.steps === steps)
      .map(
        ({ subjectId, subjectName = subjectId, violating }) =>
          `${subjectName}: ${nameTokens(violating.map(({ id }) => id))}`,
      );
    for (const [line, text] of [`(${index + 1}) ${steps}`, ...ids].entries())
      yield `${line > 0 ? "    " : ""}${wrap(printable(text), width, "    ").join("\n")}\n`;
  }
}
