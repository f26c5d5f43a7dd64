// What is new: since the scan before, or since a given time.
import type { Violation } from "../../api/policy.ts";
import type { AuditStatus } from "../../api/status.ts";
import { DAY } from "../../support/time.ts";
import type { ParsedAudit } from "../spec/parse.ts";
import { checkFor, exemptUntil, waivedUntil, type Policy } from "../spec/policy.ts";
import { unwaived, type Finding } from "./findings.ts";
import { Fingerprints, keyOfToken, TimesByKey } from "./fingerprints.ts";
import { LastChecked } from "./last-checked.ts";
import type { ScanResult } from "./scan.ts";

/** How long a status remembers when a violation was found. */
const REMEMBERED = 7 * DAY;

/** The result that a scan is compared with. */
export interface Baseline {
  status: AuditStatus;
  /** The scan repeats one that failed or was incomplete, so it adds to that scan's count of new violations. */
  isRetry: boolean;
}

/** The times at which a token was issued, broke a rule or lost an exemption, as far as they are known. */
function changeTimes({ token, violations }: Finding, policy: Policy | undefined, now: number): number[] {
  const times = violations.flatMap((violation) => {
    const waiverEnd = policy ? waivedUntil(policy, token, violation) : Infinity;
    return [checkFor(policy, violation)?.brokenSince(token), waiverEnd <= now ? waiverEnd : undefined];
  });
  return [token.createdAt, ...times].filter((time) => time !== undefined);
}

/** Whether a token changed after `since`, or has a violation that cannot be shown to be older. */
export function mayHaveChangedSince(since: number, finding: Finding, policy: Policy | undefined, now: number): boolean {
  const isUndated = (violation: Violation): boolean =>
    checkFor(policy, violation)?.brokenSince(finding.token) === undefined;
  return finding.violations.some(isUndated) || changeTimes(finding, policy, now).some((time) => time >= since);
}

/**
 * Returns a test of whether a violating token is new. The fingerprints answer for up to 2,000 tokens. The token's dates
 * decide if it is outside their sample, or if the scan before could not have found its violation.
 */
export function newSince(
  { status: previous, isRetry }: Baseline,
  policy: Policy,
  now: number,
): (finding: Finding) => boolean {
  const lacksFingerprints = !!previous.violatingTokens && !previous.violatingFingerprints;
  const fingerprints = lacksFingerprints ? undefined : Fingerprints.decode(previous.violatingFingerprints);
  const scannedAt = Date.parse(previous.lastScanTime ?? "");
  const lastChecked = new LastChecked(previous.lastCheckedTimes, scannedAt);
  // Unlike the time of the scan, this is by the cloud's clock, and it catches a token issued while that scan ran.
  const newest = Date.parse(previous.newestViolatingCreatedAt ?? "");
  return (finding) => {
    const { token, violations, subjectSuspended } = finding;
    const changedAfter = (since: number): boolean => changeTimes(finding, policy, now).some((time) => time > since);
    // A token whose exemption ended joined the fingerprints and the count at that moment. Only a retry keeps that count.
    if (!isRetry && exemptUntil(policy, token, violations) > scannedAt) return true;
    const known = fingerprints?.has(token);
    if (known) return false;
    const lastRead = lastChecked.timeOf("read", token.subjectId, subjectSuspended);
    if (lastRead !== undefined) return changedAfter(lastRead);
    if (known === undefined) return (token.createdAt ?? -Infinity) > newest || changedAfter(scannedAt);
    const broken = policy.checks.filter(({ violation }) => unwaived(finding).includes(violation));
    return broken.some(({ field }) => {
      const lastApplied = lastChecked.timeOf(field, token.subjectId);
      return lastApplied === undefined || changedAfter(lastApplied);
    });
  };
}

/** The status fields that say what is new, and that let the next scan do the same. `current` has the scan's counts. */
export function newViolations({ baseline, tally, gaps, finishedAt }: ScanResult, current: AuditStatus): AuditStatus {
  const previous = baseline?.status;
  const lastScan = previous ? Date.parse(previous.lastScanTime ?? "") : finishedAt;
  const lastCheckedTimes = new LastChecked(previous?.lastCheckedTimes, lastScan).after(gaps, finishedAt);
  if (!previous) return { lastCheckedTimes };
  // After an incomplete scan the totals rise although nothing is new.
  const proven = previous.lastCheckedTimes ? 0 : provenByTotals(previous, current);
  const carried = baseline.isRetry ? (previous.newViolatingTokens ?? 0) : 0;
  return {
    lastCheckedTimes,
    newViolatingTokens: carried + Math.max(tally.newViolating, proven),
    firstViolatingTimes: withFirstViolations(previous, tally.newTokens, finishedAt),
  };
}

/** How many tokens must be new, even if the fingerprints' sample and the dates show none. */
function provenByTotals(previous: AuditStatus, current: AuditStatus): number {
  const rise = (current.violatingTokens ?? 0) - (previous.violatingTokens ?? 0);
  const [was, is] = [previous.violatingFingerprints, current.violatingFingerprints];
  return Math.max(rise, Number(rise === 0 && was !== undefined && was !== is));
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
): (finding: Finding) => boolean {
  const found = TimesByKey.decode(status?.firstViolatingTimes);
  return (finding) =>
    (found.get(keyOfToken(finding.token)) ?? -Infinity) >= since ||
    mayHaveChangedSince(since, finding, parsed.policy, now);
}
