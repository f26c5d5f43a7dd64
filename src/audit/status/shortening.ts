// An audit's spec and status share the 1.5 MiB that etcd allows, so a long spec can leave too little room for a result.
import type { AuditStatus } from "../../api/status.ts";
import type { ParsedAudit } from "../spec/parse.ts";
import { described } from "./summary.ts";
import { withVerdict } from "./verdict.ts";

/** The status with only its first tokens. */
export function withListCut(audit: ParsedAudit, status: AuditStatus, length: number, now: number): AuditStatus {
  const tokens = (status.tokens ?? []).slice(0, length);
  const omittedTokens = (status.totalTokens ?? 0) - tokens.length;
  return withVerdict({ ...audit, status: described(audit, { ...status, tokens, omittedTokens }, now) }, now);
}

/**
 * A smaller status with the same counts, or undefined if there is none. It halves the token list. Once that is
 * empty, it drops the other lists and the records of what is new.
 */
export function shortened(audit: ParsedAudit, status: AuditStatus, now: number): AuditStatus | undefined {
  const { tokens = [], subjects, unmatched, violatingFingerprints, firstViolatingTimes } = status;
  if (tokens.length > 0) return withListCut(audit, status, tokens.length >> 1, now);
  if (!(subjects?.unreadableSubjects ?? unmatched ?? violatingFingerprints ?? firstViolatingTimes)) return undefined;
  return {
    ...status,
    subjects: subjects && { ...subjects, unreadableSubjects: undefined, uncheckedSubjects: undefined },
    unmatched: undefined,
    violatingFingerprints: undefined,
    firstViolatingTimes: undefined,
  };
}
