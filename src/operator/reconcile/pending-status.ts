import { LRUCache } from "lru-cache";
import type { AuditStatus } from "../../api/status.ts";
import type { Trace } from "../../audit/failure.ts";
import type { CachedAudit } from "../controller/cached-audit.ts";

/**
 * How many tokens the kept statuses may hold together, which is about 40 MiB. The other fields of a status count as 10
 * tokens.
 */
const MAX_TOKENS = 100_000;

/** The status from a finished scan, which has not been written yet. */
export interface PendingStatus {
  /** The audit that the status is to be written over. */
  oldAudit: CachedAudit;
  status: AuditStatus;
  /** The last status for which Events were recorded. New Events describe the difference from it. */
  oldStatus: AuditStatus;
  facts: Trace & { run: string; trigger: string; seconds: number };
}

/** Results whose write failed, by the audit's uid, so that a retry need not ask the cloud again. */
export type PendingStatuses = LRUCache<string, PendingStatus>;

/** When it is full, the oldest result is dropped, and that audit's retry scans again. */
export function newPendingStatuses(): PendingStatuses {
  return new LRUCache({ maxSize: MAX_TOKENS, sizeCalculation: ({ status }) => (status.tokens?.length ?? 0) + 10 });
}
