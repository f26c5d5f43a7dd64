import type { Token } from "../../api/status.ts";
import { rfc3339 } from "../../support/time.ts";
import { bySeverity, type Finding } from "../scan/findings.ts";

export interface ListLimits {
  tokens: number;
  bytes: number;
}

/** A finding as a status or a RefreshToken shows it. */
export function toToken(finding: Finding): Token {
  const { token, subjectName, expired, violations, violating, privilegedRoles, listedForAnotherUser } = finding;
  const time = (ms?: number): string | undefined => (ms === undefined ? undefined : rfc3339(ms));
  return {
    id: token.id,
    subjectId: token.subjectId,
    subjectName,
    subjectEmail: finding.subjectEmail,
    subjectSuspended: finding.subjectSuspended || undefined,
    clientId: token.clientId,
    clientInstanceInfo: token.clientInstanceInfo,
    protectionLevel: token.protectionLevel,
    createdAt: time(token.createdAt),
    expiresAt: time(token.expiresAt),
    lastUsedAt: time(token.lastUsedAt),
    expired,
    violations: violations.length > 0 ? violations : undefined,
    waived: finding.waived,
    privilegedRoles,
    exempt: violations.length > 0 && !violating ? true : undefined,
    listedForAnotherUser: listedForAnotherUser || undefined,
  };
}

/** The reverse of toToken. */
export function toFinding({
  subjectName,
  subjectEmail,
  subjectSuspended,
  waived,
  expired,
  violations = [],
  exempt,
  privilegedRoles,
  listedForAnotherUser,
  ...token
}: Token): Finding {
  const time = (text?: string): number | undefined => (text === undefined ? undefined : Date.parse(text));
  const times = {
    createdAt: time(token.createdAt),
    expiresAt: time(token.expiresAt),
    lastUsedAt: time(token.lastUsedAt),
  };
  const violating = violations.length > 0 && !exempt;
  return {
    token: { ...token, ...times },
    subjectName,
    subjectEmail,
    subjectSuspended,
    expired,
    violations,
    waived,
    violating,
    privilegedRoles,
    listedForAnotherUser,
  };
}

/** The findings as tokens, converted one at a time so that a long list is never held twice. */
export function* eachToken(findings: readonly Finding[]): Generator<Token> {
  for (const finding of findings) yield toToken(finding);
}

/** Whether a listed token had, at its scan, a violation that no exemption waived. */
export function isViolating({ violations, exempt }: Token): boolean {
  return violations !== undefined && !exempt;
}

/** The order of findings, for listed tokens. */
export function tokensBySeverity(a: Token, b: Token): number {
  const ranked = (token: Token): Parameters<typeof bySeverity>[0] => ({
    token,
    expired: token.expired,
    violating: isViolating(token),
    privilegedRoles: token.privilegedRoles,
  });
  return bySeverity(ranked(a), ranked(b));
}

/** The longest first part of the findings that fits the limits. */
export function listTokens(findings: readonly Finding[], limits: ListLimits): Token[] {
  const tokens: Token[] = [];
  let bytes = "[".length;
  for (const finding of findings) {
    if (tokens.length === limits.tokens) break;
    const token = toToken(finding);
    bytes += storedSize(token) + ",".length;
    if (bytes > limits.bytes) break;
    tokens.push(token);
  }
  return tokens;
}

/** The API server stores each of these as a six-byte escape, so a list of them could pass etcd's limit unnoticed. */
const ESCAPED_BY_SERVER = /[<>&\u2028\u2029]/g;

export function storedSize(value: object): number {
  return Buffer.byteLength(JSON.stringify(value).replace(ESCAPED_BY_SERVER, "\\u0000"));
}
