import { stringify } from "csv-stringify/sync";
import type { Token } from "../../api/status.ts";
import { toToken } from "../../audit/status/token-list.ts";
import { printable } from "../../support/text.ts";
import type { Listing } from "./listing.ts";

const FIELDS = [
  "id",
  "subjectId",
  "subjectName",
  "clientId",
  "clientInstanceInfo",
  "protectionLevel",
  "createdAt",
  "expiresAt",
  "lastUsedAt",
  "expired",
  "violations",
  "exempt",
  "privilegedRoles",
  "subjectEmail",
] as const satisfies (keyof Token)[];

const ROWS_PER_CHUNK = 200;

/**
 * Where a spreadsheet formula would start. Under a Russian locale a spreadsheet splits cells at semicolons too, which
 * the library's own `escape_formulas` does not cover.
 */
const FORMULA = /(^|;)(?=[\s"]*[=+\-@＝＋－＠])/g;

/** Most cells are empty, or are ASCII that starts with a letter or a digit and has no semicolon. */
const HARMLESS = /^(\w[ -:<-~]*)?$/;

type Cell = string | string[] | number | boolean | undefined;

/** Rows as lines of CSV that a spreadsheet and a terminal both show as plain text. */
export function csvLines(rows: Cell[][]): string {
  return stringify(
    rows.map((row) => row.map(asText)),
    { quoted_match: ";" },
  );
}

function asText(cell: Cell = ""): string {
  const text = Array.isArray(cell) ? cell.join(" ") : String(cell);
  return HARMLESS.test(text) ? text : printable(text).replace(FORMULA, "$1'");
}

/** One row for each listed token. */
export function* tokensCsv(start: string, all: Listing[]): Generator<string> {
  yield start;
  const rows: Cell[][] = [["namespace", "audit", ...FIELDS]];
  for (const { audit, tokens } of all) {
    for (const token of tokens.values().map(toToken)) {
      rows.push([audit.metadata.namespace, audit.metadata.name, ...FIELDS.map((field) => token[field])]);
      if (rows.length === ROWS_PER_CHUNK) yield csvLines(rows.splice(0));
    }
  }
  yield csvLines(rows);
}
