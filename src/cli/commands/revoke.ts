import type { Command } from "commander";
import { whyGroupIsNamed } from "../../audit/revocable/groups.ts";
import { MatchTracker, idsInSpec } from "../../audit/scan/unmatched.ts";
import type { ParsedAudit } from "../../audit/spec/parse.ts";
import { withFewerNames } from "../../audit/status/caveats.ts";
import { EXIT, type ExitCode } from "../../audit/status/verdict.ts";
import { decide, exitCodeOfRevocation, namesItsTokens, tokensOf, type Evidence } from "../../revoke/decisions.ts";
import { execute } from "../../revoke/execute.ts";
import { lookUpUser } from "../../revoke/look-up-user.ts";
import { ApprovedPlan, MAX_PLAN_TOKENS } from "../../revoke/plan-file.ts";
import { Revoker } from "../../revoke/revoker.ts";
import { verified } from "../../revoke/verify.ts";
import { InputError } from "../../support/errors.ts";
import { ClockSkew } from "../../yandex/grpc/clock-skew.ts";
import { REGIONS } from "../../yandex/regions.ts";
import { endpointsOf } from "../clients/cloud.ts";
import { io } from "../io.ts";
import { auditsToRevokeFor, type RevokeInput } from "../manifests/for-revoking.ts";
import type { CloudFlags } from "../options/cloud.ts";
import { askForPlan } from "../printers/ask-for-plan.ts";
import { formatOf, printerOf, type FormatName } from "../printers/formats.ts";
import { PrintedJournal } from "../printers/journal.ts";
import { MAX_NAMES_ON_SCREEN } from "../printers/listing.ts";
import { printCaveat, printNote } from "../printers/output.ts";
import { describeScope } from "../printers/plan-scope.ts";
import { caveatsOfRevocation, CLOCK_NOT_CHECKED, reportRevocation, withoutRepeats } from "../printers/revocation.ts";
import {
  authenticate,
  printFailureDetails,
  scanAudits,
  warnOfSecretRefs,
  type Authenticated,
  type ListSizes,
} from "../scanning/scan-audits.ts";

interface RevokeFlags extends CloudFlags, RevokeInput {
  plan?: string;
  max: number;
  tokenId?: string[];
  operationEndpoint?: string;
  output: FormatName;
}

/** The passing tokens are kept too, because they say who stays signed in. */
const EVERY_TOKEN: ListSizes = { keep: { mostSevere: Infinity }, limits: "streamed" };

export async function run(flags: RevokeFlags, command: Command): Promise<ExitCode> {
  const { yes, all, max, tokenId: tokenIds } = flags;
  const plan = flags.plan === undefined ? undefined : await ApprovedPlan.read(flags.plan);
  const audits = await auditsToRevokeFor(flags);
  const request = { yes, all, max, tokenIds, plan, users: flags.filename && flags.user };
  if (yes && !namesItsTokens(request)) {
    askForPlan(command.parent?.args ?? [], flags.filename);
    return EXIT.usage;
  }
  warnOfSecretRefs(audits.filter(({ spec }) => !spec.suspend));
  const skew = new ClockSkew();
  const cloud = await authenticate(flags, skew.note);
  const revoker = yes ? revokerFor(flags, cloud) : undefined;
  try {
    const evidence = { ...(await gather(audits, cloud, all)), clockProblem: skew.problem, now: Date.now() };
    const decision = decide(request, evidence);
    const { candidates, abortReason } = decision;
    if (!yes && flags.output === "json" && candidates.length > MAX_PLAN_TOKENS) {
      throw new InputError(
        `a plan holds at most ${MAX_PLAN_TOKENS} tokens, and this has ${candidates.length}; ${NARROW}`,
      );
    }
    const caveats = caveatsOfRevocation(request, evidence);
    // A plan at a terminal may be many screens long, so there its warnings follow it.
    const isPlanOnScreen = !yes && io().stdout.columns !== undefined;
    const last = caveats.filter(({ isWarning }) => isPlanOnScreen && isWarning);
    for (const caveat of caveats) if (!last.includes(caveat)) printCaveat(caveat);
    printFailureDetails(evidence.scanned);

    const overview = {
      audits,
      now: evidence.now,
      people: decision.people,
      scans: tokensOf(evidence.scanned),
      user: evidence.user,
      yes,
      all,
    };
    // Only a table at a terminal says this itself, because scripts read the other outputs.
    const holdsScope = io().stdout.columns !== undefined && formatOf(flags.output).endsWithSummary;
    if (!holdsScope) printNote(describeScope(candidates, overview).join("\n"));
    const layout = (await printerOf(flags.output, "journal"))(candidates, caveats, io().stdout.columns, overview);
    const journal = new PrintedJournal(candidates, layout);
    const clockUnchecked = skew.ms === undefined;
    const signal = io().shutdownSignal(["SIGINT", "SIGTERM", "SIGHUP"]);
    await journal.open();
    const results = await execute(candidates, {
      revoke: revoker && verified(revoker.revoke.bind(revoker), cloud.client.session(cloud.credentials)),
      abortReason,
      warningFor: ({ dependsOnClock }) => (clockUnchecked && dependsOnClock ? CLOCK_NOT_CHECKED : undefined),
      journal,
      signal,
    });
    await journal.close();
    for (const caveat of withoutRepeats(withFewerNames(last, MAX_NAMES_ON_SCREEN))) printCaveat(caveat);
    const isGiven = (name: string): boolean => command.getOptionValueSource(name) === "cli";
    const given = { output: isGiven("output") ? flags.output : undefined, max: isGiven("max") ? max : undefined };
    reportRevocation(request, decision, results, { caveats, given, isInterrupted: signal.aborted });
    return exitCodeOfRevocation(request, decision, results);
  } finally {
    revoker?.close();
    cloud.client.close();
  }
}

const NARROW = "narrow the audits with a filter, or revoke for fewer users at a time";

async function gather(audits: ParsedAudit[], cloud: Authenticated, all = false): Promise<Omit<Evidence, "now">> {
  const tracker = new MatchTracker(audits.flatMap(({ parsed }) => idsInSpec(parsed, Date.now())));
  const active = audits.filter(({ spec }) => !spec.suspend);
  const scanned = await scanAudits(active, cloud, { listSizes: () => EVERY_TOKEN, ifTooMany: NARROW, tracker });
  const unmatched = tracker.unmatched();
  const { signal } = new AbortController();
  const session = cloud.client.session(cloud.credentials);
  const groupProblem = await whyGroupIsNamed(audits, unmatched, session, signal);
  const user = all && scanned[0] ? await lookUpUser(scanned[0], session, signal) : undefined;
  return { scanned, suspended: audits.filter(({ spec }) => spec.suspend), unmatched, user, groupProblem };
}

function revokerFor(flags: RevokeFlags, { transport, credentials }: Authenticated): Revoker {
  // A token meant for a private endpoint must never travel to the public one.
  const operationEndpoint = flags.operationEndpoint ?? flags.iamEndpoint ?? REGIONS[flags.region].operationEndpoint;
  return new Revoker({ ...transport, ...endpointsOf(flags), operationEndpoint, qps: flags.cloudQps }, credentials);
}
