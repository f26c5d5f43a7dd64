import { isDeepStrictEqual } from "node:util";
import type { V1OwnerReference } from "@kubernetes/client-node";
import { AUDITS, CONDITION_TYPES } from "../../api/names.ts";
import type { Audit } from "../../api/resources.ts";
import type { AuditStatus, Condition } from "../../api/status.ts";
import { parseSpec, type ParsedAudit } from "../../audit/spec/parse.ts";
import { isOfAnotherObject } from "../../audit/status/stored-result.ts";
import type { ObjectMeta } from "../../kube/objects.ts";
import { compareText } from "../../support/text.ts";

/** An audit as the API server sends it. */
export type ServedAudit = Audit & { metadata: ObjectMeta };
/** An audit as the operator caches it. Its status has only our own conditions. */
export type CachedAudit = ServedAudit & ParsedAudit & { otherConditions: Condition[] };

export type AuditRef = Pick<ObjectMeta, "name" | "namespace" | "uid">;

const isOurs = ({ type }: Condition): boolean => CONDITION_TYPES.some((ours) => ours === type);

export function withOurConditions(status: AuditStatus): AuditStatus {
  return { ...status, conditions: status.conditions?.filter(isOurs) };
}

/** The part of a status that is cached. Token lists stay in the cluster, so memory does not grow with them. */
function withoutLists(status: AuditStatus): AuditStatus {
  const subjects = status.subjects && {
    ...status.subjects,
    unreadableSubjects: undefined,
    uncheckedSubjects: undefined,
  };
  return { ...withOurConditions(status), subjects, tokens: undefined, affectedPeople: undefined };
}

/** The part of an audit that is cached. After etcd is restored a generation can mean another spec, so specs are compared. */
export function toCached({ metadata, spec, status }: ServedAudit, earlier?: CachedAudit): CachedAudit {
  return {
    // The rest of the metadata is kept, because a status write must send it back.
    metadata: { ...metadata, managedFields: undefined },
    spec,
    parsed: earlier && isDeepStrictEqual(earlier.spec, spec) ? earlier.parsed : parseSpec(spec),
    status: status && withoutLists(status),
    otherConditions: status?.conditions?.filter((condition) => !isOurs(condition)) ?? [],
  };
}

export function hasSameSpec(a: Audit, b: Audit): boolean {
  return a.metadata.generation === b.metadata.generation && isDeepStrictEqual(a.spec, b.spec);
}

/** Compares the content, because after etcd is restored a generation or a resourceVersion can mean something else. */
export function isSameAudit(cached: CachedAudit, served: ServedAudit): boolean {
  const metadata = { ...served.metadata, managedFields: undefined };
  return (
    hasSameSpec(cached, served) && isSameStatus(cached.status, served.status) && sameJson(cached.metadata, metadata)
  );
}

/**
 * Compares what is cached of two statuses, apart from the verdict and the coverage, which follow from the rest. Another
 * controller may add its own conditions, and may sort ours.
 */
export function isSameStatus(a: AuditStatus = {}, b: AuditStatus = {}): boolean {
  const comparable = (status: AuditStatus): AuditStatus => {
    const { conditions = [], ...rest } = withoutLists(status);
    return {
      ...rest,
      verdict: undefined,
      coverage: undefined,
      conditions: conditions.toSorted((x, y) => compareText(x.type, y.type)),
    };
  };
  return sameJson(comparable(a), comparable(b));
}

/**
 * Whether two values would be equal after the API server has stored them. The order of keys and undefined fields do not
 * count.
 */
export function sameJson(a: unknown, b: unknown): boolean {
  const stored = (value: unknown): unknown => JSON.parse(JSON.stringify(value ?? null));
  return isDeepStrictEqual(stored(a), stored(b));
}

/** Whether the status may be about another spec: the audit was edited, or restored, after the status was last written. */
export function isEdited(audit: CachedAudit): boolean {
  const { metadata, status } = audit;
  return (metadata.generation > 1 && status?.observedGeneration !== metadata.generation) || isOfAnotherObject(audit);
}

/** Marks an object as the audit's, so that Kubernetes deletes it with the audit. */
export function ownerOf({ name, uid }: AuditRef): V1OwnerReference {
  return { apiVersion: AUDITS.apiVersion, kind: AUDITS.kind, name, uid, controller: true };
}
