import { COUNT_FIELD } from "../../api/names.ts";
import { countFieldOf, VIOLATIONS, type RuleField, type Violation } from "../../api/policy.ts";
import type { LevelCounts, ViolationCounts } from "../../api/status.ts";
import { asMilliseconds } from "../../support/time.ts";
import type { ScanFailure } from "../failure.ts";
import { bySeverity, isViolating, unwaived, type JudgedToken } from "./judged-token.ts";
import { Fingerprints, MAX_TIMES } from "../new-violations/fingerprints.ts";

/** How many tokens a scan keeps in memory. */
export interface Retention {
  mostSevere: number;
  /** How many tokens with a violation to keep, exempt ones included. */
  flagged?: number;
}

export function countViolations(counts: ViolationCounts, violations: Violation[]): void {
  for (const field of violations.map(countFieldOf)) counts[field] = (counts[field] ?? 0) + 1;
}

const NO_TOKENS: LevelCounts = { noProtection: 0, insecureKeyDpop: 0, secureKeyDpop: 0, unspecified: 0 };

/** Counts every token, and keeps only the most severe ones. */
export class Tally {
  total = 0;
  expired = 0;
  violating = 0;
  exempt = 0;
  /** Violating tokens that are known to be new since the scan before. */
  newViolating = 0;
  /** The first of those tokens. */
  readonly newTokens: JudgedToken[] = [];
  /** The ids of the users who hold a violating token. */
  readonly violatingSubjects = new Set<string>();
  /** When the newest violating token was issued; 0 if that is not known. */
  newestViolating = 0;
  /** In the tally of one user: why the user's roles are not known, where the policy needs them. */
  rolesFailure: ScanFailure | undefined;
  /** In the tally of one user: the rules that could not tell about some token. */
  readonly uncheckedRules = new Set<RuleField>();
  readonly violations: ViolationCounts = {};
  readonly levels: LevelCounts = { ...NO_TOKENS };
  readonly liveLevels: LevelCounts = { ...NO_TOKENS };
  readonly fingerprints = new Fingerprints();
  readonly #mostSevere: TopTokens;
  readonly #flagged: TopTokens;

  constructor({ mostSevere, flagged = 0 }: Retention) {
    this.#mostSevere = new TopTokens(mostSevere);
    this.#flagged = new TopTokens(flagged);
  }

  add(token: JudgedToken, isNew?: (token: JudgedToken) => boolean): void {
    this.total++;
    const level = COUNT_FIELD[token.protectionLevel];
    this.levels[level]++;
    if (token.expired) this.expired++;
    else this.liveLevels[level]++;
    if (token.exempt) this.exempt++;
    if (isViolating(token)) {
      this.violating++;
      this.violatingSubjects.add(token.subjectId);
      if (isNew?.(token) && ++this.newViolating <= MAX_TIMES) this.newTokens.push(token);
      this.newestViolating = Math.max(this.newestViolating, asMilliseconds(token.createdAt) ?? 0);
      countViolations(this.violations, unwaived(token));
      this.fingerprints.add(token);
    }
    this.#mostSevere.offer(token);
    if (token.violations) this.#flagged.offer(token);
  }

  merge(other: Tally): void {
    this.total += other.total;
    this.expired += other.expired;
    this.violating += other.violating;
    this.exempt += other.exempt;
    this.newViolating += other.newViolating;
    this.newTokens.push(...other.newTokens.slice(0, MAX_TIMES - this.newTokens.length));
    for (const id of other.violatingSubjects) this.violatingSubjects.add(id);
    this.newestViolating = Math.max(this.newestViolating, other.newestViolating);
    for (const field of VIOLATIONS.map(countFieldOf)) {
      if (other.violations[field]) this.violations[field] = (this.violations[field] ?? 0) + other.violations[field];
    }
    this.fingerprints.merge(other.fingerprints);
    for (const field of Object.values(COUNT_FIELD)) {
      this.levels[field] += other.levels[field];
      this.liveLevels[field] += other.liveLevels[field];
    }
    this.#mostSevere.merge(other.#mostSevere);
    this.#flagged.merge(other.#flagged);
  }

  /** The first tokens of the fully sorted list. */
  mostSevere(): readonly JudgedToken[] {
    return this.#mostSevere.sorted();
  }

  /** The same for the tokens with a violation. */
  flagged(): readonly JudgedToken[] {
    return this.#flagged.sorted();
  }
}

/** Keeps the most severe of the tokens that are offered to it. */
class TopTokens {
  readonly #size: number;
  readonly #held: JudgedToken[] = [];
  /** The least severe token of a full list. Anything that sorts after it is dropped at once. */
  #cutoff: JudgedToken | undefined;

  constructor(size: number) {
    this.#size = size;
  }

  offer(token: JudgedToken): void {
    if (this.#size === 0 || (this.#cutoff && bySeverity(token, this.#cutoff) > 0)) return;
    if (this.#held.push(token) >= 2 * this.#size) this.sorted();
  }

  merge(other: TopTokens): void {
    for (const token of other.#held) this.offer(token);
  }

  sorted(): readonly JudgedToken[] {
    this.#held.sort(bySeverity).splice(this.#size);
    this.#cutoff = this.#held[this.#size - 1];
    return this.#held;
  }
}
