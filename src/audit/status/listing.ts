import type { Token } from "../../api/status.ts";
import { rfc3339 } from "../../support/time.ts";
import type { Finding } from "../scan/policy.ts";

export interface ListLimits {
  tokens: number;
  bytes: number;
}

/** A finding as a status or a RefreshToken shows it. */
export function toToken({ token, subjectName, expired, violations, violating }: Finding): Token {
  const time = (ms?: number): string | undefined => (ms === undefined ? undefined : rfc3339(ms));
  return {
    id: token.id,
    subjectId: token.subjectId,
    subjectName,
    clientId: token.clientId,
    clientInstanceInfo: token.clientInstanceInfo,
    protectionLevel: token.protectionLevel,
    createdAt: time(token.createdAt),
    expiresAt: time(token.expiresAt),
    lastUsedAt: time(token.lastUsedAt),
    expired,
    violations: violations.length > 0 ? violations : undefined,
    exempt: violations.length > 0 && !violating ? true : undefined,
  };
}

const READ_AHEAD = 64;

/**
 * The findings as tokens, made one at a time. A long sorted list lies all over memory, and a short loop that touches the
 * next few lets the processor wait for them together.
 */
export function* eachToken(findings: readonly Finding[]): Generator<Token, number> {
  let touched = 0;
  for (let from = 0; from < findings.length; from += READ_AHEAD) {
    const next = findings.slice(from, from + READ_AHEAD);
    for (const { id, createdAt = 0, expiresAt = 0, lastUsedAt = 0 } of next.map(({ token }) => token)) {
      touched += id.charCodeAt(id.length - 1) + createdAt + expiresAt + lastUsedAt;
    }
    for (const finding of next) yield toToken(finding);
  }
  // Or the compiler would drop that loop.
  return touched;
}

/** Whether a listed token had, at its scan, a violation that no exemption covered. */
export function isViolating({ violations, exempt }: Token): boolean {
  return violations !== undefined && !exempt;
}

/** The longest first part of the findings that fits the limits. */
export function listTokens(findings: readonly Finding[], limits: ListLimits): Token[] {
  const tokens: Token[] = [];
  let bytes = "[".length;
  for (const finding of findings) {
    if (tokens.length === limits.tokens) break;
    const token = toToken(finding);
    bytes += tokenSize(token) + ",".length;
    if (bytes > limits.bytes) break;
    tokens.push(token);
  }
  return tokens;
}

/** What JSON and the API server both store as it is, a byte for each character. */
const STORED_AS_IS = /^[ !#-%'-;=?-[\]-~]*$/;

/** `storedSize`, in the usual case without making the JSON. */
function tokenSize(token: Token): number {
  let bytes = "{".length;
  for (const key in token) {
    const value = token[key as keyof Token];
    if (value === undefined) continue;
    const size =
      typeof value === "string" && STORED_AS_IS.test(value)
        ? value.length + 2
        : typeof value === "boolean"
          ? String(value).length
          : storedSize(value);
    bytes += key.length + size + '"":,'.length;
  }
  return bytes;
}

/** The API server stores each of these as a six-byte escape, so a list of them could pass etcd's limit unnoticed. */
const ESCAPED_BY_SERVER = /[<>&\u2028\u2029]/g;

export function storedSize(value: object | string): number {
  return Buffer.byteLength(JSON.stringify(value).replace(ESCAPED_BY_SERVER, "\\u0000"));
}
