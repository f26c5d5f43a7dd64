import { RULE_FIELDS, type RuleField } from "../../api/policy.ts";
import { counted } from "../../support/text.ts";
import type { ParsedSpec } from "../spec/parse.ts";
import type { Policy } from "../spec/policy.ts";
import type { Findings, ScanOptions } from "./context.ts";
import { CONTRADICTORY_FILTER } from "./coverage.ts";
import { explainEmptyResult } from "./filter-hint.ts";
import type { Missed } from "../new-violations/last-checked.ts";
import { scanMembers } from "./members.ts";
import { newSince, type Baseline } from "../new-violations/new-violations.ts";
import { RoleLookup } from "./roles.ts";
import { scanSubject } from "./subject.ts";
import { MatchTracker, idsInSpec, type IdInSpec } from "./unmatched.ts";

export interface ScanResult extends Findings {
  /** The result is dated from this time, and its tokens are judged as of it. */
  startedAt: number;
  /** The policy's rules that could not be applied to every token, if there are any. */
  uncheckedRules?: string[];
  /** The exemptions and exclusions that matched nothing. */
  unmatched: IdInSpec[];
  /** Which clients exist, where the filter names one and matches no token. */
  filterHint?: string;
  /** Why the directory, which did answer, leaves forbidSuspendedHolders unchecked. */
  statusGap?: string;
  missed: Missed[];
  baseline?: Baseline;
}

/** Reads the spec's tokens and evaluates them. Throws a ScanFailure if there is no result that can be trusted. */
export async function scan(parsed: ParsedSpec, options: ScanOptions): Promise<ScanResult> {
  const now = options.clock();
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
  const { hint: filterHint, doubt } = isEmpty ? await explainEmptyResult(found, context) : {};
  if (policy) found.nothingChecked ??= doubt;
  if (found.tally.violating === 0) found.nothingChecked ??= parsed.cannotFail;

  const missed = missedBy(found, policy);
  const unchecked = RULE_FIELDS.filter(
    (field) => parsed.uncheckableRules.includes(field) || missed.some(({ check }) => check === field),
  );
  const uncheckedRules = unchecked.length > 0 ? unchecked : undefined;
  const unmatched = tracker.unmatched();
  const statusGap = statusGapOf(found);
  return { ...found, uncheckedRules, unmatched, filterHint, statusGap, missed, baseline, startedAt: now };
}

function statusGapOf({ unchecked, directoryGap }: Findings): string | undefined {
  const { length } = unchecked.filter(({ rule }) => rule === "forbidSuspendedHolders");
  return length > 0 && !directoryGap ? `The directory gives no status for ${counted(length, "holder")}.` : undefined;
}

function missedBy(found: Findings, policy: Policy | undefined): Missed[] {
  const unread = (found.coverage?.unreadable ?? []).filter(({ reason }) => reason !== "NoSuchUser");
  // Without the directory, suspended users are not even listed, so no token gives the rule a chance to say so.
  const uncheckedBy = (field: RuleField): Missed["users"] =>
    field === "forbidSuspendedHolders" && found.directoryGap
      ? "everyone"
      : found.unchecked.flatMap(({ subjectId, rule }) => (rule === field ? subjectId : []));
  const missed: Missed[] = [
    { check: "read", users: unread.map(({ subjectId }) => subjectId) },
    { check: "read", users: found.coverage && found.directoryGap ? "suspended" : [] },
    ...(policy?.checks ?? []).map(({ field }) => ({ check: field, users: uncheckedBy(field) })),
  ];
  return missed.filter(({ users }) => users.length > 0);
}
