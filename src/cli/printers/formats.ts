// The table of output formats. A command's choices for -o are the formats that can print its view.
import type { Candidate } from "../../audit/revocable/candidates.ts";
import type { Person } from "../../audit/status/people.ts";
import type { Layout } from "./journal.ts";
import type { AuditCase, Listing, PrintContext } from "./listing.ts";
import type { NamedCaveat } from "./output.ts";
import type { Overview } from "./plan.ts";

/** What the commands print. */
interface Views {
  /** `scan`, `tokens` and `rescan`. */
  tokens: (listings: Listing[], context: PrintContext) => Iterable<string>;
  /** The same with --by-user. */
  people: (people: Person[], listings: Listing[], context: PrintContext) => Iterable<string>;
  /** `status`. */
  verdicts: (cases: AuditCase[], context: PrintContext) => Iterable<string>;
  /** `revoke`. */
  journal: (candidates: Candidate[], caveats: NamedCaveat[], columns?: number, overview?: Overview) => Layout;
  /** What is printed in place of a result if the command cannot run. */
  error: (command: string, message: string) => Iterable<string>;
}
export type View = keyof Views;

export interface Format {
  /** Which caveats the output itself holds. Standard error gets the others, and every warning. */
  holds: "everyCaveat" | "notes" | "noCaveat";
  /** At a terminal it ends with a summary that has every caveat, so standard error gets none. */
  endsWithSummary?: true;
  /** Each is loaded when it is used, so that the operator does not carry it in memory. */
  views: { [V in View]?: () => Promise<Views[V]> };
}

const table = (wide: boolean): Format => ({
  holds: "notes",
  endsWithSummary: true,
  views: {
    tokens: async () => (await import("./table.ts")).tokensTable.bind(null, wide),
    people: async () => (await import("./people.ts")).peopleTable.bind(null, wide),
    verdicts: async () => (await import("./verdicts.ts")).verdictsTable.bind(null, wide),
    journal: async () => (await import("./journal-table.ts")).journalTable(wide),
  },
});

const serialized = (syntax: "json" | "yaml"): Format["views"] => ({
  tokens: async () => (await import("./list.ts")).tokensList.bind(null, syntax),
  people: async () => (await import("./people.ts")).peopleList.bind(null, syntax),
  verdicts: async () => (await import("./verdicts.ts")).verdictsList.bind(null, syntax),
});

const csv = (start: string): Format["views"] => ({
  tokens: async () => (await import("./csv.ts")).tokensCsv.bind(null, start),
  people: async () => (await import("./people.ts")).peopleCsv.bind(null, start),
});

/** For a pipeline, which would show an empty file as "no failures". */
function report(load: () => Promise<(cases: AuditCase[]) => Iterable<string>>): Format {
  const error = async (): Promise<Views["error"]> => {
    const [render, { errorCase }] = await Promise.all([load(), import("./listing.ts")]);
    return (command, message) => render([errorCase(command, message)]);
  };
  return { holds: "everyCaveat", views: { tokens: load, verdicts: load, error } };
}

export const FORMATS = {
  table: table(false),
  wide: table(true),
  json: {
    holds: "everyCaveat",
    views: { ...serialized("json"), journal: async () => (await import("./journal.ts")).journalJson },
  },
  yaml: { holds: "everyCaveat", views: serialized("yaml") },
  csv: { holds: "noCaveat", views: { ...csv(""), journal: async () => (await import("./journal.ts")).journalCsv } },
  // Without the mark, Excel takes the file for the system's code page.
  "excel-csv": { holds: "noCaveat", views: csv("\ufeff") },
  html: { holds: "everyCaveat", views: { tokens: async () => (await import("./html.ts")).tokensPage } },
  junit: report(async () => (await import("./junit.ts")).toJunit),
  markdown: report(async () => (await import("./markdown.ts")).toMarkdown),
} satisfies Record<string, Format>;

export type FormatName = keyof typeof FORMATS;

export function formatOf(name: FormatName): Format {
  return FORMATS[name];
}

export function formatsFor(view: View): FormatName[] {
  return (Object.keys(FORMATS) as FormatName[]).filter((name) => formatOf(name).views[view]);
}

export function printerOf<V extends View>(name: FormatName, view: V): Promise<Views[V]> {
  const load = formatOf(name).views[view];
  if (!load) throw new Error(`-o ${name} cannot print ${view}`);
  return load();
}

export function errorDocumentOf(name: string): (() => Promise<Views["error"]>) | undefined {
  return Object.hasOwn(FORMATS, name) ? formatOf(name as FormatName).views.error : undefined;
}
