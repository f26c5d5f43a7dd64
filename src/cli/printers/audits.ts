import type { Token } from "../../api/status.ts";
import { mayHaveChangedSince } from "../../audit/scan/new-violations.ts";
import { printDuration } from "../../audit/spec/times.ts";
import type { ParsedAudit } from "../../audit/spec/parse.ts";
import { toFinding } from "../../audit/status/listing.ts";
import { verdictOf, verdictOnAttempt, type Verdict } from "../../audit/status/verdict.ts";
import { renderPage } from "../../page/page.ts";
import { counted, printable } from "../../support/text.ts";
import { narrowed, type TokenListing } from "./listing.ts";
import { render, type Format } from "./render.ts";
import { print } from "./stdout.ts";
import { isSummaryFormat, renderSummaries, summaryOf } from "./summaries.ts";
import { printNote, printWarning } from "./terminal.ts";
import { warningsFor } from "./warnings.ts";

export interface PrintOptions {
  format: Format;
  /** A result that this command has just produced is never called old, however long the run took. */
  origin: "stored" | "justScanned";
  /** Print only the tokens that changed within this many milliseconds. */
  since?: number;
  /** Why `revoke` would take no token at all. */
  revokeBlocker?: string;
}

/** Prints audits and then their warnings, which a long list would otherwise scroll away. */
export async function printAudits(all: TokenListing[], options: PrintOptions): Promise<void> {
  const { format, origin, since, revokeBlocker } = options;
  const now = Date.now();
  const verdictFor = (audit: ParsedAudit): Verdict =>
    origin === "stored" ? verdictOf(audit, now) : verdictOnAttempt(audit);
  const isRecent = (token: Token, { parsed }: ParsedAudit): boolean =>
    mayHaveChangedSince(now - (since ?? Infinity), toFinding(token), parsed.policy, now);
  const shown = since === undefined ? all : all.map((each) => narrowed(each, (token) => isRecent(token, each.audit)));

  if (format === "html") {
    const only = since === undefined ? undefined : { description: describeSince(since), includes: isRecent };
    const withVerdicts = all.map(({ audit }) => ({ audit, verdict: verdictFor(audit) }));
    await print([renderPage(withVerdicts, now, revokeBlocker, only)]);
  } else if (isSummaryFormat(format)) {
    await print(
      renderSummaries(
        shown.map((each) => summaryOf(each, verdictFor(each.audit))),
        format,
      ),
    );
  } else await print(render(shown, format));

  if (since !== undefined) {
    const total = (listings: TokenListing[]): number => listings.reduce((sum, { count }) => sum + count, 0);
    printNote(`--since shows ${total(shown)} of ${counted(total(all), "listed token")}: ${describeSince(since)}`);
  }
  for (const { audit } of all) {
    const isFresh = origin === "justScanned" && "violating" in verdictFor(audit);
    const asOf = isFresh ? Date.parse(audit.status?.lastScanTime ?? "") : now;
    for (const warning of warningsFor(audit, asOf)) printWarning(printable(`${audit.metadata.name}: ${warning}`));
  }
}

function describeSince(ms: number): string {
  return `those that were issued, went idle or lost their exemption in the last ${printDuration(ms)}, and those whose violation has no date`;
}
