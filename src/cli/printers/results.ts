// Prints the results of audits in any format, and sees to it that no caveat is lost.
import { TOKEN_DAYS } from "../../api/names.ts";
import { isViolating, type JudgedToken } from "../../audit/scan/judged-token.ts";
import { changedSince } from "../../audit/new-violations/new-violations.ts";
import type { ParsedAudit } from "../../audit/spec/parse.ts";
import { printDuration } from "../../audit/spec/times.ts";
import { failureOf } from "../../audit/status/conditions.ts";
import { peopleOf, type Person, type TokenTest } from "../../audit/status/people.ts";
import { InputError } from "../../support/errors.ts";
import { counted } from "../../support/text.ts";
import { DAY } from "../../support/time.ts";
import { io } from "../io.ts";
import { formatOf, formatsFor, printerOf, type FormatName } from "./formats.ts";
import { listingsOf, MAX_NAMES_IN_MESSAGES, namedCaveats, type Listing, type PrintContext } from "./listing.ts";
import { print, printCaveat } from "./output.ts";

export interface OutputFlags {
  output: FormatName;
  /** Print only the tokens that changed within this many milliseconds. */
  since?: number;
  byUser?: boolean;
}

export interface Result {
  audit: ParsedAudit;
  /** The tokens of a scan that left them out of its status. */
  tokens?: readonly JudgedToken[];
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
  const all = listingsOf(results, origin === "stored" ? now : undefined);
  const only = flags.since === undefined ? undefined : sinceFilter(all, flags.since, now);
  const shown = only ? all.map((listing) => withOnly(listing, only, flags.since ?? 0)) : all;

  const context = { ...rest, columns, now, only };
  if (flags.byUser) await print((await printerOf(flags.output, "people"))(whoMustAct(all, context), shown, context));
  else await print((await printerOf(flags.output, "tokens"))(shown, context));

  // These come last, because a long list would scroll them away.
  if (columns !== undefined && format.endsWithSummary) return;
  for (const listing of shown) {
    for (const caveat of namedCaveats([listing], MAX_NAMES_IN_MESSAGES)) {
      // A table has always had the cause of a failure in its Ready line.
      if (caveat.reason === "Failing" && format.holds === "notes") {
        const message = `The audit is failing (${failureOf(listing.summary.status)?.reason}). The output has the cause.`;
        printCaveat({ ...caveat, message });
      } else if (caveat.isWarning || caveat.reason === "Since" || format.holds === "noCaveat") printCaveat(caveat);
    }
  }
}

type Only = NonNullable<PrintContext["only"]>;

function sinceFilter(listings: Listing[], since: number, now: number): Only {
  const tests = new Map(listings.map(({ audit }) => [audit, changedSince(audit, now - since, now)]));
  return {
    description: `those that were issued or began to violate in the last ${printDuration(since)}, and those whose violation has no date`,
    includes: (token, audit) => tests.get(audit)?.(token) ?? true,
  };
}

/** --since limits what is shown, so it adds caveats of its own. */
function withOnly(listing: Listing, { description, includes }: Only, since: number): Listing {
  const tokens = listing.tokens.filter((token) => includes(token, listing.audit));
  const message = `--since shows ${tokens.length} of ${counted(listing.tokens.length, "listed token")}: ${description}.`;
  const caveats = [...listing.summary.caveats, { reason: "Since", message, isWarning: false }];
  const days = TOKEN_DAYS.live + TOKEN_DAYS.expired;
  if (since > days * DAY) {
    const message = `The cloud forgets a token ${days} days after it was issued, so this is not a history of the last ${printDuration(since)}.`;
    caveats.push({ reason: "SinceTooLong", message, isWarning: true });
  }
  return { ...listing, tokens, summary: { ...listing.summary, caveats } };
}

/** If no audit has a policy, that is everyone with a token. --since selects people, and changes none of their counts. */
function whoMustAct(listings: Listing[], { now, only }: PrintContext): Person[] {
  const hasPolicy = listings.some(({ audit }) => audit.spec.policy);
  const selects: TokenTest = (token, audit) =>
    (!hasPolicy || isViolating(token)) && (only?.includes(token, audit) ?? true);
  return peopleOf(listings, now, selects).filter(({ selected }) => selected.length > 0);
}
