// A stored result: what it is about, when it goes stale, and how to read one from an older release.
import { hash } from "node:crypto";
import { RULE_FIELDS } from "../../api/policy.ts";
import type { Audit } from "../../api/resources.ts";
import type { AuditStatus } from "../../api/status.ts";
import { MINUTE } from "../../support/time.ts";
import { CONTRADICTORY_FILTER, NO_USER } from "../scan/coverage.ts";
import { isViolating, unwaived } from "../scan/judged-token.ts";
import { LastChecked, type Gap } from "../new-violations/last-checked.ts";
import type { Baseline } from "../new-violations/new-violations.ts";
import { countViolations } from "../scan/tally.ts";
import type { ParsedAudit } from "../spec/parse.ts";
import { conditionOf } from "./conditions.ts";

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

/** Whether a failed scan keeps the stored result. It does if the target, the users and the filter are unchanged. */
export function hasSameScope(audit: ParsedAudit): boolean {
  const { target, appliedFilter, appliedUsers } = scopeOf(audit);
  const old = audit.status ?? {};
  const sameFilter = audit.parsed.filter !== undefined && old.appliedFilter === appliedFilter;
  return old.target === target && old.appliedUsers === appliedUsers && sameFilter;
}

/** The stored result, if the next scan can be compared with it. */
export function baselineOf(audit: ParsedAudit, isRetry: boolean): Baseline | undefined {
  const comparable = audit.status?.lastScanTime !== undefined && hasSameScope(audit);
  return comparable ? { status: normalizedStatus(audit), isRetry } : undefined;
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

/** The audit's status, with the fields that an older release did not store filled in as far as they can be known. */
export function normalizedStatus(audit: ParsedAudit): AuditStatus {
  const { parsed, status = {} } = audit;
  const scannedAt = Date.parse(status.lastScanTime ?? "");
  if (Number.isNaN(scannedAt)) return status;
  const { subjects, uncheckedRules = [] } = status;
  // This release stores violatingSubjects with every count of violations, and lastCheckedTimes wherever it is needed.
  const isOlder = status.violatingTokens !== undefined && status.violatingSubjects === undefined;
  const missed = RULE_FIELDS.filter((field) => uncheckedRules.includes(field));
  const gaps = [...missed, ...(subjects?.unreadable ? ["read" as const] : [])].map((check): Gap => ({
    check,
    users: "everyone",
  }));
  return {
    ...status,
    ...(isOlder && {
      ...countsFromList(status),
      lastCheckedTimes: new LastChecked(undefined, scannedAt).after(gaps, scannedAt),
    }),
    staleAfter: status.staleAfter ?? staleTime(scannedAt, parsed.interval),
    nothingChecked: status.nothingChecked ?? whyNothingWasChecked(audit),
    caveats: status.caveats ?? caveatsInReadyMessage(status),
    subjects: subjects && { ...subjects, excluded: subjects.excluded ?? excludedBySpec(audit) },
  };
}

/**
 * Violating tokens come first in the list. So a cut list may have every violating token and still lack some exempt
 * ones.
 */
function countsFromList({ tokens, violatingTokens, violationCounts, omittedTokens }: AuditStatus): AuditStatus {
  const violating = (tokens ?? []).filter(isViolating);
  if (violating.length !== violatingTokens) return {};
  const counts = {};
  for (const token of violating) countViolations(counts, unwaived(token));
  return {
    violationCounts: violationCounts ?? counts,
    violatingSubjects: new Set(violating.map(({ subjectId }) => subjectId)).size,
    exemptTokens: omittedTokens ? undefined : tokens?.filter(({ exempt }) => exempt).length,
  };
}

function whyNothingWasChecked({ parsed: { filter }, status = {} }: ParsedAudit): string | undefined {
  if (status.totalTokens !== 0) return undefined;
  if (status.subjects?.total === 0) return NO_USER;
  return filter?.contradictory && filter.text === status.appliedFilter ? CONTRADICTORY_FILTER : undefined;
}

/** An older release said only in its Ready message what the directory and the access analyzer had left open. */
function caveatsInReadyMessage(status: AuditStatus): AuditStatus["caveats"] {
  const ready = conditionOf(status, "Ready");
  const [message] =
    (ready?.status === "True" && /(Not checked:|The roles of \d+ holders? could).*/.exec(ready.message)) || [];
  return message === undefined
    ? undefined
    : [{ reason: message.startsWith("Not") ? "DirectoryGap" : "RolesUnread", message }];
}

function excludedBySpec({ parsed, status }: ParsedAudit): number | undefined {
  const unmatched = (status?.unmatched ?? []).filter(({ field }) => field === "excludeSubjects").length;
  return parsed.valid && parsed.excluded.size > 0 ? Math.max(0, parsed.excluded.size - unmatched) : undefined;
}

/** Whether an older release stored Compliant=True for a spec that can never get it. */
export function wasWronglyCompliant({ parsed, status }: ParsedAudit): boolean {
  const neverCompliant = parsed.valid && (parsed.cannotFail !== undefined || parsed.uncheckableRules.length > 0);
  return neverCompliant && conditionOf(status, "Compliant")?.status === "True";
}
