// A stored result: what it is about, and when it goes stale.
import { hash } from "node:crypto";
import type { Audit } from "../../api/resources.ts";
import type { AuditStatus } from "../../api/status.ts";
import { MINUTE } from "../../support/time.ts";
import type { Baseline } from "../new-violations/new-violations.ts";
import type { ParsedAudit } from "../spec/parse.ts";

const NAMES_SHOWN = 10;

export function scopeOf({ parsed: { target, filter }, spec }: ParsedAudit): AuditStatus {
  return {
    target: `${target.kind}/${target.id}`,
    appliedFilter: filter?.text || undefined,
    appliedUsers: spec.users && describeNames(spec.users),
  };
}

/**
 * Whether the stored result was made for another object, as after a restore from a backup. A restored object counts its
 * generations from 1 again, so an equal generation then says nothing about the spec.
 */
export function isOfAnotherObject({ metadata, status }: Audit): boolean {
  return status?.auditUid !== undefined && status.auditUid !== metadata.uid;
}

/** Whether the stored result is about the same people as the spec. */
export function hasSameTarget(audit: ParsedAudit): boolean {
  const { target, appliedUsers } = scopeOf(audit);
  return audit.status?.target === target && audit.status?.appliedUsers === appliedUsers;
}

/** Whether a failed scan keeps the stored result. It does if the target, the users and the filter are unchanged. */
export function hasSameScope(audit: ParsedAudit): boolean {
  const { filter } = audit.parsed;
  return hasSameTarget(audit) && filter !== undefined && (audit.status?.appliedFilter ?? "") === filter.text;
}

/** The stored result, if the next scan can be compared with it. */
export function baselineOf(audit: ParsedAudit, isRetry: boolean): Baseline | undefined {
  const { status } = audit;
  return status?.lastScanTime !== undefined && hasSameScope(audit) ? { status, isRetry } : undefined;
}

/** A long list ends in a hash, so that two different lists never look the same. */
function describeNames(names: string[]): string {
  const sorted = names.toSorted();
  const shown = sorted.slice(0, NAMES_SHOWN).join(", ");
  if (sorted.length <= NAMES_SHOWN) return shown;
  return `${shown}, and ${sorted.length - NAMES_SHOWN} more (${hash("sha256", JSON.stringify(sorted)).slice(0, 8)})`;
}

/** An allowance for a slow scan, a failover and clock skew. The alerts and Argo CD's script use the same value. */
export const GRACE = 10 * MINUTE;

export function staleTime(scannedAt: number, interval: number): string {
  return new Date(scannedAt + 2 * interval + GRACE).toISOString();
}
