// What the output formats are given: each audit's summary, and the tokens to print.
import type { Token } from "../../api/status.ts";
import type { Finding } from "../../audit/scan/findings.ts";
import type { ParsedAudit } from "../../audit/spec/parse.ts";
import { eachToken } from "../../audit/status/listing.ts";
import { nameOf, summarize, type Summary, type SummaryOptions } from "../../audit/status/summary.ts";
import type { NamedCaveat } from "./output.ts";

/** How many people a line on standard error names. */
export const MAX_NAMES_IN_MESSAGES = 100;

/** An audit as `status`, JUnit and Markdown show it, or an error that stands in the place of one. */
export interface AuditCase {
  summary: Omit<Summary, "verdict" | "caveats"> & { verdict: Summary["verdict"] | "error"; caveats: NamedCaveat[] };
  /** It makes the command exit 1. */
  isError: boolean;
  /** Absent for an error. */
  metadata?: { namespace?: string; name: string };
  /** Each call starts again from the first token. */
  tokens: () => Iterable<Token>;
}

/** An audit with the tokens to print, which may be too many to put in its status. */
export interface Listing extends AuditCase {
  audit: ParsedAudit;
  count: number;
}

export interface PrintContext {
  /** The width of the terminal, if standard output is one. */
  columns?: number;
  now: number;
  /** The list has only the tokens that pass this test. */
  only?: { description: string; includes: (token: Token, audit: ParsedAudit) => boolean };
  /** Why `revoke` would take no token at all. */
  revokeBlocker?: string;
  /** The audits are from every namespace. */
  allNamespaces?: boolean;
  /** The command takes --by-user. */
  offersByUser?: boolean;
}

/** `findings` are the tokens of a scan that left them out of its status. */
export function listingOf(audit: ParsedAudit, summary: AuditCase["summary"], findings?: readonly Finding[]): Listing {
  const listed = audit.status?.tokens ?? [];
  const tokens = (): Iterable<Token> => (findings ? eachToken(findings) : listed);
  const count = (findings ?? listed).length;
  return { audit, metadata: audit.metadata, summary, isError: summary.trust !== "current", count, tokens };
}

/** The same audit and counts, with only some of its tokens. */
export function narrowed(listing: Listing, includes: (token: Token) => boolean): Listing {
  function* some(): Generator<Token> {
    for (const token of listing.tokens()) if (includes(token)) yield token;
  }
  return { ...listing, count: some().reduce((count) => count + 1, 0), tokens: some };
}

/** Stands for an audit that is missing, or for a command that could not run. */
export function errorCase(name: string, message: string): AuditCase {
  const none = { caveats: [], scope: [], byRule: [], status: {} };
  return {
    summary: { name, trust: "failing", verdict: "error", found: message, ...none },
    isError: true,
    tokens: () => [],
  };
}

/** The audits' summaries. Audits from different files may have the same name, and are then told apart by their files. */
export function summarizeAll(audits: ParsedAudit[], options: SummaryOptions): Summary[] {
  const fileOf = ({ source }: ParsedAudit): string | undefined => (source?.kind === "file" ? source.name : undefined);
  const byName = Map.groupBy(audits, nameOf);
  return audits.map((audit) => {
    const summary = summarize(audit, options);
    const isShared = byName.get(summary.name)?.some((other) => fileOf(other) !== fileOf(audit));
    return isShared ? { ...summary, name: `${summary.name} (${fileOf(audit)})` } : summary;
  });
}

export function namedCaveats(summaries: AuditCase["summary"][]): NamedCaveat[] {
  return summaries.flatMap(({ name, caveats }) => caveats.map((caveat) => ({ audit: name, ...caveat })));
}

/** The caveats as a JSON or YAML document has them. Undefined if there are none. */
export function caveatsAsData(caveats: NamedCaveat[]): object[] | undefined {
  return caveats.length > 0 ? caveats.map(({ audit, reason, message }) => ({ audit, reason, message })) : undefined;
}
