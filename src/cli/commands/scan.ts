import { LIMITS } from "../../api/names.ts";
import { withParsedSpec } from "../../audit/spec/parse.ts";
import { eachToken } from "../../audit/status/listing.ts";
import { verdictOnAttempt } from "../../audit/status/verdict.ts";
import { InputError } from "../../support/errors.ts";
import { ClockSkew } from "../../yandex/grpc/clock-skew.ts";
import type { CloudFlags } from "../options/cloud.ts";
import { exitCodeOf, type ExitCode } from "../exit.ts";
import { loadManifests, type LoadedManifests } from "../manifests/load.ts";
import { reasonsNotFinal } from "../manifests/overlays.ts";
import { listingOf, type TokenListing } from "../printers/listing.ts";
import type { Format } from "../printers/render.ts";
import { printAudits } from "../printers/audits.ts";
import { printNote } from "../printers/terminal.ts";
import {
  warnOfSecretRefs,
  printFailureDetails,
  scanAudits,
  authenticate,
  type ListSizes,
  type Scanned,
} from "../scanning/scan-audits.ts";
import type { AuditFlags } from "../options/audit-flags.ts";
import {
  assertNoAuditFlags,
  auditFromFlags,
  countTargets,
  defaultOrganization,
  ONE_TARGET,
} from "../options/target.ts";
import { withErrorDocument } from "../printers/summaries.ts";

interface ScanFlags extends CloudFlags, AuditFlags {
  since?: number;
  filename?: string[];
  output: Format;
}

/** Far more than the page shows, so that its count of people is exact for any organization within the cloud's quota. */
const TOKENS_FOR_PAGE = 100_000;

export function run(flags: ScanFlags): Promise<ExitCode> {
  return withErrorDocument(flags.output, "scan", () => scan(flags));
}

async function scan(flags: ScanFlags): Promise<ExitCode> {
  const manifests = await auditsFrom(flags);
  const audits = manifests.audits.map(withParsedSpec);
  warnOfSecretRefs(audits);
  const skew = new ClockSkew();
  const cloud = await authenticate(flags, skew.note);
  const scanned = await scanAudits(audits, cloud, {
    listSizes: ({ spec }) => listSizesFor(spec.maxTokensInStatus, flags.output),
    ifTooMany: "set spec.maxTokensInStatus in a manifest to list fewer tokens, or scan fewer users at a time",
  }).finally(() => cloud.client.close());
  const notFinal = flags.output === "html" && (await reasonsNotFinal(manifests)).length > 0;
  const revokeBlocker = notFinal ? "The audits may be changed before they reach a cluster." : skew.problem;
  await printAudits(scanned.map(toListing), {
    format: flags.output,
    origin: "justScanned",
    since: flags.since,
    revokeBlocker,
  });
  printFailureDetails(scanned);
  return exitCodeOf(scanned.map(({ audit }) => verdictOnAttempt(audit)));
}

function listSizesFor(asked: number | undefined, format: Format): ListSizes {
  if (asked !== undefined)
    return { keep: { mostSevere: asked }, limits: { tokens: asked, bytes: LIMITS.tokenBytesInStatus } };
  if (format === "html")
    return { keep: { mostSevere: TOKENS_FOR_PAGE }, limits: { tokens: TOKENS_FOR_PAGE, bytes: Infinity } };
  return { keep: { mostSevere: Infinity }, limits: "streamed" };
}

/** A list that is apart from its status is printed straight from the findings. */
function toListing({ audit, outcome }: Scanned): TokenListing {
  const { tokens = [], omittedTokens } = audit.status ?? {};
  if (outcome.kind === "failed" || tokens.length > 0 || omittedTokens) return listingOf(audit);
  const findings = outcome.result.tally.mostSevere();
  return { audit, count: findings.length, tokens: () => eachToken(findings) };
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
