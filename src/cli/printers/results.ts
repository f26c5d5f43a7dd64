// Prints the results of audits in any format, and sees to it that no caveat is lost.
import { TOKEN_DAYS } from "../../api/names.ts";
import type { Finding } from "../../audit/scan/findings.ts";
import { changedSince } from "../../audit/scan/new-violations.ts";
import type { ParsedAudit } from "../../audit/spec/parse.ts";
import { printDuration } from "../../audit/spec/times.ts";
import { rowsByUser, type PersonRow } from "../../audit/status/by-user.ts";
import { toFinding } from "../../audit/status/listing.ts";
import type { Summary } from "../../audit/status/summary.ts";
import { InputError } from "../../support/errors.ts";
import { counted } from "../../support/text.ts";
import { DAY } from "../../support/time.ts";
import { io } from "../io.ts";
import { print } from "./output.ts";
import { formatOf, formatsFor, rendererOf, type FormatName } from "./formats.ts";
import {
  listingOf,
  MAX_NAMES_IN_MESSAGES,
  namedCaveats,
  narrowed,
  summarizeAll,
  type Listing,
  type PrintContext,
} from "./listing.ts";
import { printCaveat } from "./output.ts";

/** A screen has no room for more names. */
export const MAX_NAMES_ON_SCREEN = 5;

export interface OutputFlags {
  output: FormatName;
  /** Print only the tokens that changed within this many milliseconds. */
  since?: number;
  byUser?: boolean;
}

export interface Result {
  audit: ParsedAudit;
  /** The tokens of a scan that left them out of its status. */
  findings?: readonly Finding[];
}

export interface ResultOptions extends Pick<PrintContext, "revokeBlocker" | "offersByUser"> {
  /** A result that this command has just seen being made is never called old, however long the run took. */
  origin: "stored" | "justScanned";
}

/** Throws an InputError. It is called before any work is done. */
export function assertPrintable({ output, byUser }: OutputFlags): void {
  const formats = formatsFor("people");
  if (byUser && !formats.includes(output)) {
    throw new InputError(`--by-user does not go with -o ${output}; use one of ${formats.join(", ")}`);
  }
}

export async function printResults(
  results: Result[],
  flags: OutputFlags,
  { origin, ...rest }: ResultOptions,
): Promise<void> {
  const now = Date.now();
  const format = formatOf(flags.output);
  const { columns } = io().stdout;
  const isOnScreen = columns !== undefined && format.endsWithSummary;
  const audits = results.map(({ audit }) => audit);
  const summariesWith = (maxNames: number): Summary[] =>
    summarizeAll(audits, { now: origin === "stored" ? now : undefined, maxNames });

  const only = flags.since === undefined ? undefined : sinceFilter(audits, flags.since, now);
  const summaries = summariesWith(isOnScreen && flags.output === "table" ? MAX_NAMES_ON_SCREEN : Infinity);
  const all = results.flatMap(({ audit, findings }, index) =>
    summaries[index] ? listingOf(audit, summaries[index], findings) : [],
  );
  const shown = only ? all.map((listing) => withOnly(listing, only, flags.since ?? 0)) : all;

  const context = { ...rest, columns, now, only };
  if (flags.byUser) await print((await rendererOf(flags.output, "people"))(peopleIn(all, only), shown, context));
  else await print((await rendererOf(flags.output, "tokens"))(shown, context));

  // These come last, because a long list would scroll them away.
  if (isOnScreen) return;
  const ofSince = namedCaveats(shown.map(({ summary }) => summary)).filter(({ reason }) => reason.startsWith("Since"));
  const ofResults = namedCaveats(summariesWith(MAX_NAMES_IN_MESSAGES));
  for (const caveat of [...ofSince, ...ofResults]) {
    // A table has always had the cause of a failure in its Ready line.
    if (caveat.reason === "Failing" && format.holds === "notes") {
      printCaveat({ ...caveat, message: caveat.message.replace(/\): .*/s, "). The output has the cause.") });
    } else if (caveat.isWarning || ofSince.includes(caveat) || format.holds === "noCaveat") printCaveat(caveat);
  }
}

type Only = NonNullable<PrintContext["only"]>;

function sinceFilter(audits: ParsedAudit[], since: number, now: number): Only {
  const tests = new Map(audits.map((audit) => [audit, changedSince(audit, now - since, now)]));
  return {
    description: `those that were issued or began to violate in the last ${printDuration(since)}, and those whose violation has no date`,
    includes: (token, audit) => tests.get(audit)?.(toFinding(token)) ?? true,
  };
}

/** --since limits what is shown, so it adds caveats of its own. */
function withOnly(listing: Listing, { description, includes }: Only, since: number): Listing {
  const some = narrowed(listing, (token) => includes(token, listing.audit));
  const message = `--since shows ${some.count} of ${counted(listing.count, "listed token")}: ${description}.`;
  const caveats = [...listing.summary.caveats, { reason: "Since", message, isWarning: false }];
  const days = TOKEN_DAYS.live + TOKEN_DAYS.expired;
  if (since > days * DAY) {
    const message = `The cloud forgets a token ${days} days after it was issued, so this is not a history of the last ${printDuration(since)}.`;
    caveats.push({ reason: "SinceTooLong", message, isWarning: true });
  }
  return { ...some, summary: { ...listing.summary, caveats } };
}

function peopleIn(listings: Listing[], only: Only | undefined): PersonRow[] {
  const lists = listings.map(({ audit, tokens }) => ({ audit, tokens: tokens() }));
  return rowsByUser(lists, only?.includes);
}
