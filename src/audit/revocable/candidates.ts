// Decides which tokens may be revoked. `revoke` acts on this, and the page offers its commands by it.
import type { Violation } from "../../api/names.ts";
import type { CloudToken } from "../cloud.ts";
import type { Finding } from "../scan/findings.ts";
import { describeIdInSpec, type IdInSpec } from "../scan/unmatched.ts";
import { matches } from "../spec/filter.ts";
import type { ParsedAudit } from "../spec/parse.ts";
import { exemptUntil } from "../spec/policy.ts";
import { nearMissOf, nearMissOfClient } from "./near-miss.ts";

const NO_ID = "The cloud gave it no id.";
const NOT_ASKED_FOR = "The cloud listed it although it was not asked for.";

/** A live token that violates some audit of the run, and that none of them exempts. */
export interface Candidate {
  token: CloudToken;
  subjectName?: string;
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
  for (const { audit, findings } of scans) {
    for (const finding of findings.filter(({ violating }) => violating)) {
      const { token, subjectName, violations } = finding;
      const exemptionEnd = policies.reduce((end, policy) => Math.max(end, exemptUntil(policy, token)), 0);
      if (exemptionEnd > now) spared.add(token.id);
      const earlier = candidates.get(token.id);
      const doubts = violations.map((violation) => doubtAbout(violation, finding, audit, unmatched));
      // One audit's certain violation is enough.
      const certain = union(
        earlier?.certain,
        violations.filter((_, index) => !doubts[index]),
      );
      const { target } = audit.parsed;
      candidates.set(token.id, {
        token,
        subjectName: earlier?.subjectName ?? subjectName,
        violations: union(earlier?.violations, violations),
        privilegedRoles: earlier?.privilegedRoles ?? finding.privilegedRoles,
        certain,
        audits: [...(earlier?.audits ?? []), audit.metadata.name],
        organizationId: target.kind === "organization" ? target.id : earlier?.organizationId,
        dependsOnClock: exemptionEnd > 0 || certain.every((violation) => violation === "Idle"),
        withheld: certain.length > 0 ? undefined : [...new Set(doubts)].join(" "),
      });
    }
  }
  const remaining = [...candidates.values()].filter(({ token }) => !spared.has(token.id));
  for (const candidate of remaining) {
    const nearMiss = nearMissOf(candidate, unmatched);
    if (nearMiss) candidate.withheld = mayBeMeant(nearMiss);
  }
  remaining.sort((a, b) => Number(!a.privilegedRoles) - Number(!b.privilegedRoles));
  return { candidates: remaining, spared };
}

/** Every live token of one user, whatever any policy says. */
export function selectAllOf(subjectId: string, { audit, findings }: AuditFindings): Selection {
  const live = findings.filter(({ expired }) => !expired);
  const candidates = live.map(({ token, subjectName }) => ({
    token,
    subjectName,
    violations: [],
    certain: [],
    audits: [audit.metadata.name],
    dependsOnClock: false,
    withheld: token.id.trim() === "" ? NO_ID : token.subjectId === subjectId ? undefined : NOT_ASKED_FOR,
  }));
  return { candidates, spared: new Set() };
}

/** A level that the cloud adds, or a field that it stops sending, must not sign everyone out. */
function doubtAbout(
  violation: Violation,
  { token, listedForAnotherUser }: Finding,
  { parsed }: ParsedAudit,
  unmatched: IdInSpec[],
): string | undefined {
  if (token.id.trim() === "") return NO_ID;
  if (listedForAnotherUser || !matches(parsed.filter?.terms ?? [], token)) return NOT_ASKED_FOR;
  switch (violation) {
    case "WeakProtection":
    case "PrivilegedHolder":
      return token.protectionLevel === "PROTECTION_LEVEL_UNSPECIFIED"
        ? "Its protection level is not known."
        : undefined;
    case "Idle":
      return (token.lastUsedAt ?? token.createdAt) === undefined ? "The cloud gives no time for it." : undefined;
    case "ClientNotAllowed": {
      const nearMiss = nearMissOfClient(token.clientId, unmatched);
      return token.clientId === "" ? "The cloud names no client for it." : nearMiss && mayBeMeant(nearMiss);
    }
    case "HolderSuspended":
      return undefined;
  }
}

function mayBeMeant(nearMiss: IdInSpec): string {
  return `Nothing matches ${describeIdInSpec(nearMiss)}, which may be meant for this token. Correct or remove it.`;
}

function union<T>(earlier: T[] = [], later: T[]): T[] {
  return [...new Set([...earlier, ...later])];
}
