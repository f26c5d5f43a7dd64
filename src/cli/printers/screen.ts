// A result at a terminal: the tokens that matter most, and then the summary, which is what stays on the screen.
import type { AuditStatus, Token } from "../../api/status.ts";
import { isViolating, bySeverity, unwaived } from "../../audit/scan/judged-token.ts";
import { isNarrowed, withFewerNames } from "../../audit/status/caveats.ts";
import { peopleOf } from "../../audit/status/people.ts";
import { toToken } from "../../audit/status/token-list.ts";
import { counted, excerpt, printable } from "../../support/text.ts";
import { fitTable, holderColumn, MAX_ROWS, type Column } from "./columns.ts";
import { MAX_NAMES_ON_SCREEN, type AuditCase, type Listing, type PrintContext } from "./listing.ts";
import { paint, wrapLines, type Style } from "./output.ts";

const day = (time: string | undefined): string | undefined => time?.slice(0, 10);

export function* tokensOnScreen(
  listings: Listing[],
  width: number,
  { now, offersByUser }: PrintContext,
): Generator<string> {
  const hasPolicy = listings.some(({ audit }) => audit.spec.policy);
  const people = peopleOf(listings, now, (token, audit) => !audit.spec.policy || isViolating(token));
  const names = new Map(people.map(({ subjectId, subjectName }) => [subjectId, subjectName]));
  const found = people.flatMap(({ selected }) => selected).sort(bySeverity);
  const tokens = found
    .slice(0, MAX_ROWS)
    .map((token) => ({ ...toToken(token), subjectName: names.get(token.subjectId) }));
  const isJudged = tokens.every(isViolating);
  const columns: Column<Token>[] = [
    { heading: "ID", cell: ({ id }) => id, need: 4 },
    holderColumn(),
    { heading: "CLIENT", cell: ({ clientId }) => excerpt(clientId, 40), need: tokens.some(breaksClientRule) ? 5 : 2 },
    { heading: "INSTANCE", cell: ({ clientInstanceInfo }) => excerpt(clientInstanceInfo, 40), need: 1 },
    { heading: "PROTECTION", cell: ({ protectionLevel }) => protectionLevel, need: 7 },
    { heading: "LAST-USED", cell: ({ lastUsedAt }) => day(lastUsedAt), need: 5 },
    { heading: "EXPIRES", cell: ({ expiresAt }) => day(expiresAt), need: 3 },
    { heading: isJudged ? "VIOLATIONS" : "STATE", cell: stateOf, maxWidth: width < 100 ? 21 : 34 },
    { heading: "ROLES", cell: ({ privilegedRoles }) => privilegedRoles?.join(", "), need: 6, maxWidth: 42 },
  ];
  yield fitTable(columns, tokens, width, (token) => (isViolating(token) && !isJudged ? "red" : undefined));

  const kind = hasPolicy && isJudged ? "violating tokens" : "tokens";
  const next = [
    found.length > MAX_ROWS && `The table shows the ${MAX_ROWS} most severe ${kind}.`,
    listings.some((listing) => listing.tokens.length > 0) &&
      `Add -o wide for every token${tokens.some(isViolating) && offersByUser ? ", or --by-user for what each person must do" : ""}.`,
    !hasPolicy &&
      tokens.length > 0 &&
      (listings[0]?.audit.source?.kind === "flags"
        ? "To check them, add --min-protection-level SECURE_KEY_DPOP."
        : "To check them, add a policy to the audit."),
  ];
  yield closingSummary(listings, width, next.filter(Boolean).join(" "), tokens.length > 0);
}

function breaksClientRule({ violations }: Token): boolean {
  return violations?.includes("ClientNotAllowed") ?? false;
}

function stateOf(token: Token): string {
  return isViolating(token) ? unwaived(token).join(", ") : token.expired ? "expired" : "live";
}

/** Whether each result can be trusted, whether it complies, who is affected, and what to do next. The worst comes last. */
export function closingSummary(
  cases: AuditCase[],
  width: number,
  next: string | undefined,
  followsTable: boolean,
  wide = false,
): string {
  const ordered = cases.toSorted((a, b) => severityOf(a) - severityOf(b));
  const paragraphs = ordered.map(({ summary }) => linesOf(summary, wide ? Infinity : MAX_NAMES_ON_SCREEN));
  if (cases.length > 1) paragraphs.push([paint("bold", describeCases(cases))]);
  if (cases.some(({ isError }) => isError))
    paragraphs.at(-1)?.push("Fix what is described above, and run the command again.");
  if (next) paragraphs.at(-1)?.push(next);
  const text = paragraphs.map((lines) => wrapLines(lines, width)).join("\n\n");
  return `${followsTable ? "\n" : ""}${text}\n`;
}

export function severityOf({ isError, summary }: AuditCase): number {
  return isError ? 3 : summary.violatingTokens ? 2 : summary.caveats.length > 0 ? 1 : 0;
}

/** As in "3 audits: 1 incomplete, 2 compliant." */
export function describeCases(cases: AuditCase[]): string {
  const groups = Map.groupBy(
    cases.toSorted((a, b) => severityOf(b) - severityOf(a)),
    ({ summary }) => summary.verdict,
  );
  const counts = [...groups].map(([verdict, { length }]) => `${length} ${verdict}`).join(", ");
  return `${counted(cases.length, "audit")}: ${counts}.${cases.some(({ isError }) => isError) ? " Do not rely on this result." : ""}`;
}

function linesOf(summary: AuditCase["summary"], maxNames: number): string[] {
  const { status, byRule } = summary;
  const caveats = withFewerNames(summary.caveats, maxNames);
  const [style, headline] = headlineOf(summary);
  const lines = [
    describeHolders(summary),
    byRule.length > 0 && `By rule: ${byRule.map(([violation, count]) => `${count} ${violation}`).join(", ")}.`,
    summary.violatingTokens === undefined && !!status.totalTokens && `By level: ${describeLevels(status)}.`,
    !!status.newViolatingTokens &&
      `${counted(status.newViolatingTokens, "violation is", "violations are")} new since the scan before.`,
  ];
  return [
    paint(style, paint("bold", printable(headline))),
    ...lines.flatMap((line) => (line ? printable(line) : [])),
    ...caveats.map(({ message, isWarning }) => (isWarning ? paint("yellow", printable(message)) : printable(message))),
  ];
}

function headlineOf({ name, verdict, violatingTokens, status, caveats }: AuditCase["summary"]): [Style, string] {
  const subject = status.target === undefined || status.target === name ? name : `${name} (${status.target})`;
  const reliance = caveats.some(({ isWarning }) => isWarning)
    ? "The result is current, but has warnings."
    : isNarrowed(caveats)
      ? "The result is current, within these limits."
      : "The result is complete.";
  if (verdict === "current") return ["bold", `${subject} has no policy. ${reliance}`];
  if (verdict === "compliant") return ["green", `${subject} is compliant. ${reliance}`];
  if (verdict === "violating") return ["red", `${subject} is not compliant. ${reliance}`];
  const compliance = violatingTokens
    ? ", and is not compliant"
    : violatingTokens === 0
      ? ", so compliance is unknown"
      : "";
  return ["yellow", `Do not rely on this: ${subject} is ${verdict}${compliance}.`];
}

function describeHolders({ found, violatingTokens, status }: AuditCase["summary"]): string {
  const { violatingSubjects, subjects, totalTokens = 0 } = status;
  if (!violatingTokens || violatingSubjects === undefined) return found;
  const who = subjects
    ? `${violatingSubjects} of ${counted(subjects.scanned, "person", "people")} ${violatingSubjects === 1 ? "holds" : "hold"}`
    : counted(violatingSubjects, "person holds", "people hold");
  return `${who} ${counted(violatingTokens, "violating token")}, out of ${counted(totalTokens, "token")}.`;
}

export function describeLevels({ protectionLevelCounts: levels }: AuditStatus): string {
  const { noProtection = 0, insecureKeyDpop = 0, secureKeyDpop = 0, unspecified = 0 } = levels ?? {};
  return `${noProtection} unprotected, ${insecureKeyDpop} insecure DPoP, ${secureKeyDpop} secure DPoP, ${unspecified} unspecified`;
}
