// The output of --by-user.
import type { PersonRow } from "../../audit/status/by-user.ts";
import { printable } from "../../support/text.ts";
import { alignColumns, fitTable, holderColumn, MAX_ROWS, type Column } from "./columns.ts";
import { csvLines } from "./csv.ts";
import { serialize } from "./list.ts";
import { caveatsAsData, namedCaveats, type Listing, type PrintContext } from "./listing.ts";
import { wrap } from "./output.ts";
import { closingSummary } from "./screen.ts";
import { headOf } from "./table.ts";

const FIELDS = [
  "subjectId",
  "subjectName",
  "subjectEmail",
  "tokens",
  "violatingTokens",
  "violations",
  "privilegedRoles",
  "action",
] as const;

type Renderer = (people: PersonRow[], listings: Listing[], context: PrintContext) => Iterable<string>;

export function peopleCsv(start: string): Renderer {
  return (people) => [start, csvLines([[...FIELDS], ...people.map((person) => FIELDS.map((field) => person[field]))])];
}

export function peopleList(syntax: "json" | "yaml"): Renderer {
  return (items, listings) => [
    serialize({ caveats: caveatsAsData(namedCaveats(listings.map(({ summary }) => summary))), items }, syntax),
  ];
}

export function peopleTable(wide: boolean): Renderer {
  return function* (people, listings, { columns, offersByUser }) {
    const hasPolicy = listings.some(({ audit }) => audit.spec.policy);
    if (columns && !wide) {
      yield* onScreen(people, hasPolicy, columns);
    } else {
      yield listings.map(headOf).join("\n");
      const heading = [
        "SUBJECT-ID",
        "SUBJECT",
        "EMAIL",
        "TOKENS",
        "VIOLATING",
        "VIOLATIONS",
        "PRIVILEGED-ROLES",
        "ACTION",
      ];
      const rows = people.map((person) => FIELDS.map((field) => printable(String(person[field] ?? "") || "-")));
      if (rows.length > 0) yield `\n${alignColumns([heading, ...rows]).join("\n")}\n`;
    }
    if (!columns) return;
    const cut = !wide && people.length > MAX_ROWS ? `The table shows ${MAX_ROWS} of ${people.length} people. ` : "";
    const next =
      people.length > 0 && offersByUser
        ? `${cut}Add -o csv for every person, with their email, ready for a mail merge.`
        : undefined;
    yield closingSummary(listings, columns, next, people.length > 0 || wide);
  };
}

/** An action is too long for a cell, and most people share one, so each is printed once under a number. */
function* onScreen(all: PersonRow[], hasPolicy: boolean, width: number): Generator<string> {
  const people = all.slice(0, MAX_ROWS);
  const actions = [...new Set(people.flatMap(({ action }) => action ?? []))];
  const ofPolicy: Column<PersonRow>[] = [
    { heading: "VIOLATING", cell: ({ violatingTokens }) => String(violatingTokens), need: 3 },
    { heading: "VIOLATIONS", cell: ({ violations }) => violations.join(", "), maxWidth: 32 },
    { heading: "ROLES", cell: ({ privilegedRoles }) => privilegedRoles.join(", "), need: 1, maxWidth: 42 },
    { heading: "ACTION", cell: ({ action = "" }) => `(${actions.indexOf(action) + 1})` },
  ];
  const columns: Column<PersonRow>[] = [
    holderColumn(),
    {
      heading: "EMAIL",
      cell: ({ subjectName, subjectEmail }) => (subjectEmail === subjectName ? undefined : subjectEmail),
      need: 2,
    },
    { heading: "TOKENS", cell: ({ tokens }) => String(tokens), need: hasPolicy ? 1 : 3 },
    ...(hasPolicy ? ofPolicy : []),
  ];
  yield fitTable(columns, people, width);
  if (actions.length > 0) yield "\n";
  for (const [index, action] of actions.entries())
    yield `${wrap(printable(`(${index + 1}) ${action}`), width, "    ").join("\n")}\n`;
}
