import type { Logger } from "pino";
import type { AuditSpec } from "../../api/spec.ts";
import type { Cloud } from "../../audit/cloud.ts";
import type { Trigger } from "../../audit/status/schedule.ts";
import type { KubeClient } from "../../kube/client.ts";
import type { EventRecorder } from "../../kube/events.ts";
import type { CachedAudit } from "../controller/cached-audit.ts";
import type { CredentialRetries } from "../controller/credential-retries.ts";
import type { AuditInformer } from "../controller/informer.ts";
import type { Metrics } from "../monitoring/metrics.ts";
import type { AllowedTargets } from "./allowed-targets.ts";
import type { AuditKey } from "./audit-secret.ts";
import type { PendingStatuses } from "./pending-status.ts";

/**
 * Opens the cloud with an audit's own key, or else with the operator's credentials. The audit's `namespace` lets the
 * rate limiter be fair between namespaces. Throws a ScanFailure.
 */
export type OpenCloud = (
  key: AuditKey | undefined,
  onCall: (call: { requestId?: string }) => void,
  namespace?: string,
) => Cloud;

/** The dependencies that live as long as the process. */
export interface Services {
  kube: KubeClient;
  /** The namespace that holds the Lease, or would hold it. Its audits need no grant. */
  ownNamespace: string;
  openCloud: OpenCloud;
  /** Changes when the file with the operator's own key or token does. */
  ownCredentialsVersion: () => string | undefined;
  metrics: Metrics;
  log: Logger;
}

/**
 * The statuses and Events that have not reached the API server yet. They are kept when a term of leadership ends,
 * because an outage of the server can end the term.
 */
export interface Outbox {
  events: EventRecorder;
  pendingStatuses: PendingStatuses;
  /** The audits for which this process has stored a scan. */
  scannedUids: Set<string>;
}

/** The dependencies of one reconcile. */
export interface RunContext extends Services, Outbox {
  informer: Pick<AuditInformer, "get" | "fetch" | "write" | "invalidate">;
  credentials: Pick<CredentialRetries, "namesOf" | "scanEnded">;
  allowedTargets: AllowedTargets;
  signal: AbortSignal;
  /** Whether there is room for this scan. If not, the audit is reconciled again once there is. */
  mayScan: (spec: AuditSpec, trigger: Trigger) => boolean;
  /** Makes one attempt at a write. Throws a SupersededError instead if this replica no longer leads. */
  send: <T>(write: () => Promise<T>) => Promise<T>;
}

/** A reconcile must end without its result, for the reason in the message. It is no failure: the audit is requeued. */
export class SupersededError extends Error {}

export function auditLog(log: Logger, { metadata: { namespace, name, generation } }: CachedAudit): Logger {
  return log.child({ audit: `${namespace}/${name}`, generation });
}
