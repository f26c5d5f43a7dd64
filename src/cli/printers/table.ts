// The table for a pipe or a file. Scripts read it, so its rows and columns stay as they were released.
import type { Token } from "../../api/status.ts";
import { inTermsOfFlags } from "../../audit/spec/flags.ts";
import { conditionOf } from "../../audit/status/conditions.ts";
import { isViolating } from "../../audit/scan/judged-token.ts";
import { causeOf, describeTotals } from "../../audit/status/summary.ts";
import { toToken } from "../../audit/status/token-list.ts";
import { excerpt, printable } from "../../support/text.ts";
import { aligner } from "./columns.ts";
import type { Listing, PrintContext } from "./listing.ts";
import { paint } from "./output.ts";
import { closingSummary, describeLevels, tokensOnScreen } from "./screen.ts";

/** One very long value would otherwise push every row's later columns off the screen. */
const CELL_LENGTH = 60;

type PipedColumn = [heading: string, cell: (token: Token) => string | undefined];

function state({ expired, violations, exempt, waived }: Token): string {
  if (expired) return "expired";
  return violations
    ? `${violations.join(",")}${exempt ? " (exempt)" : waived ? ` (waived: ${waived.join(",")})` : ""}`
    : "live";
}

function columns(wide: boolean, withRoles: boolean): PipedColumn[] {
  const time = (text?: string): string | undefined => (wide ? text : text?.slice(0, 10));
  const roles: PipedColumn = ["PRIVILEGED-ROLES", (token) => token.privilegedRoles?.join()];
  const extra: PipedColumn[] = [
    ["SUBJECT-ID", (token) => token.subjectId],
    ["CREATED", (token) => token.createdAt],
  ];
  return [
    ["ID", (token) => token.id],
    ["SUBJECT", (token) => token.subjectName ?? token.subjectId],
    ["CLIENT", (token) => token.clientId],
    ["INSTANCE", (token) => token.clientInstanceInfo],
    ["PROTECTION", (token) => token.protectionLevel],
    ["LAST-USED", (token) => time(token.lastUsedAt)],
    ["EXPIRES", (token) => time(token.expiresAt)],
    ...(wide ? extra : []),
    ["STATE", state],
    ...(withRoles ? [roles] : []),
  ];
}

/** Goes through the tokens twice, first for the widths. */
function* tokenTable({ audit, tokens }: Listing, wide: boolean): Generator<string> {
  const shown = columns(wide, audit.spec.policy?.privileged !== undefined);
  const heading = shown.map(([name]) => name);
  const cellsOf = (token: Token): string[] =>
    shown.map(([, cell]) => excerpt(cell(token) || "-", wide || cell === state ? 1000 : CELL_LENGTH));
  function* rows(): Generator<string[]> {
    yield heading;
    for (const token of tokens.values().map(toToken)) yield cellsOf(token);
  }
  const line = aligner(rows());
  yield `\n${paint("bold", line(heading))}\n`;
  const [red = "", plain = ""] = paint("red", "|").split("|");
  for (const token of tokens.values().map(toToken)) {
    yield isViolating(token) ? `${red}${line(cellsOf(token))}${plain}\n` : `${line(cellsOf(token))}\n`;
  }
}

/** The lines above an audit's tokens. The warnings of a result are left to standard error, so that each is said once. */
export function headOf({ audit, summary }: Listing): string {
  const { status, byRule, caveats } = summary;
  const { target, totalTokens = 0, expiredTokens = 0, appliedFilter, appliedUsers } = status;
  const lines = appliedUsers ? [`Users:      ${appliedUsers}`] : [];
  if (appliedFilter) lines.push(`Filter:     ${appliedFilter}`);
  const [ready, compliant] = [conditionOf(status, "Ready"), conditionOf(status, "Compliant")];
  const failure =
    ready?.status === "False" && audit.source?.kind === "flags" ? inTermsOfFlags(ready.message) : ready?.message;
  const notes = caveats.filter(({ isWarning, reason }) => !isWarning && reason !== "Since");
  const found = causeOf({ found: ready?.status === "True" ? describeTotals(status) : (failure ?? ""), caveats: notes });
  const state = ready ?? conditionOf(status, "Suspended");
  if (ready) lines.push(`Ready:      ${ready.status} (${ready.reason}). ${found}`);
  else if (state) lines.push(`Suspended:  ${state.status} (${state.reason}). ${state.message} ${found}`);
  if (compliant) {
    lines.push(
      `Compliant:  ${compliant.status} (${compliant.reason}). ${compliant.status === "Unknown" ? "" : compliant.message}`,
    );
  }
  if (status.protectionLevelCounts)
    lines.push(`Tokens:     ${totalTokens} (${describeLevels(status)}); ${expiredTokens} expired`);
  if (byRule.length > 0)
    lines.push(`Violations: ${byRule.map(([violation, count]) => `${count} ${violation}`).join(", ")}`);
  if (status.newViolatingTokens) lines.push(`New:        ${status.newViolatingTokens} since the scan before`);
  const title = paint("bold", printable(target ? `${audit.metadata.name}: ${target}` : audit.metadata.name));
  return `${[title, ...lines.map((line) => printable(line.trimEnd()))].join("\n")}\n`;
}

export function* tokensTable(wide: boolean, listings: Listing[], context: PrintContext): Generator<string> {
  const { columns } = context;
  if (columns && !wide) {
    yield* tokensOnScreen(listings, columns, context);
    return;
  }
  for (const [index, listing] of listings.entries()) {
    yield `${index > 0 ? "\n" : ""}${headOf(listing)}`;
    if (listing.tokens.length > 0) yield* tokenTable(listing, wide);
  }
  if (columns) yield closingSummary(listings, columns, undefined, true, wide);
}
