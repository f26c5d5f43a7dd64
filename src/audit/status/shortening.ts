// An audit's spec and status share the 1.5 MiB that etcd allows, so a long spec can leave too little room for a result.
import type { AuditStatus } from "../../api/status.ts";
import type { ParsedAudit } from "../spec/parse.ts";
import { affectedPeople } from "./affected-people.ts";
import { describeResult } from "./summary.ts";

/**
 * A smaller status with the same counts and verdict, or undefined if there is none. It halves the token list. Once that is
 * empty, it drops the other lists and the records of what is new.
 */
export function shortened(audit: ParsedAudit, status: AuditStatus): AuditStatus | undefined {
  const { tokens = [], totalTokens = 0, subjects, unmatched, violatingFingerprints, firstViolatingTimes } = status;
  if (tokens.length > 0) {
    const kept = tokens.slice(0, tokens.length >> 1);
    const result = { ...status, tokens: kept, omittedTokens: totalTokens - kept.length };
    const { message, caveats } = describeResult(audit, result);
    const conditions = status.conditions?.map((each) =>
      each.type === "Ready" && each.status === "True" ? { ...each, message } : each,
    );
    return { ...result, affectedPeople: affectedPeople(audit, result), conditions, caveats };
  }
  if (!(subjects?.unreadableSubjects ?? unmatched ?? violatingFingerprints ?? firstViolatingTimes)) return undefined;
  return {
    ...status,
    subjects: subjects && { ...subjects, unreadableSubjects: undefined, uncheckedSubjects: undefined },
    unmatched: undefined,
    violatingFingerprints: undefined,
    firstViolatingTimes: undefined,
  };
}
