import { selectAllOf, selectCandidates, type Candidate, type Selection } from "../../audit/revocable/candidates.ts";
import { MatchTracker, idsInSpec } from "../../audit/scan/unmatched.ts";
import { execute } from "../../revoke/execute.ts";
import { ApprovedPlan } from "../../revoke/plan-file.ts";
import { Revoker } from "../../revoke/revoker.ts";
import { verified } from "../../revoke/verify.ts";
import { InputError } from "../../support/errors.ts";
import { readText } from "../../support/text-file.ts";
import { excerpt } from "../../support/text.ts";
import { ClockSkew } from "../../yandex/grpc/clock-skew.ts";
import { REGIONS } from "../../yandex/regions.ts";
import type { CloudFlags } from "../options/cloud.ts";
import { endpointsOf } from "../clients/cloud.ts";
import { shutdownSignal, type ExitCode } from "../exit.ts";
import { auditsToRevokeFor, type RevokeInput } from "../manifests/for-revoking.ts";
import { PrintedJournal, type JournalFormat } from "../printers/journal.ts";
import { CLOCK_NOT_CHECKED, reportRevocation } from "../printers/revocation.ts";
import { warnOfSecretRefs, scanAudits, authenticate, type Scanned } from "../scanning/scan-audits.ts";

interface RevokeFlags extends CloudFlags, RevokeInput {
  plan?: string;
  max: number;
  tokenId?: string[];
  operationEndpoint?: string;
  output: JournalFormat;
}

const ONLY_VIOLATIONS = { keep: { mostSevere: 0, flagged: Infinity }, limits: { tokens: 0, bytes: Infinity } };
const EVERY_TOKEN = { keep: { mostSevere: Infinity }, limits: "streamed" } as const;

export async function run(flags: RevokeFlags): Promise<ExitCode> {
  const plan = flags.plan === undefined ? undefined : new ApprovedPlan(await readText(flags.plan));
  const audits = await auditsToRevokeFor(flags);
  const active = audits.filter(({ spec }) => !spec.suspend);
  warnOfSecretRefs(active);
  const skew = new ClockSkew();
  const cloud = await authenticate(flags, skew.note);

  const tracker = new MatchTracker(audits.flatMap((audit) => idsInSpec(audit.parsed, Date.now())));
  const scanned = await scanAudits(active, cloud, {
    listSizes: () => (flags.all ? EVERY_TOKEN : ONLY_VIOLATIONS),
    ifTooMany: "narrow the audits with spec.filter, or revoke for fewer users at a time",
    tracker,
  });
  const findings = [
    ...scanned.map(({ audit, outcome }) => ({
      audit,
      findings: outcome.kind === "scanned" ? outcome.result.tally.flagged() : [],
    })),
    ...audits.filter(({ spec }) => spec.suspend).map((audit) => ({ audit, findings: [] })),
  ];
  const unmatched = tracker.unmatched();
  const { candidates: violating, spared } = flags.all
    ? selectAll(scanned)
    : selectCandidates(findings, unmatched, Date.now());
  const asked = violating.filter(({ token }) => flags.tokenId?.includes(token.id) ?? true);
  const candidates = asked.filter((candidate) => plan?.approves(candidate) ?? true);

  // With --all, a wrong clock would make live tokens look expired, and they would be left out without a word.
  const abortReason = abortReasonOf(candidates, flags.max, skew) ?? (flags.all ? skew.problem : undefined);
  const clockUnchecked = skew.ms === undefined;
  // A token meant for a private endpoint must never travel to the public one.
  const operationEndpoint = flags.operationEndpoint ?? flags.iamEndpoint ?? REGIONS[flags.region].operationEndpoint;
  const settings = { ...cloud.transport, ...endpointsOf(flags), operationEndpoint, qps: flags.cloudQps };
  const revoker = flags.yes ? new Revoker(settings, cloud.credentials) : undefined;
  const journal = new PrintedJournal(candidates, flags.output);
  await journal.open();
  const results = await execute(candidates, {
    revoke: revoker && verified(revoker.revoke.bind(revoker), cloud.client.session(cloud.credentials)),
    abortReason,
    warningFor: ({ dependsOnClock }) => (clockUnchecked && dependsOnClock ? CLOCK_NOT_CHECKED : undefined),
    journal,
    signal: shutdownSignal(["SIGINT", "SIGTERM", "SIGHUP"]),
  });
  await journal.close();
  revoker?.close();
  cloud.client.close();

  const isViolating = new Set(violating.map(({ token }) => token.id));
  return reportRevocation({
    yes: flags.yes === true,
    all: flags.all === true,
    scanned,
    results,
    abortReason,
    unmatched,
    spared: spared.size,
    missingTokenIds: (flags.tokenId ?? []).filter((id) => !isViolating.has(id)),
    plan: plan && {
      size: plan.ids.length,
      noLongerViolating: plan.ids.filter((id) => !isViolating.has(id)),
      outside: asked.length - candidates.length,
    },
  });
}

/** For --all, where the one audit is of one user. */
function selectAll([scanned]: Scanned[]): Selection {
  if (scanned?.outcome.kind !== "scanned") return { candidates: [], spared: new Set() };
  const { audit, outcome } = scanned;
  const [named] = outcome.result.namedUsers ?? [];
  if (named && named.ids.length > 1) {
    const ids = named.ids.map((id) => excerpt(id, 60)).join(", ");
    throw new InputError(
      `nothing is revoked, because "${excerpt(named.name)}" matches ${named.ids.length} accounts: ${ids}. Choose one with --subject-id.`,
    );
  }
  return selectAllOf(named?.ids[0] ?? audit.parsed.target.id, { audit, findings: outcome.result.tally.mostSevere() });
}

function abortReasonOf(candidates: Candidate[], max: number, skew: ClockSkew): string | undefined {
  const count = candidates.filter(({ withheld }) => !withheld).length;
  if (count > max) return `There are ${count} to revoke, and --max is ${max}.`;
  // Idleness and the ends of exemptions are evaluated by this machine's clock.
  return count > 0 ? skew.problem : undefined;
}
