import { RULE_FIELDS, type RuleField } from "../../api/policy.ts";
import type { ParsedSpec } from "../spec/parse.ts";
import { nextExemptionEnd, type Policy } from "../spec/policy.ts";
import type { Findings, ScanOptions } from "./context.ts";
import { CONTRADICTORY_FILTER } from "./coverage.ts";
import { whyFilterMatchesNothing } from "./filter-hint.ts";
import type { Gap } from "../new-violations/last-checked.ts";
import { scanMembers } from "./members.ts";
import { newSince, type Baseline } from "../new-violations/new-violations.ts";
import { RoleLookup } from "./roles.ts";
import { scanSubject } from "./subject.ts";
import { MatchTracker, idsInSpec, type IdInSpec } from "./unmatched.ts";

export interface ScanResult extends Findings {
  finishedAt: number;
  /** The policy's rules that could not be applied to every token, if there are any. */
  uncheckedRules?: string[];
  /** The exemptions and exclusions that matched nothing. */
  unmatched: IdInSpec[];
  /** Which clients exist, where the filter names one and matches no token. */
  filterHint?: string;
  gaps: Gap[];
  baseline?: Baseline;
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
  const { baseline } = options;
  const privileged = policy?.spec.privileged;
  // An allowed client that nobody uses is normal, so it is not reported here.
  const tracker = new MatchTracker(idsInSpec(parsed, now).filter(({ field }) => field !== "allowedClientIds"));
  const trackers = options.tracker ? [tracker, options.tracker] : [tracker];
  const context = {
    ...options,
    parsed,
    now,
    trackers,
    roles: privileged && new RoleLookup(options.cloud, target.id, privileged.roles),
    isNew: baseline && policy && newSince(baseline, policy, now),
    progress: { subjects: 1, subjectsDone: 0, tokens: 0 },
  };
  const found = await (target.kind === "subject" ? scanSubject(target.id, context) : scanMembers(target, context));

  if (filter.contradictory && found.tally.total === 0) found.nothingChecked = CONTRADICTORY_FILTER;
  const isEmpty = found.tally.total === 0 && !found.nothingChecked;
  const filterHint = isEmpty ? await whyFilterMatchesNothing(found.readUsers, context) : undefined;
  if (found.tally.violating === 0) found.nothingChecked ??= parsed.cannotFail;

  const gaps = gapsOf(found, policy);
  const unchecked = RULE_FIELDS.filter(
    (field) => parsed.uncheckableRules.includes(field) || gaps.some(({ check }) => check === field),
  );
  const uncheckedRules = unchecked.length > 0 ? unchecked : undefined;
  const unmatched = tracker.unmatched();
  return { ...found, uncheckedRules, unmatched, filterHint, gaps, baseline, finishedAt: options.clock() };
}

function gapsOf(found: Findings, policy: Policy | undefined): Gap[] {
  const unread = (found.coverage?.unreadable ?? []).filter(({ reason }) => reason !== "NoSuchUser");
  // Without the directory, suspended users are not even listed, so no token gives the rule a chance to say so.
  const uncheckedBy = (field: RuleField): Gap["users"] =>
    field === "forbidSuspendedHolders" && found.directoryUnavailable
      ? "everyone"
      : found.unchecked.flatMap(({ subjectId, rule }) => (rule === field ? subjectId : []));
  const gaps: Gap[] = [
    { check: "read", users: unread.map(({ subjectId }) => subjectId) },
    { check: "read", users: found.coverage && found.directoryUnavailable ? "suspended" : [] },
    ...(policy?.checks ?? []).map(({ field }) => ({ check: field, users: uncheckedBy(field) })),
  ];
  return gaps.filter(({ users }) => users.length > 0);
}
