import type { Token } from "../../api/status.ts";
import { asText } from "../../support/time.ts";
import type { JudgedToken } from "../scan/judged-token.ts";

export interface ListLimits {
  tokens: number;
  bytes: number;
}

/** A token as a status or a RefreshToken shows it. */
export function toToken(token: JudgedToken): Token {
  const { createdAt, expiresAt, lastUsedAt } = token;
  return { ...token, createdAt: asText(createdAt), expiresAt: asText(expiresAt), lastUsedAt: asText(lastUsedAt) };
}

/** The longest first part of the tokens that fits the limits. */
export function listTokens(all: readonly JudgedToken[], limits: ListLimits): Token[] {
  const tokens: Token[] = [];
  let bytes = "[".length;
  for (const each of all) {
    if (tokens.length === limits.tokens) break;
    const token = toToken(each);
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
