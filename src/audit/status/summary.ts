// What there is to say about an audit, as data. The Ready message, every output format and `revoke` print from it.
import type { Verdict } from "../../api/names.ts";
import { countFieldOf, type Violation } from "../../api/policy.ts";
import type { AuditStatus } from "../../api/status.ts";
import { orInputError } from "../../support/errors.ts";
import { counted } from "../../support/text.ts";
import { levelsAdmittedBy } from "../rules/weak-protection.ts";
import { RULE_ORDER } from "../rules/words.ts";
import { parseFilter } from "../spec/filter.ts";
import type { ParsedAudit } from "../spec/parse.ts";
import { affectedPeople } from "./affected-people.ts";
import { caveatsOf, withFewerNames, type Caveat, type CaveatContext } from "./caveats.ts";
import { describeViolating, noLiveToken } from "./conditions.ts";
import { gapsOf } from "./gaps.ts";
import { verdictOf, verdictOnAttempt } from "./verdict.ts";

const NAMES_IN_STATUS = 10;

export interface Summary {
  /** What messages call the audit. */
  name: string;
  verdict: Verdict;
  /** The counts in a sentence or two. It is empty if there is no result. */
  found: string;
  caveats: Caveat[];
  /** The target, the users and the filter. */
  scope: string[];
  /** Absent without a policy. */
  violatingTokens?: number;
  /** How many tokens break each rule that is broken. */
  byRule: [Violation, number][];
  /** Without its list of tokens. */
  status: AuditStatus;
}

export function summarize(audit: ParsedAudit, { now, tokens }: Pick<CaveatContext, "now" | "tokens"> = {}): Summary {
  const { status = {} } = audit;
  const verdict = now === undefined ? verdictOnAttempt(audit) : verdictOf(audit, now);
  const violatingTokens = audit.spec.policy && status.violatingTokens;
  const violations = violatingTokens ? `${describeViolating(violatingTokens)} ` : "";
  const byRule = RULE_ORDER.map((rule): [Violation, number] => [
    rule,
    status.violationCounts?.[countFieldOf(rule)] ?? 0,
  ]);
  return {
    name: nameOf(audit),
    verdict,
    found: status.lastScanTime === undefined ? "" : violations + describeTotals(status),
    caveats: caveatsOf({ audit, status, now, tokens }),
    scope: [status.target, status.appliedUsers, status.appliedFilter].filter((part) => part !== undefined),
    violatingTokens,
    byRule: audit.spec.policy ? byRule.filter(([, count]) => count > 0) : [],
    status: { ...status, tokens: undefined },
  };
}

/** An audit that flags describe has no name of its own, so it goes by its target. */
export function nameOf({ metadata, parsed, source }: ParsedAudit): string {
  if (source?.kind === "flags") return `${parsed.target.kind}/${parsed.target.id}`;
  return [metadata.namespace, metadata.name].filter(Boolean).join("/");
}

/** The counts and every caveat, as one text. */
export function causeOf({ found, caveats }: { found: string; caveats: { message: string }[] }): string {
  return [found, ...caveats.map(({ message }) => message)].filter(Boolean).join(" ");
}

/** As in "Found 7 tokens. 4 live tokens are unprotected." */
export function describeTotals(status: AuditStatus): string {
  const { totalTokens = 0, subjects } = status;
  const found = `Found ${counted(totalTokens, "token")}${subjects ? ` for ${counted(subjects.scanned, "user")}` : ""}.`;
  return [found, ...describeProtection(status)].join(" ");
}

function describeProtection(status: AuditStatus): string[] {
  const { liveProtectionLevelCounts: live, totalTokens } = status;
  if (!live || !totalTokens) return [];
  const sentences = [
    live.noProtection > 0 && `${describeUnprotected(live.noProtection)}.`,
    live.unspecified > 0 && `The protection of ${counted(live.unspecified, "live token")} is unknown.`,
  ].filter((sentence) => sentence !== false);
  return sentences.length === 0 && wouldFindUnprotected(status)
    ? [`${noLiveToken(status)} is unprotected.`]
    : sentences;
}

/** Whether every user was read, with a filter that admits unprotected tokens. */
function wouldFindUnprotected(status: AuditStatus): boolean {
  const { subjects, appliedFilter = "" } = status;
  const filter = orInputError(() => parseFilter(appliedFilter));
  return (
    !gapsOf(status).some(({ reason }) => reason === "PartialScan") &&
    !(subjects?.excluded || subjects?.excludedYandexIdAccounts) &&
    Array.isArray(filter) &&
    levelsAdmittedBy(filter).includes("NO_PROTECTION")
  );
}

export function describeUnprotected(count: number): string {
  return `${counted(count, "live token is", "live tokens are")} unprotected`;
}

/** The status with all that follows from its counts and tokens: the Ready message, the caveats and the people who must act. */
export function described(audit: ParsedAudit, status: AuditStatus, now: number): AuditStatus {
  const caveats = caveatsOf({ audit: { ...audit, status }, status, now }, "ofResult");
  const message = causeOf({ found: describeTotals(status), caveats: withFewerNames(caveats, 0) });
  return {
    ...status,
    conditions: status.conditions?.map((each) =>
      each.type === "Ready" && each.status === "True" ? { ...each, message } : each,
    ),
    affectedPeople: affectedPeople(audit, status),
    caveats: caveats.length > 0 ? asStored(withFewerNames(caveats, NAMES_IN_STATUS)) : undefined,
  };
}

export function asStored(caveats: { reason: string; message: string }[]): { reason: string; message: string }[] {
  return caveats.map(({ reason, message }) => ({ reason, message }));
}
