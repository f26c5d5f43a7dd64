// Remembers whom an incomplete scan missed, and when each of them was last checked. Without this, their old tokens would
// look new when the cloud recovers.
import { RULE_FIELDS, type RuleField } from "../../api/policy.ts";
import { MAX_TIMES, TimesByKey } from "./fingerprints.ts";

/** What a scan could not do: read the tokens of some users, or apply one rule to them. */
export interface Missed {
  check: "read" | RuleField;
  /** Without the directory, an organization's suspended users are not even listed. */
  users: string[] | "everyone" | "suspended";
}

/** A gap with more users than this is stored as a gap for everyone, so that all gaps fit. */
const MAX_USERS = Math.floor(MAX_TIMES / (RULE_FIELDS.length + 1)) - 1;

const NONE_VIOLATED = "none violated";

export class LastChecked {
  /** How long before `#scannedAt` each check last succeeded. */
  readonly #ages: TimesByKey;
  readonly #scannedAt: number;

  /** The record of the scan that began at `scannedAt`. */
  constructor(encoded: string | undefined, scannedAt: number) {
    this.#ages = TimesByKey.decode(encoded);
    this.#scannedAt = scannedAt;
  }

  /** When this check last succeeded for a user. Undefined if it succeeded in that scan. */
  timeOf(check: Missed["check"], subjectId: string, suspended?: boolean): number | undefined {
    const keys = [`user/${subjectId}`, ...(suspended ? ["suspended"] : []), "everyone"];
    const ages = keys.flatMap((key) => this.#ages.get(`${check}/${key}`) ?? []);
    return ages.length > 0 ? this.#scannedAt - Math.max(...ages) : undefined;
  }

  /** Whether nobody who was missed had a violation when last checked. If so, any violation of theirs is new. */
  get noneViolated(): boolean {
    return this.#ages.get(NONE_VIOLATED) !== undefined;
  }

  /** The record of the next scan, which began at `now` with these gaps. */
  after(gaps: Missed[], now: number, noneViolated = false): string | undefined {
    const next = new TimesByKey();
    if (noneViolated && gaps.length > 0) next.set(NONE_VIOLATED, 0);
    for (const { check, users } of gaps) {
      const ageOf = (id: string): number =>
        Math.max(0, now - (this.timeOf(check, id, users === "suspended") ?? this.#scannedAt));
      if (!Array.isArray(users)) next.set(`${check}/${users}`, ageOf(""));
      else if (users.length <= MAX_USERS) for (const id of users) next.set(`${check}/user/${id}`, ageOf(id));
      else
        next.set(
          `${check}/everyone`,
          users.reduce((most, id) => Math.max(most, ageOf(id)), 0),
        );
    }
    return next.encode();
  }
}
