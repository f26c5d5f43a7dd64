import type { Logger } from "pino";
import type { Cloud } from "../../audit/cloud.ts";
import type { KubeClient } from "../../kube/client.ts";
import type { EventRecorder } from "../../kube/events.ts";
import type { CachedAudit } from "../controller/cached-audit.ts";
import type { AuditInformer } from "../controller/informer.ts";
import type { Metrics } from "../monitoring/metrics.ts";
import type { AuditKey } from "./audit-secret.ts";
import type { LargeScans } from "./large-scans.ts";
import type { PendingStatuses } from "./pending-status.ts";

/** The cloud under an audit's own key, or else under the operator's credentials. Throws a ScanFailure. */
export type OpenCloud = (key: AuditKey | undefined, onCall: (call: { requestId?: string }) => void) => Cloud;

/** The dependencies that live as long as the process. */
export interface Services {
  kube: KubeClient;
  openCloud: OpenCloud;
  /** Changes when the file with the operator's own key or token does. */
  ownCredentialsVersion: () => string | undefined;
  metrics: Metrics;
  log: Logger;
}

/** The dependencies of one reconcile. */
export interface RunContext extends Services {
  informer: Pick<AuditInformer, "get" | "fetch" | "write" | "invalidate">;
  events: EventRecorder;
  pendingStatuses: PendingStatuses;
  largeScans: LargeScans;
  leading: () => boolean;
  signal: AbortSignal;
  /** Cancels this reconcile, and requeues the audit at once. */
  restart: () => void;
  /** Whether the audit must wait in the queue, because too many scans with its credential are running. */
  tooManyScans: () => boolean;
  /** Called after each write, so that a long sync of objects is not taken for a deadlock. */
  onWritten: () => void;
  /** Tells the controller that only the status write is left. */
  onWritingResult: () => void;
}

/** A reconcile must end without its result, for the reason in the message. It is no failure: the audit is requeued. */
export class SupersededError extends Error {
  constructor(
    why:
      | "the spec has changed"
      | "the audit was deleted"
      | "another writer has changed the status"
      | "this replica no longer leads",
  ) {
    super(why);
  }
}

export function auditLog(log: Logger, { metadata: { namespace, name, generation } }: CachedAudit): Logger {
  return log.child({ audit: `${namespace}/${name}`, generation });
}
