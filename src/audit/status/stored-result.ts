// What a result is about. A result says nothing about an audit whose scope has changed.
import { MINUTE } from "../../support/time.ts";
import type { ParsedAudit } from "../spec/parse.ts";
import { hash } from "node:crypto";
import type { AuditStatus } from "../../api/status.ts";

const NAMES_SHOWN = 10;

export function scopeOf({ parsed: { target, filter }, spec }: ParsedAudit): AuditStatus {
  return {
    target: `${target.kind}/${target.id}`,
    appliedFilter: filter?.text || undefined,
    appliedUsers: spec.users && describeNames(spec.users),
  };
}

/** Whether a failed scan keeps the stored result. It does if the target, the users and the filter are unchanged. */
export function hasSameScope(audit: ParsedAudit): boolean {
  const { target, appliedFilter, appliedUsers } = scopeOf(audit);
  const old = audit.status ?? {};
  const sameFilter = audit.parsed.filter !== undefined && old.appliedFilter === appliedFilter;
  return old.target === target && old.appliedUsers === appliedUsers && sameFilter;
}

/** The stored result, if the next scan can be compared with it. */
export function previousResult(audit: ParsedAudit): AuditStatus | undefined {
  return audit.status?.lastScanTime !== undefined && hasSameScope(audit) ? audit.status : undefined;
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

/** When the stored result becomes stale. For a result that was stored without `staleAfter`, the time is computed. */
export function staleAfterOf({ parsed, status = {} }: ParsedAudit): string | undefined {
  const scannedAt = Date.parse(status.lastScanTime ?? "");
  return Number.isNaN(scannedAt) ? undefined : (status.staleAfter ?? staleTime(scannedAt, parsed.interval));
}
