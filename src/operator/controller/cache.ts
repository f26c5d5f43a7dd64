import type { V1OwnerReference } from "@kubernetes/client-node";
import { AUDITS } from "../../api/names.ts";
import type { Audit } from "../../api/resources.ts";
import type { AuditStatus } from "../../api/status.ts";
import { parseSpec, type ParsedAudit } from "../../audit/spec/parse.ts";
import type { Retry } from "../../audit/status/schedule.ts";
import type { ObjectMeta } from "../../kube/objects.ts";

/** An audit as the API server sends it. */
export type ServedAudit = Audit & { metadata: ObjectMeta };
/** An audit as the operator caches it. */
export type CachedAudit = ServedAudit & ParsedAudit;

/** Equals no real resourceVersion, so the next reconcile reads the audit from the API server. */
export const UNKNOWN_VERSION = "unknown";

/** Everything that the operator remembers about one audit. Entries are keyed by the audit's uid. */
export interface CacheEntry {
  readonly ref: Pick<ObjectMeta, "name" | "namespace" | "uid">;
  /** The audit as last read or written, without its token list. Absent until the first read. */
  audit?: CachedAudit;
  /** The resourceVersion of the latest watch event. If `audit` has another version, it must be read again. */
  pendingResourceVersion?: string;
  /** The newest generation that the watch has reported. */
  generation: number;
  retry?: Retry;
  /** How many reconciles in a row have thrown an error. */
  failures: number;
  /** Why the last reconcile could not read or write the audit. While it is set, the stored status may be wrong. */
  lastError?: string;
  /** Cancels the reconcile that is running. */
  run?: AbortController;
}

/** The part of a status that is cached. Token lists stay in the cluster, so memory does not grow with them. */
export function withoutLists(status: AuditStatus): AuditStatus {
  const subjects = status.subjects && { ...status.subjects, unreadableSubjects: undefined };
  return { ...status, subjects, tokens: undefined };
}

/** The part of an audit that is cached. Its spec is parsed only if `earlier` has another generation. */
export function toCached({ metadata, spec, status }: ServedAudit, earlier?: CachedAudit): CachedAudit {
  return {
    // The rest of the metadata is kept, because a status write must send it back.
    metadata: { ...metadata, managedFields: undefined },
    spec,
    parsed: earlier?.metadata.generation === metadata.generation ? earlier.parsed : parseSpec(spec),
    status: status && withoutLists(status),
  };
}

/** Whether the spec was edited after the status was last written. */
export function isEdited({ metadata, status }: CachedAudit): boolean {
  return metadata.generation > 1 && status?.observedGeneration !== metadata.generation;
}

/** Marks an object as the audit's, so that Kubernetes deletes it with the audit. */
export function ownerOf({ name, uid }: CacheEntry["ref"]): V1OwnerReference {
  return { apiVersion: AUDITS.apiVersion, kind: AUDITS.kind, name, uid, controller: true };
}
