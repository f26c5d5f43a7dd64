// Prints audits as a Kubernetes List. The YAML library would need gigabytes for a million tokens, so it writes the List
// with a marker in place of each token list, and the tokens are streamed into those places.
import { randomUUID } from "node:crypto";
import { stringify } from "yaml";
import { AUDITS } from "../../api/names.ts";
import type { AuditStatus, Token } from "../../api/status.ts";
import { isViolating } from "../../audit/scan/judged-token.ts";
import { asStored } from "../../audit/status/summary.ts";
import { toToken } from "../../audit/status/token-list.ts";
import { printableLines } from "../../support/text.ts";
import type { Listing } from "./listing.ts";

/** The status has all of today's caveats, in place of those that were stored with the result. */
function statusOf({ audit: { status }, summary: { caveats }, tokens }: Listing): AuditStatus | undefined {
  if (!status && caveats.length === 0) return undefined;
  // Under --since, the people go with the tokens that are shown.
  const shown = new Set(
    status?.affectedPeople &&
      tokens
        .values()
        .filter(isViolating)
        .map(({ subjectId }) => subjectId),
  );
  const affectedPeople = status?.affectedPeople?.filter(({ subjectId }) => shown.has(subjectId));
  return { ...status, affectedPeople, caveats: caveats.length > 0 ? asStored(caveats) : undefined };
}

export function* tokensList(format: "json" | "yaml", all: Listing[]): Generator<string> {
  const { apiVersion, kind } = AUDITS;
  const mark = randomUUID();
  const withTokens = all.filter(({ tokens }) => tokens.length > 0);
  const items = all.map((listing) => {
    const { metadata, spec } = listing.audit;
    const status = statusOf(listing);
    return {
      apiVersion,
      kind,
      metadata,
      spec,
      status: status?.tokens ? { ...status, tokens: listing.tokens.length > 0 ? [mark] : [] } : status,
    };
  });
  const [head = "", ...rest] = serialize({ apiVersion: "v1", kind: "List", items }, format).split(
    new RegExp(`^( *)(?:- )?"${mark}"$`, "m"),
  );
  yield head;
  for (const [index, { tokens }] of withTokens.entries()) {
    const [indent = "", after = ""] = rest.slice(2 * index, 2 * index + 2);
    const { separator, item } = LIST_FORMATS[format];
    let before = "";
    for (const token of tokens) {
      yield before + indent + printableLines(item(toToken(token))).replaceAll("\n", `\n${indent}`);
      before = separator;
    }
    yield after;
  }
}

const LIST_FORMATS = {
  json: { separator: ",\n", item: (token: Token) => JSON.stringify(token, null, 2) },
  yaml: { separator: "\n", item: yamlItem },
};

/** A JSON string is also a valid YAML string. */
function yamlItem(token: Token): string {
  const lines: string[] = [];
  for (const [key, value] of Object.entries<unknown>(token)) {
    if (Array.isArray(value) && value.length > 0) {
      lines.push(`${key}:`, ...value.map((entry) => `  - ${JSON.stringify(entry)}`));
    } else if (value !== undefined) {
      lines.push(`${key}: ${JSON.stringify(value)}`);
    }
  }
  return `- ${lines.join("\n  ")}`;
}

/** JSON or YAML that is safe to show on a terminal. */
export function serialize(value: object, format: "json" | "yaml"): string {
  // With every string in double quotes on one line, an escape means the same in both formats and nothing is lost.
  const text =
    format === "json"
      ? `${JSON.stringify(value, null, 2)}\n`
      : stringify(value, {
          defaultStringType: "QUOTE_DOUBLE",
          defaultKeyType: "PLAIN",
          doubleQuotedAsJSON: true,
          lineWidth: 0,
          aliasDuplicateObjects: false,
          version: "1.1",
        });
  return printableLines(text);
}
