// Decides which tokens may be revoked. `revoke` acts on this, and the page offers its commands by it.
import type { Violation } from "../../api/policy.ts";
import type { CloudToken } from "../cloud.ts";
import { ruleOf } from "../rules/words.ts";
import { unwaived, type Finding } from "../scan/findings.ts";
import type { IdInSpec } from "../scan/unmatched.ts";
import { matches } from "../spec/filter.ts";
import type { ParsedAudit } from "../spec/parse.ts";
import { checkFor, exemptionsOf, latestEnd, type Exemption } from "../spec/policy.ts";
import { NearMisses } from "./near-miss.ts";

const NO_ID = "The cloud gave it no id.";
const MAY_BE_A_DATE =
  "Its exemption ended at midnight UTC, which may be a date that Kustomize rewrote. It is left alone for 24 hours more.";
const NOT_ASKED_FOR = "The cloud listed it although it was not asked for.";

/** A live token with a violation in some audit of the run that no audit of the run waives. */
export interface Candidate {
  token: CloudToken;
  subjectName?: string;
  subjectEmail?: string;
  violations: Violation[];
  privilegedRoles?: string[];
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

export interface AuditFindings {
  audit: ParsedAudit;
  findings: readonly Finding[];
}

/**
 * `scans` has every audit of the run. One that is suspended or has failed has no findings, and its exemptions still
 * hold. `unmatched` has the ids that matched nothing in any of the scans.
 */
export function selectCandidates(scans: AuditFindings[], unmatched: IdInSpec[], now: number): Selection {
  const policies = scans.flatMap(({ audit }) => audit.parsed.policy ?? []);
  const candidates = new Map<string, Candidate>();
  const spared = new Set<string>();
  const nearMisses = new NearMisses(unmatched);
  for (const { audit, findings } of scans) {
    for (const finding of findings.filter(({ violating }) => violating)) {
      const { token, subjectName, subjectEmail } = finding;
      const exemptions = (violation: Violation): Exemption[] =>
        policies.flatMap((policy) => exemptionsOf(policy, token, violation));
      const violations = unwaived(finding).filter((violation) => exemptions(violation).every(({ end }) => end <= now));
      if (violations.length === 0) {
        spared.add(token.id);
        continue;
      }
      const earlier = candidates.get(token.id);
      const doubts = violations.map((violation) =>
        exemptions(violation).some((exemption) => latestEnd(exemption) > now)
          ? MAY_BE_A_DATE
          : doubtAbout(violation, finding, audit, nearMisses),
      );
      // One audit's certain violation is enough.
      const certain = union(
        earlier?.certain,
        violations.filter((_, index) => !doubts[index]),
      );
      const { target } = audit.parsed;
      candidates.set(token.id, {
        token,
        subjectName: earlier?.subjectName ?? subjectName,
        subjectEmail: earlier?.subjectEmail ?? subjectEmail,
        violations: union(earlier?.violations, violations),
        privilegedRoles: earlier?.privilegedRoles ?? finding.privilegedRoles,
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
    candidate.withheld = nearMisses.doubtAboutToken(candidate) ?? candidate.withheld;
  }
  remaining.sort((a, b) => Number(!a.privilegedRoles) - Number(!b.privilegedRoles));
  return { candidates: remaining, spared };
}

/** Every live token of one user, whatever any policy says. */
export function selectAllOf(subjectId: string, { audit, findings }: AuditFindings): Selection {
  const live = findings.filter(({ expired }) => !expired);
  const candidates = live.map(({ token, subjectName, subjectEmail }) => ({
    token,
    subjectName,
    subjectEmail,
    violations: [],
    certain: [],
    audits: [audit.metadata.name],
    dependsOnClock: false,
    withheld: token.id.trim() === "" ? NO_ID : token.subjectId === subjectId ? undefined : NOT_ASKED_FOR,
  }));
  return { candidates, spared: new Set() };
}

function doubtAbout(
  violation: Violation,
  { token, listedForAnotherUser }: Finding,
  { parsed }: ParsedAudit,
  nearMisses: NearMisses,
): string | undefined {
  if (token.id.trim() === "") return NO_ID;
  if (listedForAnotherUser || !matches(parsed.filter?.terms ?? [], token)) return NOT_ASKED_FOR;
  return checkFor(parsed.policy, violation)?.doubt(token, nearMisses);
}

function union<T>(earlier: T[] = [], later: T[]): T[] {
  return [...new Set([...earlier, ...later])];
}
