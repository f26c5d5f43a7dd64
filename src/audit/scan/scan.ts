import type { ParsedSpec } from "../spec/parse.ts";
import { nextExemptionEnd } from "../spec/policy.ts";
import { hidesSuspendedUsers, whyPolicyCannotFail } from "../spec/warnings.ts";
import { scanMembers } from "./members.ts";
import { CONTRADICTORY_FILTER } from "./coverage.ts";
import type { Findings, ScanOptions } from "./context.ts";
import { newSince } from "./new-violations.ts";
import { RoleLookup } from "./roles.ts";
import { scanSubject } from "./subject.ts";
import { MatchTracker, idsInSpec, type IdInSpec } from "./unmatched.ts";

export interface ScanResult extends Findings {
  finishedAt: number;
  /** The policy's rules that could not be applied to every token, if there are any. */
  uncheckedRules?: string[];
  /** The exemptions and exclusions that matched nothing. */
  unmatched: IdInSpec[];
}

/** Reads the spec's tokens and evaluates them. Throws a ScanFailure if there is no result that can be trusted. */
export async function scan(parsed: ParsedSpec, options: ScanOptions): Promise<ScanResult> {
  for (;;) {
    const now = options.clock();
    const result = await scanAt(now, parsed, options);
    // If an exemption ended during the scan, scan again. Otherwise it would seem to hold for another interval.
    if (nextExemptionEnd(parsed.policy, now) > result.finishedAt) return result;
  }
}

async function scanAt(now: number, parsed: ParsedSpec, options: ScanOptions): Promise<ScanResult> {
  const { target, filter, policy } = parsed;
  // An allowed client that nobody uses is normal, so it is not reported here.
  const tracker = new MatchTracker(idsInSpec(parsed, now).filter(({ field }) => field !== "allowedClientIds"));
  const trackers = options.tracker ? [tracker, options.tracker] : [tracker];
  const context = {
    ...options,
    parsed,
    now,
    trackers,
    roles: policy?.privileged && new RoleLookup(options.cloud, target.id, policy.privileged.roles),
    isNew: options.previous && newSince(options.previous, policy, now),
    progress: { subjects: 1, subjectsDone: 0, tokens: 0 },
  };
  const found = await (target.kind === "subject" ? scanSubject(target.id, context) : scanMembers(target, context));

  if (filter.contradictory && found.tally.total === 0) found.nothingChecked = CONTRADICTORY_FILTER;
  if (found.tally.violating === 0) found.nothingChecked ??= whyPolicyCannotFail(parsed);
  const suspensionUnchecked =
    hidesSuspendedUsers(parsed) || (policy?.forbidSuspendedHolders && found.suspensionUnknown);
  const unchecked = [
    ...(suspensionUnchecked ? ["forbidSuspendedHolders"] : []),
    ...(found.rolesGap ? ["privileged"] : []),
  ];
  const uncheckedRules = unchecked.length > 0 ? unchecked : undefined;
  return { ...found, uncheckedRules, unmatched: tracker.unmatched(), finishedAt: options.clock() };
}
