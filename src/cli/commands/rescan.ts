import { REQUESTED_AT } from "../../api/names.ts";
import type { Audit } from "../../api/resources.ts";
import { withParsedSpec } from "../../audit/spec/parse.ts";
import { printDuration } from "../../audit/spec/times.ts";
import { hasHandled } from "../../audit/status/requests.ts";
import { exitCodeOf, verdictOnAttempt, type ExitCode } from "../../audit/status/verdict.ts";
import { retryOnError } from "../../kube/errors.ts";
import { backoff, SECOND, sleep, type Backoff } from "../../support/time.ts";
import { withFullTokenList } from "../clients/full-token-list.ts";
import { remoteAudit, type RemoteFlags } from "../clients/remote-audit.ts";
import { ProgressLine } from "../printers/output.ts";
import { printResults } from "../printers/results.ts";

const POLL: Backoff = { first: 100, max: 2 * SECOND };

export async function run(name: string, flags: RemoteFlags & { timeout: number }): Promise<ExitCode> {
  const { kube, get, mergePatch } = await remoteAudit(name, flags);
  const assertActive = ({ spec }: Audit): void => {
    if (spec.suspend) throw new Error(`${name} is suspended; set spec.suspend to false to scan it`);
  };
  assertActive(await get());
  const requestedAt = new Date().toISOString();
  let audit = await mergePatch({ metadata: { annotations: { [REQUESTED_AT]: requestedAt } } });
  const { uid } = audit.metadata;
  const handledBefore = audit.status?.lastHandledRequestAt;
  // Someone else's later request may replace ours before the operator sees it; its scan answers both.
  const answered = ({ metadata, status }: Audit): boolean =>
    status?.observedGeneration === metadata.generation &&
    (status.lastHandledRequestAt === requestedAt ||
      (status.lastHandledRequestAt !== handledBefore && hasHandled(status, metadata.annotations?.[REQUESTED_AT])));

  const signal = AbortSignal.timeout(flags.timeout);
  const line = new ProgressLine();
  line.show(`Waiting for the operator to scan ${name}...`);
  try {
    for (let polls = 1; !answered(audit); polls++) {
      await sleep(backoff(POLL, polls), signal);
      audit = await retryOnError(signal, () => get(signal));
      if (audit.metadata.uid !== uid) throw new Error(`${name} was deleted and created again`);
      assertActive(audit);
    }
  } catch (error) {
    if (!signal.aborted) throw error;
    throw new Error(`no result in ${printDuration(flags.timeout)}; the request stands. Is the operator running?`, {
      cause: error,
    });
  } finally {
    line.clear();
  }
  const result = withParsedSpec(await withFullTokenList(audit, kube));
  await printResults([{ audit: result }], flags, { origin: "justScanned" });
  return exitCodeOf([verdictOnAttempt(result)]);
}
