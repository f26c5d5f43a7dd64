// What the output formats are given: each audit's summary, and the tokens to print.
import type { JudgedToken } from "../../audit/scan/judged-token.ts";
import type { ParsedAudit } from "../../audit/spec/parse.ts";
import { withFewerNames } from "../../audit/status/caveats.ts";
import type { TokenTest } from "../../audit/status/people.ts";
import { nameOf, summarize, type Summary } from "../../audit/status/summary.ts";
import { isReliable } from "../../audit/status/verdict.ts";
import type { NamedCaveat } from "./output.ts";

/** How many people a line on standard error names. */
export const MAX_NAMES_IN_MESSAGES = 100;
/** A screen has no room for more names. */
export const MAX_NAMES_ON_SCREEN = 5;

/** An audit as `status`, JUnit and Markdown show it, or an error that stands in the place of one. */
export interface AuditCase {
  summary: Omit<Summary, "verdict"> & { verdict: Summary["verdict"] | "error" };
  /** It makes the command exit 1. */
  isError: boolean;
  /** Absent for an error. */
  metadata?: { namespace?: string; name: string };
  tokens: readonly JudgedToken[];
}

/** An audit with the tokens to print, which may be too many to put in its status. */
export interface Listing extends AuditCase {
  audit: ParsedAudit;
}

export interface PrintContext {
  /** The width of the terminal, if standard output is one. */
  columns?: number;
  now: number;
  /** The list has only the tokens that pass this test. */
  only?: { description: string; includes: TokenTest };
  /** Why `revoke` would take no token at all. */
  revokeBlocker?: string;
  /** The audits are from every namespace. */
  allNamespaces?: boolean;
  /** The command takes --by-user. */
  offersByUser?: boolean;
}

/**
 * Summarizes each result. `tokens` is for a scan that left them out of its status, and `now` is absent for results that were
 * just made. Audits from different files may have the same name, and are then told apart by their files.
 */
export function listingsOf(
  results: { audit: ParsedAudit; tokens?: readonly JudgedToken[] }[],
  now?: number,
): Listing[] {
  const fileOf = ({ source }: ParsedAudit): string | undefined => (source?.kind === "file" ? source.name : undefined);
  const byName = Map.groupBy(results, ({ audit }) => nameOf(audit));
  return results.map(({ audit, tokens = audit.status?.tokens ?? [] }) => {
    const summary = summarize(audit, { now, tokens });
    if (byName.get(summary.name)?.some((other) => fileOf(other.audit) !== fileOf(audit)))
      summary.name += ` (${fileOf(audit)})`;
    return { audit, metadata: audit.metadata, summary, isError: !isReliable(summary.verdict), tokens };
  });
}

/** Stands for an audit that is missing, or for a command that could not run. */
export function errorCase(name: string, message: string): AuditCase {
  const none = { caveats: [], scope: [], byRule: [], status: {} };
  return {
    summary: { name, verdict: "error", found: message, ...none },
    isError: true,
    tokens: [],
  };
}

export function namedCaveats(cases: AuditCase[], maxNames = Infinity): NamedCaveat[] {
  return cases.flatMap(({ summary }) =>
    withFewerNames(summary.caveats, maxNames).map((caveat) => ({ audit: summary.name, ...caveat })),
  );
}

/** The caveats as a JSON or YAML document has them. Undefined if there are none. */
export function caveatsAsData(caveats: NamedCaveat[]): object[] | undefined {
  return caveats.length > 0 ? caveats.map(({ audit, reason, message }) => ({ audit, reason, message })) : undefined;
}
