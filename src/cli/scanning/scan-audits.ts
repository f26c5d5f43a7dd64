// What `scan` and `revoke` share: authenticating to the cloud, and scanning a set of audits.
import { setMaxListeners } from "node:events";
import { runAudit, type Scanned } from "../../audit/run.ts";
import type { Progress } from "../../audit/scan/context.ts";
import type { Retention } from "../../audit/scan/tally.ts";
import type { MatchTracker } from "../../audit/scan/unmatched.ts";
import { SharedCloud } from "../../audit/shared-cloud.ts";
import type { ParsedAudit } from "../../audit/spec/parse.ts";
import type { ListLimits } from "../../audit/status/token-list.ts";
import { nextStatus } from "../../audit/status/next-status.ts";
import { nameOf } from "../../audit/status/summary.ts";
import { counted } from "../../support/text.ts";
import { CachedCredentials, type Credentials } from "../../yandex/auth/credentials.ts";
import type { CallRecord, YandexClient } from "../../yandex/client.ts";
import { connectCloud, type CloudAccess } from "../clients/cloud.ts";
import type { CloudFlags } from "../options/cloud.ts";
import { chooseCredentials } from "../options/credentials.ts";
import { printNote, ProgressLine } from "../printers/output.ts";
import { MemoryBudget } from "./memory-budget.ts";

export type Authenticated = CloudAccess & { credentials: Credentials };

/** Throws an InputError, before any connection, if there are no credentials that can be read. */
export async function authenticate(flags: CloudFlags, onCall?: (call: CallRecord) => void): Promise<Authenticated> {
  const choice = chooseCredentials(flags);
  const cloud = await connectCloud(flags, onCall);
  const source = cloud.sourceFor(choice);
  await source.check();
  return { ...cloud, credentials: new CachedCredentials(source) };
}

/** How many findings an audit holds, and how many of them its status lists. */
export interface ListSizes {
  keep: Retention;
  limits: ListLimits | "streamed";
}

export interface ScanAuditsOptions {
  listSizes: (audit: ParsedAudit) => ListSizes;
  /** The advice for a run that does not fit in memory. */
  ifTooMany: string;
  tracker?: MatchTracker;
}

/** Scans all audits at once, so that they share their calls. */
export async function scanAudits(
  audits: ParsedAudit[],
  { client, credentials }: { client: YandexClient; credentials: Credentials },
  { listSizes, ifTooMany, tracker }: ScanAuditsOptions,
): Promise<Scanned[]> {
  const stop = new AbortController();
  setMaxListeners(0, stop.signal);
  const shared = new SharedCloud(client.session(credentials), audits.length, stop.signal);
  const budget = new MemoryBudget(ifTooMany);
  const line = new ProgressLine();
  line.show("Scanning...");
  const scanOne = async (audit: ParsedAudit): Promise<Scanned> => {
    const { keep } = listSizes(audit);
    const cloud = shared.join();
    const outcome = await runAudit(audit.parsed, {
      openCloud: () => budget.watch(cloud, keep),
      keep,
      tracker,
      clock: Date.now,
      signal: new AbortController().signal,
      onProgress: (progress) => line.show(`Scanning ${nameOf(audit)}: ${describeProgress(progress)}`),
    }).finally(() => cloud.leave());
    return { audit, outcome };
  };
  const scanned = await Promise.all(audits.map(scanOne)).finally(() => {
    stop.abort();
    line.clear();
  });
  // An exemption may have ended while another audit was still being scanned, so every status is made last.
  return scanned.map(({ audit, outcome }) => {
    const change = outcome.kind === "scanned" ? { ...outcome, limits: listSizes(audit).limits } : outcome;
    const active = { ...audit, spec: { ...audit.spec, suspend: false } };
    return { audit: { ...audit, status: nextStatus(active, change, Date.now()) }, outcome };
  });
}

/** Prints the cloud's error text for each failure, and the request id that its support will ask for. */
export function printFailureDetails(scanned: Scanned[]): void {
  for (const { audit, outcome } of scanned) {
    const { detail, requestId } = outcome.kind === "failed" ? outcome.failure.trace : {};
    if (detail) printNote(`${nameOf(audit)}: ${detail}${requestId ? ` (request id ${requestId})` : ""}`);
  }
}

export function warnOfSecretRefs(audits: ParsedAudit[]): void {
  for (const { metadata, spec } of audits) {
    if (spec.authorizedKeySecretRef)
      printNote(`${metadata.name} names a Secret; here it uses this command's credentials`);
  }
}

function describeProgress({ subjects, subjectsDone, tokens }: Progress): string {
  return `${subjectsDone} of ${counted(subjects, "user")} done, ${counted(tokens, "token")}`;
}
