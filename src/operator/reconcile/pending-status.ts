import type { AuditStatus } from "../../api/status.ts";
import type { Trace } from "../../audit/failure.ts";
import type { CachedAudit } from "../controller/cached-audit.ts";

/** About 40 MiB. */
const MAX_TOKENS = 100_000;

/** The status from a finished scan, which has not been written yet. */
export interface PendingStatus {
  /** The audit that the status is to be written over. */
  oldAudit: CachedAudit;
  status: AuditStatus;
  /** The last status for which Events were recorded. New Events describe the difference from it. */
  oldStatus: AuditStatus;
  /** When the exemptions were last checked against the clock. */
  evaluatedAt: number;
  facts: Trace & { run: string; trigger: string; seconds: number };
}

/** Results whose write failed, by the audit's uid, so that a retry need not ask the cloud again. */
export class PendingStatuses {
  readonly #results = new Map<string, PendingStatus>();
  #tokens = 0;

  /** A result that does not fit is dropped, and its retry scans again. */
  keep(uid: string, result: PendingStatus): void {
    if (this.#tokens + tokensIn(result) > MAX_TOKENS) return;
    this.#results.set(uid, result);
    this.#tokens += tokensIn(result);
  }

  take(uid: string): PendingStatus | undefined {
    const result = this.#results.get(uid);
    this.#results.delete(uid);
    if (result) this.#tokens -= tokensIn(result);
    return result;
  }
}

function tokensIn({ status }: PendingStatus): number {
  return status.tokens?.length ?? 0;
}
