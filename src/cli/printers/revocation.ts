// What `revoke` says on standard error after its record, and its exit code.
import { describeIdInSpec, type IdInSpec } from "../../audit/scan/unmatched.ts";
import { verdictOnAttempt, whyNothingChecked } from "../../audit/status/verdict.ts";
import type { RevocationResult } from "../../revoke/execute.ts";
import { counted, printable } from "../../support/text.ts";
import { EXIT, type ExitCode } from "../exit.ts";
import { printFailureDetails, type Scanned } from "../scanning/scan-audits.ts";
import { printError, printNote, printWarning } from "./terminal.ts";

export const CLOCK_NOT_CHECKED = "This machine's clock was not checked, because the cloud sent no time.";

export interface RevocationRun {
  yes: boolean;
  /** Every live token of one user was asked for, with no policy. */
  all: boolean;
  scanned: Scanned[];
  results: RevocationResult[];
  abortReason?: string;
  unmatched: IdInSpec[];
  /** How many tokens violate one audit and are exempt in another. */
  spared: number;
  /** The values of --token-id that are not violating tokens. */
  missingTokenIds: string[];
  /** `outside` counts the violating tokens that the plan does not approve. */
  plan?: { size: number; noLongerViolating: string[]; outside: number };
}

export function reportRevocation(run: RevocationRun): ExitCode {
  const { yes, scanned, results, abortReason, missingTokenIds, plan } = run;
  const incomplete = scanned
    .filter((each) => (run.all ? mayHideTokens(each) : verdictOnAttempt(each.audit).kind !== "current"))
    .map(({ audit }) => ({ name: audit.metadata.name, ...verdictOnAttempt(audit) }));
  const warnings = [
    ...incomplete.map(({ name, why }) =>
      run.all
        ? `the user may hold tokens that were not found: ${why}`
        : `${name} is incomplete, so more tokens may violate: ${why}`,
    ),
    ...run.unmatched.map((each) => `nothing matches ${describeIdInSpec(each)}`),
    ...missingTokenIds.map((id) => `${id} is not among the violating tokens: it passes, is exempt, or is gone`),
    ...(plan ? planWarnings(plan, incomplete.length > 0) : []),
  ];
  if (results.some(({ detail }) => detail?.includes(CLOCK_NOT_CHECKED))) {
    warnings.push(
      `${CLOCK_NOT_CHECKED} Idleness and ended exemptions assume that it is now ${new Date().toISOString()}.`,
    );
  }
  for (const warning of warnings) printWarning(printable(warning));
  printFailureDetails(scanned);
  if (run.spared > 0) printNote(`left out, since another audit exempts them: ${counted(run.spared, "token")}`);
  if (abortReason && yes) printError(`nothing was revoked. ${abortReason}`);
  else if (abortReason) printWarning(`--yes would revoke nothing. ${abortReason}`);
  printNote(summarize(run));

  const has = (...outcomes: RevocationResult["outcome"][]): boolean =>
    results.some(({ outcome }) => outcomes.includes(outcome));
  const undone =
    has("failed", "unknown", "skipped") ||
    results.some(({ stop }) => stop) ||
    (yes && (missingTokenIds.length > 0 || abortReason !== undefined));
  if (incomplete.length > 0 || undone) return EXIT.failed;
  return has("planned", "withheld") || plan?.outside ? EXIT.violated : EXIT.done;
}

/** After a lost laptop, "no token" must not be said of an id that is mistyped or whose tokens the cloud hides. */
function mayHideTokens({ audit, outcome }: Scanned): boolean {
  if (outcome.kind === "failed" || verdictOnAttempt(audit).kind !== "current" || whyNothingChecked(audit)) return true;
  return outcome.result.tally.total === 0 && outcome.result.directoryGap !== undefined;
}

function planWarnings(
  { size, noLongerViolating, outside }: NonNullable<RevocationRun["plan"]>,
  incomplete: boolean,
): string[] {
  const warnings: string[] = [];
  const causes = incomplete ? "gone, exempt, passing or unread" : "gone, exempt or passing";
  if (size === 0) warnings.push("the plan lists no token as planned");
  else if (noLongerViolating.length === size && !incomplete) {
    warnings.push("no token of the plan still violates: it is already carried out, out of date, or for other audits");
  } else if (noLongerViolating.length > 0) {
    warnings.push(`these tokens of the plan are left alone, as they are now ${causes}: ${noLongerViolating.join(" ")}`);
  }
  if (outside > 0)
    warnings.push(`left alone, because the plan does not approve them: ${counted(outside, "violating token")}`);
  return warnings;
}

function summarize({ results, yes, plan }: RevocationRun): string {
  if (results.length === 0) return "there is no token to revoke";
  const groups = Map.groupBy(results, ({ outcome }) => outcome);
  const sentences = [`${[...groups].map(([outcome, { length }]) => `${length} ${outcome}`).join(", ")}.`];
  if (!yes) sentences.push("Nothing was changed.");
  if (groups.has("planned")) {
    sentences.push(
      plan
        ? "Add --yes to carry out the plan."
        : "To revoke these tokens and no others, save the plan with -o json > plan.json, then add --plan plan.json --yes. A bare --yes scans again, and revokes whatever it finds then.",
    );
  }
  if (groups.has("unknown")) sentences.push("Run the command again: it shows what is still there.");
  if (groups.has("revoked")) sentences.push("IAM tokens that were already issued may work for up to 12 more hours.");
  return sentences.join(" ");
}
