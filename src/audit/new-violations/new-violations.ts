// What is new: since the scan before, or since a given time.
import type { Violation } from "../../api/policy.ts";
import type { AuditStatus } from "../../api/status.ts";
import { asMilliseconds, DAY } from "../../support/time.ts";
import type { ParsedAudit } from "../spec/parse.ts";
import { checkFor, exemptUntil, waivedUntil, type Policy } from "../spec/policy.ts";
import { unwaived, type JudgedToken } from "../scan/judged-token.ts";
import { Fingerprints, keyOfToken, TimesByKey } from "./fingerprints.ts";
import { LastChecked } from "./last-checked.ts";
import type { ScanResult } from "../scan/scan.ts";

/** How long a status remembers when a violation was found. */
const REMEMBERED = 7 * DAY;

/** The result that a scan is compared with. */
export interface Baseline {
  status: AuditStatus;
  /** The scan repeats one that failed or was incomplete, so it adds to that scan's count of new violations. */
  isRetry: boolean;
}

/** The times at which a token was issued, broke a rule or lost an exemption, as far as they are known. */
function changeTimes(token: JudgedToken, policy: Policy | undefined, now: number): number[] {
  const times = (token.violations ?? []).flatMap((violation) => {
    const waiverEnd = policy ? waivedUntil(policy, token, violation) : Infinity;
    return [checkFor(policy, violation)?.brokenSince(token), waiverEnd <= now ? waiverEnd : undefined];
  });
  return [asMilliseconds(token.createdAt), ...times].filter((time) => time !== undefined);
}

/** Whether a token changed after `since`, or has a violation that cannot be shown to be older. */
export function mayHaveChangedSince(
  since: number,
  token: JudgedToken,
  policy: Policy | undefined,
  now: number,
): boolean {
  const isUndated = (violation: Violation): boolean => checkFor(policy, violation)?.brokenSince(token) === undefined;
  return token.violations?.some(isUndated) || changeTimes(token, policy, now).some((time) => time >= since);
}

/**
 * Returns a test of whether a violating token is new. The fingerprints answer for up to 2,000 tokens. The token's dates
 * decide if it is outside their sample, or if the scan before could not have found its violation.
 */
export function newSince(
  { status: previous, isRetry }: Baseline,
  policy: Policy,
  now: number,
): (token: JudgedToken) => boolean {
  const lacksFingerprints = !!previous.violatingTokens && !previous.violatingFingerprints;
  const fingerprints = lacksFingerprints ? undefined : Fingerprints.decode(previous.violatingFingerprints);
  const scannedAt = Date.parse(previous.lastScanTime ?? "");
  const lastChecked = new LastChecked(previous.lastCheckedTimes, scannedAt);
  // This time comes from the cloud's clock, so our own clock cannot distort it. A token that was issued during the
  // previous scan, and that the scan missed, is later than it and so counts as new.
  const newest = Date.parse(previous.newestViolatingCreatedAt ?? "");
  return (token) => {
    const { violations = [], subjectSuspended } = token;
    const changedAfter = (since: number): boolean => changeTimes(token, policy, now).some((time) => time > since);
    // When an exemption ends between two scans, its token is added to the stored fingerprints and count. A routine scan
    // counts from zero, so it must count that token although the fingerprints have it. A retry keeps the stored count.
    if (!isRetry && exemptUntil(policy, token, violations) > scannedAt) return true;
    const known = fingerprints?.has(token);
    if (known) return false;
    if (known === false && lastChecked.noneViolated) return true;
    const lastRead = lastChecked.timeOf("read", token.subjectId, subjectSuspended);
    if (lastRead !== undefined) return changedAfter(lastRead);
    if (known === undefined) return (asMilliseconds(token.createdAt) ?? -Infinity) > newest || changedAfter(scannedAt);
    const broken = policy.checks.filter(({ violation }) => unwaived(token).includes(violation));
    return broken.some(({ field }) => {
      const lastApplied = lastChecked.timeOf(field, token.subjectId);
      return lastApplied === undefined || changedAfter(lastApplied);
    });
  };
}

/** The status fields that say what is new, and that let the next scan do the same. `current` has the scan's counts. */
export function newViolations(
  { baseline, tally, missed, startedAt }: ScanResult,
  current: AuditStatus,
  now: number,
): AuditStatus {
  const previous = baseline?.status;
  const lastScan = previous ? Date.parse(previous.lastScanTime ?? "") : startedAt;
  const lastChecked = new LastChecked(previous?.lastCheckedTimes, lastScan);
  const noneViolated = previous?.violatingTokens === 0 && (!previous.lastCheckedTimes || lastChecked.noneViolated);
  const lastCheckedTimes = lastChecked.after(missed, startedAt, noneViolated);
  if (!previous) return { lastCheckedTimes };
  const carried = baseline.isRetry ? (previous.newViolatingTokens ?? 0) : 0;
  return {
    lastCheckedTimes,
    newViolatingTokens: carried + Math.max(tally.newViolating, provenByTotals(previous, current)),
    firstViolatingTimes: withFirstViolations(previous, tally.newTokens, now),
  };
}

/** How many tokens must be new, even if the fingerprints' sample and the dates show none. */
function provenByTotals(previous: AuditStatus, current: AuditStatus): number {
  // After an incomplete scan the totals rise although nothing is new.
  if (previous.lastCheckedTimes) return 0;
  const rise = (current.violatingTokens ?? 0) - (previous.violatingTokens ?? 0);
  const [was, is] = [previous.violatingFingerprints, current.violatingFingerprints];
  return Math.max(rise, Number(rise === 0 && was !== undefined && was !== is));
}

/**
 * Whether `after` has a new violation that `before` lacked. newViolatingTokens alone cannot tell, because a retry keeps the
 * count of the scan that it repeats.
 */
export function addsNewViolation(before: AuditStatus, after: AuditStatus): boolean {
  if (after.violatingFingerprints === before.violatingFingerprints) return false;
  // A first result has nothing to be compared with, so all of its violations are news.
  if (after.newViolatingTokens === undefined) return true;
  const [[latestBefore = 0], [latest = 0]] = [foundTimes(before), foundTimes(after)];
  return after.newViolatingTokens > 0 && (latest > latestBefore || provenByTotals(before, after) > 0);
}

/** When the recent violations were found, latest first. */
export function foundTimes(status: AuditStatus): number[] {
  return TimesByKey.decode(status.firstViolatingTimes).latestFirst();
}

/** Returns a lookup of when a token was found to violate, for the recent violations. */
export function foundTimeOf(status: AuditStatus | undefined): (token: JudgedToken) => number | undefined {
  const times = TimesByKey.decode(status?.firstViolatingTimes);
  return (token) => times.get(keyOfToken(token));
}

/** `status.firstViolatingTimes` after these tokens were found to violate. */
export function withFirstViolations(
  status: AuditStatus,
  tokens: { id: string; subjectId: string }[],
  now: number,
): string | undefined {
  const times = TimesByKey.decode(status.firstViolatingTimes);
  for (const token of tokens) times.set(keyOfToken(token), now);
  return times.encode(now - REMEMBERED);
}

/** Returns the test behind --since. An old token counts too if the operator first found it violating in that time. */
export function changedSince(
  { parsed, status }: ParsedAudit,
  since: number,
  now: number,
): (token: JudgedToken) => boolean {
  const foundAt = foundTimeOf(status);
  return (token) => (foundAt(token) ?? -Infinity) >= since || mayHaveChangedSince(since, token, parsed.policy, now);
}
