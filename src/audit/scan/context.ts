import type { UnreadableReason } from "../../api/names.ts";
import type { RuleField } from "../../api/policy.ts";
import type { UnreadableSubject } from "../../api/status.ts";
import type { Cloud, CloudToken } from "../cloud.ts";
import type { ScanFailure } from "../failure.ts";
import type { ParsedSpec } from "../spec/parse.ts";
import type { JudgedToken } from "./judged-token.ts";
import type { Baseline } from "../new-violations/new-violations.ts";
import type { RoleLookup } from "./roles.ts";
import type { Retention, Tally } from "./tally.ts";
import type { MatchTracker } from "./unmatched.ts";
import type { NamedUser } from "./user-names.ts";

export interface Progress {
  subjects: number;
  subjectsDone: number;
  tokens: number;
}

export interface ScanOptions {
  cloud: Cloud;
  keep: Retention;
  clock: () => number;
  signal: AbortSignal;
  baseline?: Baseline;
  /** Hears of every user and token that the scan sees, for the exemptions of other audits. */
  tracker?: MatchTracker;
  onProgress?: (progress: Progress) => void;
  onUnreadable?: (subjectId: string, failure: ScanFailure) => void;
}

/** The state that every step of one scan shares. */
export interface ScanContext extends ScanOptions {
  parsed: ParsedSpec;
  /** The time against which every token of the scan is evaluated. */
  now: number;
  progress: Progress;
  trackers: MatchTracker[];
  /** Present if the policy has a rule for privileged holders. */
  roles?: RoleLookup;
  isNew?: (token: JudgedToken) => boolean;
}

/** How much of a group or organization was read. */
export interface Coverage {
  total: number;
  /** Complete. The names that match nobody come first, and then the users in order of id. */
  unreadable: (UnreadableSubject & { reason: UnreadableReason })[];
  /** The holders whose roles could not be read, in order of id. */
  unchecked: UnreadableSubject[];
  /** How many users' tokens or roles met a transient error. */
  transient: number;
  excluded: number;
  excludedYandexId: number;
}

/** What a scan found, and every reason why that may not be everything. */
export interface Findings {
  tally: Tally;
  coverage?: Coverage;
  /** Why no violation could have been found, as a sentence. */
  nothingChecked?: string;
  /** Set if the directory gave no answer: what is therefore not known, and why, as sentences. */
  directoryGap?: string;
  /** Why some holders' roles are not known, as sentences. */
  rolesGap?: string;
  /** What each name in spec.users matched. */
  namedUsers?: NamedUser[];
  /** Each holder about whose tokens a rule could not tell. */
  unchecked: { subjectId: string; rule: RuleField }[];
  /** The users whose tokens were read. */
  readUsers: string[];
  /** Some of their tokens, read without the filter, if the scan has needed them already. */
  unfiltered?: CloudToken[];
}
