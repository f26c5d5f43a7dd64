import { LIMITS } from "../../api/names.ts";
import { whyGroupIsNamed } from "../../audit/revocable/groups.ts";
import type { Scanned } from "../../audit/run.ts";
import { idsInSpec, MatchTracker } from "../../audit/scan/unmatched.ts";
import { withParsedSpec } from "../../audit/spec/parse.ts";
import { affectedPeople } from "../../audit/status/affected-people.ts";
import { exitCodeOf, verdictOnAttempt, type ExitCode } from "../../audit/status/verdict.ts";
import { InputError } from "../../support/errors.ts";
import { ClockSkew } from "../../yandex/grpc/clock-skew.ts";
import { io } from "../io.ts";
import { loadManifests, type LoadedManifests } from "../manifests/load.ts";
import type { AuditFlags } from "../options/audit-flags.ts";
import type { CloudFlags } from "../options/cloud.ts";
import {
  assertNoAuditFlags,
  auditFromFlags,
  countTargets,
  defaultOrganization,
  ONE_TARGET,
} from "../options/target.ts";
import { printNote } from "../printers/output.ts";
import { assertPrintable, printResults, type OutputFlags, type Result } from "../printers/results.ts";
import {
  authenticate,
  printFailureDetails,
  scanAudits,
  warnOfSecretRefs,
  type ListSizes,
} from "../scanning/scan-audits.ts";

interface ScanFlags extends CloudFlags, AuditFlags, OutputFlags {
  filename?: string[];
}

/** Far more than the page shows, so that its count of people is exact for any organization within the cloud's quota. */
const TOKENS_FOR_PAGE = 100_000;

export async function run(flags: ScanFlags): Promise<ExitCode> {
  assertPrintable(flags);
  const manifests = await auditsFrom(flags);
  const audits = manifests.audits.map(withParsedSpec);
  warnOfSecretRefs(audits);
  const skew = new ClockSkew();
  const cloud = await authenticate(flags, skew.note);
  try {
    const tracker = new MatchTracker(audits.flatMap(({ parsed }) => idsInSpec(parsed, Date.now())));
    const scanned = await scanAudits(audits, cloud, {
      listSizes: ({ spec }) => listSizesFor(spec.maxTokensInStatus, flags),
      ifTooMany: "set spec.maxTokensInStatus in a manifest to list fewer tokens, or scan fewer users at a time",
      tracker,
    });
    // The page offers a revoke command only where `revoke` would act.
    const session = cloud.client.session(cloud.credentials);
    const revokeBlocker =
      flags.output === "html"
        ? (whyNotToRevoke(manifests) ??
          skew.problem ??
          (await whyGroupIsNamed(audits, tracker.unmatched(), session, new AbortController().signal)))
        : undefined;
    // At a terminal the summary must be the last thing on the screen.
    if (io().stdout.columns) printFailureDetails(scanned);
    await printResults(
      scanned.map((each) => toResult(each, flags)),
      flags,
      { origin: "justScanned", revokeBlocker, offersByUser: true },
    );
    if (!io().stdout.columns) printFailureDetails(scanned);
    return exitCodeOf(scanned.map(({ audit }) => verdictOnAttempt(audit)));
  } finally {
    cloud.client.close();
  }
}

function whyNotToRevoke(manifests: LoadedManifests): string | undefined {
  if (manifests.slips.length > 0) return "A manifest may not say what was meant.";
  return manifests.notes.length > 0 ? "The audits may be changed before they reach a cluster." : undefined;
}

function listSizesFor(asked: number | undefined, { output, byUser }: OutputFlags): ListSizes {
  // A row for each person needs every token, whatever the manifest says.
  if (asked !== undefined && !byUser)
    return { keep: { mostSevere: asked }, limits: { tokens: asked, bytes: LIMITS.tokenBytesInStatus } };
  if (output === "html")
    return { keep: { mostSevere: TOKENS_FOR_PAGE }, limits: { tokens: TOKENS_FOR_PAGE, bytes: Infinity } };
  return { keep: { mostSevere: Infinity }, limits: "streamed" };
}

/** A list that was left out of its status is printed straight from the tally. */
function toResult({ audit, outcome }: Scanned, { output, byUser }: OutputFlags): Result {
  const { tokens = [], omittedTokens } = audit.status ?? {};
  const isStreamed = outcome.kind === "scanned" && tokens.length === 0 && !omittedTokens;
  if (!isStreamed) return { audit };
  const all = outcome.result.tally.mostSevere();
  // Only these formats print the status, and the people of a million tokens take seconds to work out.
  if (byUser || (output !== "json" && output !== "yaml")) return { audit, tokens: all };
  const status = { ...audit.status, affectedPeople: affectedPeople(audit, audit.status ?? {}, all) };
  return { audit: { ...audit, status }, tokens: all };
}

async function auditsFrom(flags: ScanFlags): Promise<LoadedManifests> {
  if (!flags.filename) {
    if (countTargets(flags) > 1) throw new InputError(ONE_TARGET);
    if (countTargets(flags) === 1) return auditFromFlags("scan", flags);
    const organizationId = await defaultOrganization(flags);
    if (organizationId !== undefined) return auditFromFlags("scan", { ...flags, organizationId });
    throw new InputError(`${ONE_TARGET}; or set YC_ORGANIZATION_ID, or run: yc config set organization-id ID`);
  }
  assertNoAuditFlags(flags);
  const manifests = await loadManifests(flags.filename, "scan");
  for (const note of manifests.notes) printNote(note);
  for (const { metadata, spec } of manifests.audits) {
    if (spec.suspend) printNote(`${metadata.name} is suspended, and is scanned all the same`);
  }
  return manifests;
}
