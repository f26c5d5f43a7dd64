import type { Audit } from "../../api/resources.ts";
import type { Token } from "../../api/status.ts";
import { printable } from "../../support/text.ts";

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
] as const satisfies (keyof Token)[];

/** The start of a formula. A spreadsheet set to a Russian locale splits at semicolons, so what follows one starts a cell too. */
const FORMULA = /(^|;)(?=[\s"]*[=+\-@＝＋－＠])/g;

export function csvCell(value: string): string {
  const text = printable(value).replace(FORMULA, "$1'");
  return /[",;]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}

/** One row for each listed token. */
export function toCsv(audits: Audit[]): string {
  const rows = audits.flatMap(({ metadata, status }) =>
    (status?.tokens ?? []).map((token) => [
      metadata.namespace ?? "",
      metadata.name,
      ...FIELDS.map((field) => [token[field] ?? []].flat().join(" ")),
    ]),
  );
  return [["namespace", "audit", ...FIELDS], ...rows].map((row) => `${row.map(csvCell).join(",")}\n`).join("");
}
