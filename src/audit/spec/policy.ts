import type { ProtectionLevel } from "../../api/names.ts";
import { trimId, type AuditSpec } from "../../api/spec.ts";
import { parseDuration } from "./times.ts";
import { parseUntil } from "./until.ts";

export interface Policy {
  minProtectionLevel?: ProtectionLevel;
  maxIdle?: number;
  allowedClientIds?: string[];
  forbidSuspendedHolders: boolean;
  /** `roles` is absent for the default list. */
  privileged?: { minProtectionLevel: ProtectionLevel; roles?: string[] };
  /** When the exemption of each subject or token ends; Infinity for never. */
  exemptSubjects: Map<string, number>;
  exemptTokens: Map<string, number>;
}

export function compilePolicy(spec: NonNullable<AuditSpec["policy"]>): Policy {
  const policy: Policy = {
    minProtectionLevel: spec.minProtectionLevel,
    maxIdle: spec.maxIdle === undefined ? undefined : parseDuration(spec.maxIdle),
    allowedClientIds: spec.allowedClientIds?.map(trimId),
    forbidSuspendedHolders: spec.forbidSuspendedHolders ?? false,
    privileged: spec.privileged && { ...spec.privileged, roles: spec.privileged.roles?.map(trimId) },
    exemptSubjects: new Map(),
    exemptTokens: new Map(),
  };
  for (const { subjectId, tokenId, until } of spec.exemptions ?? []) {
    const ends = subjectId === undefined ? policy.exemptTokens : policy.exemptSubjects;
    const id = trimId(subjectId ?? tokenId ?? "");
    ends.set(id, Math.max(ends.get(id) ?? 0, until === undefined ? Infinity : parseUntil(until)));
  }
  return policy;
}

/** Until when a token's violations are accepted: 0 for not at all, Infinity forever. */
export function exemptUntil(policy: Policy, token: { id: string; subjectId: string }): number {
  return Math.max(policy.exemptSubjects.get(token.subjectId) ?? 0, policy.exemptTokens.get(token.id) ?? 0);
}

/** The first moment after `time` at which an exemption runs out, or Infinity. */
export function nextExemptionEnd(policy: Policy | undefined, time: number): number {
  if (!policy) return Infinity;
  return Math.min(...[...policy.exemptSubjects.values(), ...policy.exemptTokens.values()].filter((end) => end > time));
}
