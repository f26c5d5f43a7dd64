import { COUNT_FIELD } from "../../api/names.ts";
import { countFieldOf, VIOLATIONS, type Violation } from "../../api/policy.ts";
import type { LevelCounts, ViolationCounts } from "../../api/status.ts";
import type { CloudToken } from "../cloud.ts";
import type { ScanFailure } from "../failure.ts";
import { bySeverity, unwaived, type Finding } from "./findings.ts";
import { Fingerprints, MAX_TIMES } from "./fingerprints.ts";

/** How many findings a scan keeps in memory. */
export interface Retention {
  mostSevere: number;
  /** How many findings with a violation to keep, exempt ones included. */
  flagged?: number;
}

export function countViolations(counts: ViolationCounts, violations: Violation[]): void {
  for (const field of violations.map(countFieldOf)) counts[field] = (counts[field] ?? 0) + 1;
}

const NO_TOKENS: LevelCounts = { noProtection: 0, insecureKeyDpop: 0, secureKeyDpop: 0, unspecified: 0 };

/** Counts every finding, and keeps only the most severe ones. */
export class Tally {
  total = 0;
  expired = 0;
  violating = 0;
  exempt = 0;
  /** Violating tokens that are known to be new since the scan before. */
  newViolating = 0;
  /** The first of those tokens. */
  readonly newTokens: CloudToken[] = [];
  /** The ids of the users who hold a violating token. */
  readonly violatingSubjects = new Set<string>();
  /** When the newest violating token was issued; 0 if that is not known. */
  newestViolating = 0;
  /** In the tally of one user: why the user's roles are not known, where the policy needs them. */
  rolesFailure: ScanFailure | undefined;
  readonly violations: ViolationCounts = {};
  readonly levels: LevelCounts = { ...NO_TOKENS };
  readonly liveLevels: LevelCounts = { ...NO_TOKENS };
  readonly fingerprints = new Fingerprints();
  readonly #mostSevere: TopFindings;
  readonly #flagged: TopFindings;

  constructor({ mostSevere, flagged = 0 }: Retention) {
    this.#mostSevere = new TopFindings(mostSevere);
    this.#flagged = new TopFindings(flagged);
  }

  add(finding: Finding, isNew?: (finding: Finding) => boolean): void {
    this.total++;
    const level = COUNT_FIELD[finding.token.protectionLevel];
    this.levels[level]++;
    if (finding.expired) this.expired++;
    else this.liveLevels[level]++;
    if (finding.violating) {
      this.violating++;
      this.violatingSubjects.add(finding.token.subjectId);
      if (isNew?.(finding) && ++this.newViolating <= MAX_TIMES) this.newTokens.push(finding.token);
      this.newestViolating = Math.max(this.newestViolating, finding.token.createdAt ?? 0);
      countViolations(this.violations, unwaived(finding));
      this.fingerprints.add(finding.token);
    } else if (finding.violations.length > 0) this.exempt++;
    this.#mostSevere.offer(finding);
    if (finding.violations.length > 0) this.#flagged.offer(finding);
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

  /** The first findings of the fully sorted list. */
  mostSevere(): readonly Finding[] {
    return this.#mostSevere.sorted();
  }

  /** The same for the findings with a violation. */
  flagged(): readonly Finding[] {
    return this.#flagged.sorted();
  }
}

/** Keeps the most severe of the findings that are offered to it. */
class TopFindings {
  readonly #size: number;
  readonly #held: Finding[] = [];
  /** The least severe finding of a full list. Anything that sorts after it is dropped at once. */
  #cutoff: Finding | undefined;

  constructor(size: number) {
    this.#size = size;
  }

  offer(finding: Finding): void {
    if (this.#size === 0 || (this.#cutoff && bySeverity(finding, this.#cutoff) > 0)) return;
    if (this.#held.push(finding) >= 2 * this.#size) this.sorted();
  }

  merge(other: TopFindings): void {
    for (const finding of other.#held) this.offer(finding);
  }

  sorted(): readonly Finding[] {
    this.#held.sort(bySeverity).splice(this.#size);
    this.#cutoff = this.#held[this.#size - 1];
    return this.#held;
  }
}
