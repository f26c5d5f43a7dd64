// What is new: since the scan before, or since a given time.
import type { AuditStatus } from "../../api/status.ts";
import { exemptUntil, type Policy } from "../spec/policy.ts";
import { Fingerprints } from "./fingerprints.ts";
import type { Finding } from "./findings.ts";

/** The times at which a token was issued, went idle or lost its exemption, as far as they are known. */
function changeTimes({ token, violations }: Finding, policy: Policy | undefined, now: number): number[] {
  const lastUse = token.lastUsedAt ?? token.createdAt;
  const wentIdle = violations.includes("Idle") && lastUse !== undefined ? lastUse + (policy?.maxIdle ?? 0) : undefined;
  const exemptionEnd = policy && violations.length > 0 ? exemptUntil(policy, token) : Infinity;
  return [token.createdAt, wentIdle, exemptionEnd <= now ? exemptionEnd : undefined].filter(
    (time) => time !== undefined,
  );
}

/** The cloud does not say when a user was suspended or was given a role. */
function hasUndatedViolation({ token, violations }: Finding): boolean {
  return violations.some((violation) =>
    violation === "Idle"
      ? (token.lastUsedAt ?? token.createdAt) === undefined
      : violation === "HolderSuspended" || violation === "PrivilegedHolder" || token.createdAt === undefined,
  );
}

/** Whether a token changed after `since`, or has a violation that cannot be shown to be older. */
export function mayHaveChangedSince(since: number, finding: Finding, policy: Policy | undefined, now: number): boolean {
  return hasUndatedViolation(finding) || changeTimes(finding, policy, now).some((time) => time >= since);
}

/**
 * Returns a test of whether a violating token did not violate in `previous`. The fingerprints answer for up to 2,000
 * tokens. For a token outside their sample, its dates decide.
 */
export function newSince(
  previous: AuditStatus,
  policy: Policy | undefined,
  now: number,
): (finding: Finding) => boolean {
  if (!previous.violatingTokens) return () => true;
  const fingerprints = previous.violatingFingerprints ? Fingerprints.decode(previous.violatingFingerprints) : undefined;
  const scannedAt = Date.parse(previous.lastScanTime ?? "");
  // Unlike the time of the scan, this is by the cloud's clock, and it catches a token issued while that scan ran.
  const newest = Date.parse(previous.newestViolatingCreatedAt ?? "");
  return (finding) => {
    const { token } = finding;
    // A token whose exemption ended was added to the fingerprints at that moment, and is still new to this scan.
    if (policy && exemptUntil(policy, token) > scannedAt) return true;
    const known = fingerprints?.has(token);
    if (known !== undefined) return !known;
    return (
      (token.createdAt ?? -Infinity) > newest || changeTimes(finding, policy, now).some((time) => time > scannedAt)
    );
  };
}

/** `recognized` is how many tokens `newSince` found. The totals can prove that there are more. */
export function countNew(previous: AuditStatus, current: AuditStatus, recognized: number): number {
  const rise = (current.violatingTokens ?? 0) - (previous.violatingTokens ?? 0);
  const [was, is] = [previous.violatingFingerprints, current.violatingFingerprints];
  const replaced = rise === 0 && was !== undefined && was !== is;
  return Math.max(recognized, rise, Number(replaced));
}
