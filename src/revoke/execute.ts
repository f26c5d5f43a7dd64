import type { Candidate } from "../audit/revocable/candidates.ts";

/** After this many unclear answers in a row, the connection to the cloud is assumed to be lost. */
const MAX_UNKNOWN = 3;

export const OUTCOMES = ["planned", "withheld", "revoked", "failed", "unknown", "skipped"] as const;

/** What became of one token. */
export interface RevocationResult {
  outcome: (typeof OUTCOMES)[number];
  detail?: string;
  operationId?: string;
  /** The id of whoever the cloud says made the request. */
  actor?: string;
  /** Why no other token may be tried after this one. */
  stop?: string;
}

export type Revoke = (candidate: Candidate, signal: AbortSignal) => Promise<RevocationResult>;

/** Where the record goes. A rejection ends the run, so that nothing is revoked that cannot be recorded. */
export interface Journal {
  /** Called before the request, so that even a process that is killed leaves the name of the one token in doubt. */
  begin(candidate: Candidate): Promise<void>;
  end(result: RevocationResult): Promise<void>;
}

export interface ExecuteOptions {
  /** Absent without --yes. */
  revoke?: Revoke;
  /** Why no token may be revoked, even with --yes. */
  abortReason?: string;
  /** A warning to add to the detail of a token that is planned or tried. */
  warningFor?: (candidate: Candidate) => string | undefined;
  journal: Journal;
  signal: AbortSignal;
}

/** Goes through the candidates one at a time, so that at most one is ever in flight. Each gets a record. */
export async function execute(
  candidates: Candidate[],
  { revoke, abortReason, warningFor, journal, signal }: ExecuteOptions,
): Promise<RevocationResult[]> {
  const results: RevocationResult[] = [];
  let stop = abortReason;
  let unknown = 0;
  for (const candidate of candidates) {
    await journal.begin(candidate);
    if (signal.aborted) stop ??= "Interrupted.";
    const warning = warningFor?.(candidate);
    let result: RevocationResult;
    if (candidate.withheld) result = { outcome: "withheld", detail: candidate.withheld };
    else if (!revoke) result = { outcome: "planned", detail: warning };
    else if (stop) result = { outcome: "skipped", detail: stop };
    else {
      result = await revoke(candidate, signal);
      if (warning) result.detail = result.detail ? `${result.detail} ${warning}` : warning;
      unknown = result.outcome === "unknown" ? unknown + 1 : 0;
      stop = result.stop ?? (unknown < MAX_UNKNOWN ? undefined : `The ${MAX_UNKNOWN} before it had no clear answer.`);
    }
    results.push(result);
    await journal.end(result);
  }
  return results;
}
