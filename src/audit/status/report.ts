// An audit as the content of an OpenReports Report. Nothing in it varies from scan to scan unless the findings do.
import { LIMITS, PROTECTION_LEVELS } from "../../api/names.ts";
import { VIOLATIONS, type Violation } from "../../api/policy.ts";
import type { AuditStatus, Token, UnreadableSubject } from "../../api/status.ts";
import { excerpt } from "../../support/text.ts";
import type { ScanFailure } from "../failure.ts";
import { describeViolations, nameTokens, stepsFor } from "../rules/words.ts";
import { unwaived } from "../scan/judged-token.ts";
import type { ScanResult } from "../scan/scan.ts";
import type { ParsedAudit } from "../spec/parse.ts";
import { withCurrentExemptions, withEndedExemptions } from "./exemptions.ts";
import { gapsOf } from "./gaps.ts";
import { storedSize, toToken } from "./token-list.ts";
import { statusOfScan } from "./scan-status.ts";
import { stamper, type DatedResult, type ReportHistory } from "./report-history.ts";

const SOURCE = "token-audit";
const KINDS = ["error", "fail", "skip"] as const;
const SCAN_FAILED = "ScanFailed";

export interface ReportResult extends DatedResult {
  source: string;
  policy: string;
  category: string;
  rule: string;
  result: (typeof KINDS)[number];
  severity: "critical" | "high" | "medium";
  message: string;
  properties: Record<string, string | undefined>;
}

export interface ReportContent {
  source: string;
  summary: { pass: number; fail: number; warn: number; error: number; skip: number };
  configuration: { limits: { maxResults: number; statusFilter: string[] } };
  results: ReportResult[];
}

/** The part of a token that a Report holds. */
type Reported = Omit<Token, "clientInstanceInfo" | "expired">;

/** A Report holds more tokens and users than a status may list. */
export function reportOfScan(audit: ParsedAudit, result: ScanResult, history: ReportHistory): ReportContent {
  const tokens = result.tally.flagged().map(toToken);
  const status = { ...statusOfScan(audit, result, LIMITS.reportResults), tokens };
  return reportOfStatus(audit, withEndedExemptions({ ...audit, status }, history.now), history);
}

export function reportOfStatus(audit: ParsedAudit, status: AuditStatus, history: ReportHistory): ReportContent {
  const { tokens = [], subjects, totalTokens = 0, violatingTokens = 0 } = status;
  const named = subjects?.unreadableSubjects ?? [];
  const errors = errorsOf(audit, status, named);
  const flagged = tokens.filter(({ violations }) => violations).map((token) => tokenResult(audit, token));
  const skip = status.exemptTokens ?? 0;
  const counts = {
    total: totalTokens,
    fail: violatingTokens,
    skip,
    error: errors.length + (subjects?.unreadable ?? 0) - named.length,
  };
  return assemble(audit, counts, [...errors, ...flagged], history);
}

/**
 * The Report after a failed scan. It has an error for the failure, and then the stored findings, without the exemptions
 * that have ended since.
 */
export function reportOfFailure(
  audit: ParsedAudit,
  kept: ReportContent,
  failure: ScanFailure,
  history: ReportHistory,
): ReportContent {
  const findings = kept.results.filter(({ rule }) => rule !== SCAN_FAILED);
  const results = findings.map((result) => {
    if (result.result === "error") return result;
    const token = tokenIn(result);
    const current = withCurrentExemptions(token, audit.parsed.policy, history.now);
    return current === token ? result : tokenResult(audit, current);
  });
  const lapsed = results.filter(({ result }, index) => result !== findings[index]?.result).length;
  const { pass, fail, skip, error } = kept.summary;
  const counts = {
    total: pass + fail + skip,
    fail: fail + lapsed,
    skip: skip - lapsed,
    error: error + 1 - (kept.results.length - findings.length),
  };
  const message = `The latest scan failed, so the other results are old. ${failure.message}`;
  return assemble(
    audit,
    counts,
    [errorResult(audit, SCAN_FAILED, message, { reason: failure.reason }), ...results],
    history,
  );
}

function assemble(
  audit: ParsedAudit,
  counts: { total: number; fail: number; skip: number; error: number },
  all: ReportResult[],
  history: ReportHistory,
): ReportContent {
  const { total, fail, skip, error } = counts;
  const results: ReportResult[] = [];
  let bytes = "[".length;
  const rank = ({ result, severity }: ReportResult): number =>
    2 * KINDS.indexOf(result) + Number(severity !== "critical");
  const sorted = all.toSorted((a, b) => rank(a) - rank(b));
  for (const result of sorted.map(stamper(audit, history))) {
    bytes += storedSize(result) + ",".length;
    if (results.length === LIMITS.reportResults || bytes > LIMITS.reportBytes) break;
    results.push(result);
  }
  const isCut = results.length < fail + skip + error;
  return {
    source: SOURCE,
    // With no policy, no token has passed anything.
    summary: { pass: audit.spec.policy ? total - fail - skip : 0, fail, warn: 0, error, skip },
    configuration: { limits: { maxResults: isCut ? results.length : LIMITS.reportResults, statusFilter: [...KINDS] } },
    results,
  };
}

/** One error for each gap, except that each unread user gets one of their own. */
function errorsOf(audit: ParsedAudit, status: AuditStatus, unreadable: UnreadableSubject[]): ReportResult[] {
  return gapsOf(status).flatMap(({ kind, message }) => {
    switch (kind) {
      case "NoDirectory":
      case "NothingChecked":
        return errorResult(audit, kind, message);
      case "RuleNotChecked":
        return errorResult(audit, kind, whyUnchecked(audit, status));
      case "UnreadUsers":
        return unreadable.map(({ subjectId, subjectName = subjectId, reason }) => {
          const text = `The tokens of user ${excerpt(subjectName, 100)} could not be read (${reason}).`;
          return errorResult(audit, "UnreadableUser", text, { subjectId, reason });
        });
      // The Report is written before the status, so it already has that scan.
      case "NewerScan":
        return [];
    }
  });
}

function whyUnchecked({ parsed }: ParsedAudit, { uncheckedRules = [], caveats = [] }: AuditStatus): string {
  return [
    `${uncheckedRules.join(", ")} could not be applied to every token.`,
    ...caveats.flatMap(({ reason, message }) =>
      ["DirectoryGap", "NoStatus", "RolesUnread"].includes(reason) ? message : [],
    ),
    ...(parsed.policy?.checks ?? []).flatMap((check) => check.cannotBeChecked(parsed.target) ?? []),
  ].join(" ");
}

function errorResult(
  audit: ParsedAudit,
  rule: string,
  message: string,
  properties: Record<string, string> = {},
): ReportResult {
  return { ...common(audit), rule, result: "error", severity: "high", message, properties };
}

function tokenResult(audit: ParsedAudit, token: Reported): ReportResult {
  const { id: tokenId, subjectId, subjectName, clientId, protectionLevel, expiresAt, exempt } = token;
  const violations = unwaived(token);
  const steps = stepsFor([{ token, policy: audit.parsed.policy }], [], token.subjectSuspended);
  const action = exempt ? "" : ` ${steps} ${nameTokens([excerpt(tokenId, 100)])}`;
  const result = exempt ? "skip" : "fail";
  const severe = protectionLevel === "NO_PROTECTION" || violations.includes("HolderSuspended");
  return {
    ...common(audit),
    rule: violations.join(),
    result,
    severity: violations.includes("PrivilegedHolder") ? "critical" : severe ? "high" : "medium",
    message: `A token of ${excerpt(subjectName ?? subjectId, 100)}${exempt ? " is exempt" : " violates the policy"}. ${describeViolations(token)}${action}`,
    properties: {
      tokenId,
      subjectId,
      subjectName,
      clientId,
      protectionLevel,
      expiresAt,
      privilegedRoles: token.privilegedRoles?.join(),
      waived: token.waived?.join(),
      subjectSuspended: token.subjectSuspended ? "true" : undefined,
    },
  };
}

function tokenIn({ rule, result, properties }: ReportResult): Reported {
  const { tokenId: id = "", subjectId = "", subjectName, clientId = "", expiresAt } = properties;
  const protectionLevel =
    PROTECTION_LEVELS.find((level) => level === properties.protectionLevel) ?? PROTECTION_LEVELS[0];
  const among = (list: string): Violation[] => VIOLATIONS.filter((violation) => list.split(",").includes(violation));
  const privilegedRoles = properties.privilegedRoles?.split(",");
  return {
    id,
    subjectId,
    subjectName,
    clientId,
    protectionLevel,
    expiresAt,
    subjectSuspended: properties.subjectSuspended !== undefined,
    violations: among(`${rule},${properties.waived ?? ""}`),
    waived: properties.waived === undefined ? undefined : among(properties.waived),
    privilegedRoles,
    exempt: result === "skip",
  };
}

function common({ metadata }: ParsedAudit): Pick<ReportResult, "source" | "policy" | "category"> {
  return { source: SOURCE, policy: metadata.name, category: "Refresh tokens" };
}
