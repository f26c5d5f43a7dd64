import type { Token } from "../../api/status.ts";
import type { ParsedAudit } from "../../audit/spec/parse.ts";

/** An audit with the tokens to print, which may be too many to put in its status. */
export interface TokenListing {
  audit: ParsedAudit;
  count: number;
  /** Each call starts again from the first token. */
  tokens: () => Iterable<Token>;
}

/** The tokens in the audit's status. */
export function listingOf(audit: ParsedAudit): TokenListing {
  const tokens = audit.status?.tokens ?? [];
  return { audit, count: tokens.length, tokens: () => tokens };
}

/** The same audit and counts, with only some of its tokens. */
export function narrowed({ audit, tokens }: TokenListing, includes: (token: Token) => boolean): TokenListing {
  function* some(): Generator<Token> {
    for (const token of tokens()) if (includes(token)) yield token;
  }
  let count = 0;
  for (const token of tokens()) if (includes(token)) count++;
  return { audit, count, tokens: some };
}
