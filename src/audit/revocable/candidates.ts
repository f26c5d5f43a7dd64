// Decides which tokens may be revoked. `revoke` acts on this, and the page offers its commands by it.
import type { Violation } from "../../api/policy.ts";
import { ruleOf } from "../rules/words.ts";
import { isViolating, unwaived, type JudgedToken } from "../scan/judged-token.ts";
import type { IdInSpec } from "../scan/unmatched.ts";
import { matches } from "../spec/filter.ts";
import type { ParsedAudit } from "../spec/parse.ts";
import { checkFor, exemptionsOf, latestEnd, type Exemption } from "../spec/policy.ts";
import type { AuditTokens } from "../status/people.ts";
import { NearMisses } from "./near-miss.ts";

const NO_ID = "The cloud gave it no id.";
const MAY_BE_A_DATE =
  "Its exemption ended at midnight UTC, which may be a date that Kustomize rewrote. It is left alone for 24 hours more.";
const NOT_ASKED_FOR = "The cloud listed it although it was not asked for.";

/** A live token with a violation in some audit of the run that no audit of the run waives. */
export interface Candidate {
  token: JudgedToken;
  violations: Violation[];
  /** The violations that do not rest on missing data or on a likely typing error. */
  certain: Violation[];
  audits: string[];
  /** The organization whose audit found it, if one did. */
  organizationId?: string;
  /** It would be spared if this machine's clock were further back. */
  dependsOnClock: boolean;
  /** Why it is listed and never revoked. */
  withheld?: string;
}

export interface Selection {
  candidates: Candidate[];
  /** The ids of the tokens that violate one audit and are exempt in another. */
  spared: Set<string>;
}

/**
 * `scans` has every audit of the run. One that is suspended or has failed has no tokens, and its exemptions still
 * hold. `unmatched` has the ids that matched nothing in any of the scans.
 */
export function selectCandidates(scans: AuditTokens[], unmatched: IdInSpec[], now: number): Selection {
  const policies = scans.flatMap(({ audit }) => audit.parsed.policy ?? []);
  const candidates = new Map<string, Candidate>();
  const spared = new Set<string>();
  const nearMisses = new NearMisses(unmatched);
  for (const { audit, tokens } of scans) {
    for (const token of tokens.filter(isViolating)) {
      const exemptions = (violation: Violation): Exemption[] =>
        policies.flatMap((policy) => exemptionsOf(policy, token, violation));
      const violations = unwaived(token).filter((violation) => exemptions(violation).every(({ end }) => end <= now));
      if (violations.length === 0) {
        spared.add(token.id);
        continue;
      }
      const earlier = candidates.get(token.id);
      const doubts = violations.map((violation) =>
        exemptions(violation).some((exemption) => latestEnd(exemption) > now)
          ? MAY_BE_A_DATE
          : doubtAbout(violation, token, audit, nearMisses, now),
      );
      // One audit's certain violation is enough.
      const certain = union(
        earlier?.certain,
        violations.filter((_, index) => !doubts[index]),
      );
      const { target } = audit.parsed;
      candidates.set(token.id, {
        token: earlier ? withHolderOf(earlier.token, token) : token,
        violations: union(earlier?.violations, violations),
        certain,
        audits: [...(earlier?.audits ?? []), audit.metadata.name],
        organizationId: target.kind === "organization" ? target.id : earlier?.organizationId,
        dependsOnClock: certain.every(
          (violation) => ruleOf(violation).dependsOnClock || exemptions(violation).length > 0,
        ),
        withheld: certain.length > 0 ? undefined : [...new Set(doubts)].join(" "),
      });
    }
  }
  const remaining = [...candidates.values()];
  for (const candidate of remaining) {
    spared.delete(candidate.token.id);
    candidate.withheld = nearMisses.doubtAboutToken(candidate.token) ?? candidate.withheld;
  }
  remaining.sort((a, b) => Number(!a.token.privilegedRoles) - Number(!b.token.privilegedRoles));
  return { candidates: remaining, spared };
}

/** Every live token of one user, whatever any policy says. */
export function selectAllOf(subjectId: string, { audit, tokens }: AuditTokens): Selection {
  const live = tokens.filter(({ expired }) => !expired);
  const candidates = live.map((token) => ({
    token,
    violations: [],
    certain: [],
    audits: [audit.metadata.name],
    dependsOnClock: false,
    withheld: token.id.trim() === "" ? NO_ID : token.subjectId === subjectId ? undefined : NOT_ASKED_FOR,
  }));
  return { candidates, spared: new Set() };
}

/** Why a violation may be a mistake, so that it is no ground for a revocation. */
function doubtAbout(
  violation: Violation,
  token: JudgedToken,
  { parsed }: ParsedAudit,
  nearMisses: NearMisses,
  now: number,
): string | undefined {
  if (token.id.trim() === "") return NO_ID;
  if (token.listedForAnotherUser || !matches(parsed.filter?.terms ?? [], token)) return NOT_ASKED_FOR;
  const holder = { suspended: token.subjectSuspended, privilegedRoles: token.privilegedRoles };
  if (checkFor(parsed.policy, violation)?.judge(token, holder, now) !== "fail") {
    return ruleOf(violation).missingData ?? "Its violation rests on data that the cloud left out.";
  }
  return violation === "ClientNotAllowed" ? nearMisses.doubtAboutClient(token.clientId) : undefined;
}

/** An audit of one subject does not know the holder's name, and only some audits look up roles. */
function withHolderOf(earlier: JudgedToken, token: JudgedToken): JudgedToken {
  const {
    subjectName = token.subjectName,
    subjectEmail = token.subjectEmail,
    privilegedRoles = token.privilegedRoles,
  } = earlier;
  return { ...token, subjectName, subjectEmail, privilegedRoles };
}

function union<T>(earlier: T[] = [], later: T[]): T[] {
  return [...new Set([...earlier, ...later])];
}
