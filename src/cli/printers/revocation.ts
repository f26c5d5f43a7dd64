// What `revoke` says before its record and after it.
import { lossesOf, type Loss } from "../../audit/revocable/losses.ts";
import { printAge } from "../../audit/spec/times.ts";
import { describeUnmatched } from "../../audit/status/caveats.ts";
import { labelsOf } from "../../audit/status/people.ts";
import { nameOf } from "../../audit/status/summary.ts";
import { namesItsTokens, tokensOf, type Decision, type Evidence, type RevokeRequest } from "../../revoke/decisions.ts";
import type { RevocationResult } from "../../revoke/execute.ts";
import type { ApprovedPlan } from "../../revoke/plan-file.ts";
import { counted, enumerate, printable } from "../../support/text.ts";
import { rfc3339, SECOND } from "../../support/time.ts";
import { listingsOf, MAX_NAMES_IN_MESSAGES, MAX_NAMES_ON_SCREEN, namedCaveats } from "./listing.ts";
import { printError, printNote, printWarning, type NamedCaveat } from "./output.ts";

export const CLOCK_NOT_CHECKED = "This machine's clock was not checked, because the cloud sent no time.";

/** More ids than this would push the table off the screen. */
const MAX_IDS = 3;

const SESSIONS_REMAIN =
  "Revoking tokens does not sign a browser out, and its session can probably get a new token. If a device was lost, first suspend the user. Ending the user's sessions in Identity Hub is enough only if their session at your identity provider is ended too. A Yandex ID user must change their password, and end their sessions at myaccount.yandex.cloud.";

/** What the advice must know of the command line, because `revoke` refuses a flag that is given twice. */
export interface GivenFlags {
  output?: string;
  max?: number;
}

/** The caveats of every audit. An id counts as unmatched only if it matched nothing in any audit of the run. */
export function caveatsOfRevocation({ all, yes }: RevokeRequest, { scanned, unmatched }: Evidence): NamedCaveat[] {
  const caveats = namedCaveats(listingsOf(tokensOf(scanned)), MAX_NAMES_IN_MESSAGES).filter(
    ({ reason }) => reason !== "Unmatched",
  );
  if (unmatched.length > 0)
    caveats.push({
      reason: "Unmatched",
      message: describeUnmatched(unmatched, MAX_NAMES_IN_MESSAGES),
      isWarning: true,
    });
  const ifTooLate = yes ? " If that was not done before this run, do it now and run this command again." : "";
  if (all) caveats.push({ reason: "SessionsRemain", message: SESSIONS_REMAIN + ifTooLate, isWarning: true });
  return caveats.sort((a, b) => Number(b.isWarning) - Number(a.isWarning));
}

/** Audits of one organization often have the same warning, and its repeats would fill the screen. */
export function withoutRepeats(caveats: NamedCaveat[]): NamedCaveat[] {
  const same = Map.groupBy(caveats, ({ message }) => message);
  return caveats.flatMap((caveat) => {
    const group = same.get(caveat.message) ?? [];
    const names = group.flatMap(({ audit }) => audit ?? []);
    return group[0] === caveat
      ? { ...caveat, audit: names.length > 0 ? enumerate(names, MAX_NAMES_ON_SCREEN) : undefined }
      : [];
  });
}

export function reportRevocation(
  request: RevokeRequest,
  decision: Decision,
  results: RevocationResult[],
  { caveats, given, isInterrupted }: { caveats: NamedCaveat[]; given: GivenFlags; isInterrupted: boolean },
): void {
  const { incomplete, missingTokenIds, missingUsers, exemptUsers, spared, abortReason } = decision;
  const warnings = [
    ...(incomplete.length > 0 ? [describeIncomplete(request, decision)] : []),
    ...missingTokenIds.map((id) => `${id} is not among the violating tokens: it passes, is exempt, or is gone`),
    ...missingUsers.map((name) => `--user ${name} is not the id, login or email of anyone whose tokens were found`),
    ...planWarnings(request, decision),
  ];
  if (results.some(({ detail }) => detail?.includes(CLOCK_NOT_CHECKED))) {
    warnings.push(
      `${CLOCK_NOT_CHECKED} Idleness and ended exemptions assume that it is now ${new Date().toISOString()}.`,
    );
  }
  for (const warning of warnings) printWarning(printable(warning));
  if (spared > 0) printNote(`left out, since another audit exempts them: ${counted(spared, "token")}`);
  for (const name of exemptUsers) printNote(printable(`--user ${name} is exempt, and loses no token`));
  if (request.plan && request.plan.ids.length > 0) printNote(describeAge(request.plan));
  if (abortReason && !request.yes) printWarning(`--yes would revoke nothing. ${abortReason}`);

  const isUserUnknown = caveats.some(({ reason }) => reason === "NoSuchUser");
  if (results.length > 0) printNote(describeOutcomes(request, decision, results, given));
  else if (request.all && isUserUnknown) {
    printNote(
      "no token was found. Someone who has left the organization may still hold tokens; give their id with --subject-id.",
    );
  } else if (exemptUsers.length === 0)
    printNote(incomplete.length > 0 ? "no token to revoke was found" : "there is no token to revoke");

  // The last line is what a person reads, and it must not sound like success.
  if (!request.yes) return;
  if (abortReason) {
    const advice = decision.neededMax ? ` ${toDo("revoke them all", [], decision, given)}` : "";
    printError(`nothing was revoked. ${abortReason}${advice}`);
  } else if (isInterrupted && results.some(({ outcome }) => outcome === "skipped" || outcome === "unknown")) {
    printError(
      "the run was interrupted, so tokens that should go may remain. Run the same command again, with a new file for its record.",
    );
  } else if (isUserUnknown || missingUsers.length > 0) {
    printError("a user was not found, so none of that user's tokens was revoked");
  } else if (incomplete.length > 0) {
    printError(
      "the search for tokens was incomplete, so tokens that should go may remain. The warnings above say why.",
    );
  }
}

function describeIncomplete({ all }: RevokeRequest, { incomplete }: Decision): string {
  if (all) return "the user may hold tokens that were not found";
  const names = enumerate(incomplete.map(nameOf), MAX_NAMES_IN_MESSAGES);
  return `${names} ${incomplete.length === 1 ? "is" : "are"} incomplete, so more tokens may violate`;
}

function planWarnings(
  { plan, all }: RevokeRequest,
  { obsoleteInPlan, outsidePlan, incomplete, people }: Decision,
): string[] {
  if (!plan) return [];
  const labelOf = labelsOf(people);
  const whose = (tokens: { id: string; subjectId?: string }[]): string => {
    const holders = [...new Set(tokens.flatMap(({ subjectId }) => subjectId ?? []))].map(labelOf);
    const ids = tokens.length <= MAX_IDS ? ` (${tokens.map(({ id }) => id).join(", ")})` : "";
    return `${holders.length > 0 ? ` of ${enumerate(holders, MAX_NAMES_ON_SCREEN)}` : ""}${ids}`;
  };
  const warnings: string[] = [];
  if (plan.ids.length === 0) warnings.push("the plan lists no token as planned");
  else if (obsoleteInPlan.length === plan.ids.length && incomplete.length === 0) {
    warnings.push(
      "no token of the plan was found to violate: it is already carried out, out of date, or for other audits",
    );
  } else {
    for (const [cause, tokens] of Map.groupBy(obsoleteInPlan, (token) => token.cause))
      warnings.push(`in the plan, and left alone because ${cause}: ${counted(tokens.length, "token")}${whose(tokens)}`);
  }
  if (outsidePlan.length > 0) {
    const tokens = counted(outsidePlan.length, all ? "live token" : "violating token");
    warnings.push(`left alone, because the plan does not approve them: ${tokens}${whose(outsidePlan)}`);
  }
  return warnings;
}

function describeAge({ savedAt }: ApprovedPlan): string {
  if (savedAt === undefined) return "the saved plan does not say when it was made";
  const [age, time] = [Date.now() - savedAt, rfc3339(savedAt - (savedAt % SECOND))];
  return age < 0
    ? `the plan is dated ${time}, which is in the future`
    : `the plan was saved ${printAge(age)} ago, at ${time}`;
}

function describeOutcomes(
  request: RevokeRequest,
  decision: Decision,
  results: RevocationResult[],
  given: GivenFlags,
): string {
  const { candidates, people, abortReason, neededMax } = decision;
  const groups = Map.groupBy(results, ({ outcome }) => outcome);
  const sentences = [`${[...groups].map(([outcome, { length }]) => `${length} ${outcome}`).join(", ")}.`];
  const hasRun = request.yes === true && !abortReason;
  const taken = candidates.filter(({ withheld }, index) =>
    hasRun ? results[index]?.outcome === "revoked" : !withheld,
  );
  if (taken.length > 0) sentences.push(describeLosses(lossesOf(taken, people), hasRun ? "lost" : "would lose"));
  if (!request.yes) sentences.push("Nothing was changed.");
  if (groups.has("unknown")) sentences.push("Run the command again: it shows what is still there.");
  if (groups.has("revoked")) sentences.push("IAM tokens that were already issued may work for up to 12 more hours.");
  const canProceed = groups.has("planned") && (!abortReason || neededMax);
  return [sentences.join(" "), ...(canProceed ? howToProceed(request, decision, given) : [])].join("\n");
}

function describeLosses(losses: Loss[], verb: string): string {
  const tokens = losses.reduce((sum, loss) => sum + loss.tokens, 0);
  // A suspended user cannot sign in again.
  const active = losses.filter(({ person }) => !person.isSuspended);
  const count = (answer: Loss["isSignedOut"]): number =>
    active.filter(({ isSignedOut }) => isSignedOut === answer).length;
  const [signedOut, maybe, unknown] = [count("yes"), count("maybe"), count("unknown")];
  return [
    `${counted(losses.length, "person", "people")} ${verb} ${counted(tokens, "token")}.`,
    unknown < active.length && (signedOut > 0 || maybe === 0) && `${signedOut} of them must sign in again.`,
    maybe > 0 &&
      `${maybe} of them may have to sign in again, because the token that they keep may be on another device.`,
    unknown > 0 &&
      `The plan cannot tell whether ${unknown} of them must sign in again, because an audit's filter may hide their other tokens.`,
    active.length < losses.length && `${counted(losses.length - active.length, "is", "are")} suspended.`,
  ]
    .filter(Boolean)
    .join(" ");
}

/** Lines that end with the flags to add to the same command. */
function howToProceed(request: RevokeRequest, decision: Decision, given: GivenFlags): string[] {
  if (namesItsTokens(request)) {
    return [
      ...(request.all ? ["After a theft, do not use a saved plan, which would miss a token issued since."] : []),
      toDo(request.plan ? "carry out the plan" : "revoke them", ["--yes"], decision, given),
    ];
  }
  if (given.output === "json") {
    // The name of the file that took this output is not known, and a likely name may be that of an older plan.
    return [
      "Below, SAVED_FILE is the file that has this output. Send the next run's output to another file.",
      "To read the saved plan, remove -o json and add: --plan SAVED_FILE",
      toDo("carry out the saved plan", ["--plan SAVED_FILE --yes"], decision, given),
    ];
  }
  return [
    `To save this plan, ${given.output ? `remove -o ${given.output} and ` : ""}add: -o json > plan.json`,
    "To read what was saved, add instead: --plan plan.json",
    toDo("carry out the saved plan", ["--plan plan.json --yes"], decision, given),
  ];
}

function toDo(goal: string, flags: string[], { neededMax }: Decision, given: GivenFlags): string {
  const replacing = neededMax && given.max !== undefined ? `remove --max ${given.max} and ` : "";
  return `To ${goal}, ${replacing}add: ${[...flags, ...(neededMax ? [`--max ${neededMax}`] : [])].join(" ")}`;
}
