// What `revoke` says before its record and after it.
import { describeUnmatched } from "../../audit/status/caveats.ts";
import { nameOf } from "../../audit/status/summary.ts";
import type { Decision, Evidence, RevokeRequest } from "../../revoke/decisions.ts";
import type { RevocationResult } from "../../revoke/execute.ts";
import { counted, enumerate, printable } from "../../support/text.ts";
import { listingsOf, MAX_NAMES_IN_MESSAGES, namedCaveats } from "./listing.ts";
import { printError, printNote, printWarning, type NamedCaveat } from "./output.ts";

export const CLOCK_NOT_CHECKED = "This machine's clock was not checked, because the cloud sent no time.";

const END_SESSIONS =
  "Revoking tokens does not sign a browser out, and its session can probably get a new token. If a device was lost, first end the user's sessions in the cloud's console or suspend the user, and then run this command with --yes and without --plan.";

/** The caveats of every audit. An id counts as unmatched only if it matched nothing in any audit of the run. */
export function caveatsOfRevocation({ all }: RevokeRequest, { scanned, unmatched }: Evidence): NamedCaveat[] {
  const caveats = namedCaveats(listingsOf(scanned), MAX_NAMES_IN_MESSAGES).filter(
    ({ reason }) => reason !== "Unmatched",
  );
  if (unmatched.length > 0)
    caveats.push({
      reason: "Unmatched",
      message: describeUnmatched(unmatched, MAX_NAMES_IN_MESSAGES),
      isWarning: true,
    });
  if (all) caveats.push({ reason: "SessionsRemain", message: END_SESSIONS, isWarning: true });
  return caveats;
}

export function reportRevocation(
  request: RevokeRequest,
  decision: Decision,
  results: RevocationResult[],
  caveats: NamedCaveat[],
): void {
  const { incomplete, missingTokenIds, spared, abortReason } = decision;
  const warnings = [
    ...incomplete.map((audit) =>
      request.all
        ? "the user may hold tokens that were not found"
        : `${nameOf(audit)} is incomplete, so more tokens may violate`,
    ),
    ...missingTokenIds.map((id) => `${id} is not among the violating tokens: it passes, is exempt, or is gone`),
    ...planWarnings(request, decision),
  ];
  if (results.some(({ detail }) => detail?.includes(CLOCK_NOT_CHECKED))) {
    warnings.push(
      `${CLOCK_NOT_CHECKED} Idleness and ended exemptions assume that it is now ${new Date().toISOString()}.`,
    );
  }
  for (const warning of warnings) printWarning(printable(warning));
  if (spared > 0) printNote(`left out, since another audit exempts them: ${counted(spared, "token")}`);
  if (abortReason && request.yes) printError(`nothing was revoked. ${abortReason}`);
  else if (abortReason) printWarning(`--yes would revoke nothing. ${abortReason}`);

  if (results.length > 0) printNote(describeOutcomes(request, decision, results));
  else if (request.all && caveats.some(({ reason }) => reason === "NoSuchUser")) {
    printNote(
      "no token was found. Someone who has left the organization may still hold tokens; give their id with --subject-id.",
    );
  } else printNote(incomplete.length > 0 ? "no token to revoke was found" : "there is no token to revoke");
}

function planWarnings({ plan, all }: RevokeRequest, { obsoleteInPlan, outsidePlan, incomplete }: Decision): string[] {
  if (!plan) return [];
  const warnings: string[] = [];
  const causes = incomplete.length > 0 ? "gone, exempt, passing or unread" : "gone, exempt or passing";
  if (plan.ids.length === 0) warnings.push("the plan lists no token as planned");
  else if (obsoleteInPlan.length === plan.ids.length && incomplete.length === 0) {
    warnings.push("no token of the plan still violates: it is already carried out, out of date, or for other audits");
  } else if (obsoleteInPlan.length > 0) {
    warnings.push(
      `these tokens of the plan are left alone, as they are now ${causes}: ${enumerate(obsoleteInPlan, MAX_NAMES_IN_MESSAGES)}`,
    );
  }
  if (outsidePlan.length > 0) {
    const tokens = counted(outsidePlan.length, all ? "live token" : "violating token");
    warnings.push(
      `left alone, because the plan does not approve them: ${tokens} (${enumerate(outsidePlan, MAX_NAMES_IN_MESSAGES)})`,
    );
  }
  return warnings;
}

function describeOutcomes(request: RevokeRequest, { abortReason }: Decision, results: RevocationResult[]): string {
  const groups = Map.groupBy(results, ({ outcome }) => outcome);
  const sentences = [`${[...groups].map(([outcome, { length }]) => `${length} ${outcome}`).join(", ")}.`];
  if (!request.yes) sentences.push("Nothing was changed.");
  if (groups.has("planned") && !abortReason) sentences.push(howToProceed(request));
  if (groups.has("unknown")) sentences.push("Run the command again: it shows what is still there.");
  if (groups.has("revoked")) sentences.push("IAM tokens that were already issued may work for up to 12 more hours.");
  return sentences.join(" ");
}

function howToProceed({ plan, all }: RevokeRequest): string {
  if (plan) return "Add --yes to carry out the plan.";
  if (all)
    return "Add --yes to revoke them. After a theft, do not use a saved plan, which would miss a token issued since.";
  return "To revoke these tokens and no others, save the plan with -o json > plan.json, then add --plan plan.json --yes. A bare --yes scans again, and revokes whatever it finds then.";
}
