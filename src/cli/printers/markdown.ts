// GitHub-flavoured Markdown, for a job summary or a comment on a pull request.
import type { Token } from "../../api/status.ts";
import { LEVEL_WORDS } from "../../audit/rules/weak-protection.ts";
import { ruleOf } from "../../audit/rules/words.ts";
import { isViolating, unwaived } from "../../audit/scan/judged-token.ts";
import { toToken } from "../../audit/status/token-list.ts";
import { counted, excerpt, printable } from "../../support/text.ts";
import type { AuditCase } from "./listing.ts";
import { describeCases, severityOf } from "./screen.ts";

/** A comment on a pull request holds 65,536 characters. */
const MAX_LENGTH = 60_000;
/** Room for the sentence that says what an audit's table leaves out. */
const FOOT_LENGTH = 200;
const CAVEAT_LENGTH = 8000;

const HEADINGS = ["Holder", "Token", "Protection", "Client", "Last used", "Expires", "State"];

/** Foreign text goes into a code span, the one place where a forge makes no link, mention or emoji of it. */
function code(value: string): string {
  // Parsers disagree on a backslash before an escaped pipe, so that backslash is spelled out.
  const inner = printable(value).replace(/\\(?=\\*\|)/g, "\\u005c");
  if (inner.trim() === "") return "-";
  const fence = "`".repeat(1 + Math.max(0, ...(inner.match(/`+/g) ?? []).map(({ length }) => length)));
  const space = fence.length > 1 ? " " : "";
  return fence + space + inner + space + fence;
}

/** One of our messages. It may quote foreign text, so each word that is not plain goes into a code span. */
function sentences(message: string): string {
  const plain = /^["(]?[\p{L}\d',-]*[").,:;?]*$/u;
  return message
    .split(/\s+/)
    .map((word) =>
      plain.test(word)
        ? word
        : word.replace(/^(.+?)([.,:;?]*)$/s, (_, inner: string, end: string) => code(inner) + end),
    )
    .join(" ");
}

function row(cells: string[]): string {
  return `| ${cells.map((cell) => cell.replaceAll("|", "\\|")).join(" | ")} |\n`;
}

function state(token: Token): string {
  if (!isViolating(token)) return token.expired ? "Expired" : "Live";
  const rules = unwaived(token)
    .map((violation) => ruleOf(violation).label)
    .join(", ");
  return `**${rules}**${token.privilegedRoles ? ` (${token.privilegedRoles.map(code).join(", ")})` : ""}`;
}

function tokenRow(token: Token): string {
  const cell = (value: string): string => code(excerpt(value, 200));
  const day = (time?: string): string => time?.slice(0, 10) ?? "-";
  const { id, subjectId, subjectName = subjectId, protectionLevel, clientId, lastUsedAt, expiresAt } = token;
  return row([
    cell(subjectName),
    cell(id),
    LEVEL_WORDS[protectionLevel],
    cell(clientId),
    day(lastUsedAt),
    day(expiresAt),
    state(token),
  ]);
}

/** An audit's verdict, counts and caveats. */
function opening({ summary, isError }: AuditCase, caveatLength: number): string {
  const { name, verdict, found, caveats, scope, status, byRule } = summary;
  const texts = [found, ...caveats.map(({ message }) => message)].filter(Boolean);
  const cause = texts
    .map((text) => sentences(text.length > caveatLength ? `${excerpt(text, caveatLength)} (cut short here)` : text))
    .join(" ");
  const facts = [
    scope.length > 0 && `Scope: ${scope.map(code).join(", ")}`,
    status.lastScanTime && `Scanned: ${status.lastScanTime}`,
    summary.violatingTokens && status.violatingSubjects && `People affected: ${status.violatingSubjects}`,
    ...byRule.map(([violation, count]) => `${ruleOf(violation).label}: ${counted(count, "token")}`),
  ].filter(Boolean);
  const list = facts.length > 0 ? `\n${facts.map((fact) => `- ${fact}\n`).join("")}` : "";
  return `\n## ${code(name)}: ${verdict}\n\n${isError ? "**Do not rely on this result.**" : "**Result:**"} ${cause}\n${list}`;
}

/** The most severe tokens that fit in `room` characters, and then what is left out. With a policy, only violating ones. */
function tokenList({ summary: { violatingTokens, status }, tokens }: AuditCase, room: number): string {
  const hasPolicy = violatingTokens !== undefined;
  let [table, rows] = [`\n${row(HEADINGS)}${row(HEADINGS.map(() => "---"))}`, 0];
  for (const token of tokens) {
    if (hasPolicy && !isViolating(token)) continue;
    const line = tokenRow(toToken(token));
    if (table.length + line.length > room) break;
    table += line;
    rows++;
  }
  const missing = (violatingTokens ?? status.totalTokens ?? 0) - rows;
  const passing = hasPolicy ? (status.totalTokens ?? 0) - violatingTokens : 0;
  const foot = [
    missing > 0 && `**This list leaves out ${counted(missing, hasPolicy ? "violating token" : "token")}.**`,
    passing > 0 && `The list leaves out ${counted(passing, "token that does", "tokens that do")} not violate.`,
  ].filter(Boolean);
  return `${rows > 0 ? table : ""}${foot.length > 0 ? `\n${foot.join(" ")} For every token, use \`-o csv\`.\n` : ""}`;
}

/** Every audit's opening comes before any token. If even those do not fit, the least severe audits are left out. */
export function toMarkdown(all: AuditCase[]): string[] {
  const title = `# Refresh tokens\n${all.length > 1 ? `\n${describeCases(all)}\n` : ""}`;
  let room = MAX_LENGTH - title.length - FOOT_LENGTH;
  const sections = new Map<AuditCase, string>();
  for (const each of all.toSorted((a, b) => severityOf(b) - severityOf(a))) {
    const text = [CAVEAT_LENGTH, CAVEAT_LENGTH / 20]
      .map((length) => opening(each, length))
      .find(({ length }) => length + FOOT_LENGTH <= room);
    if (text === undefined) break;
    sections.set(each, text);
    room -= text.length + FOOT_LENGTH;
  }
  let waiting = sections.size;
  // The least severe audits have few rows, so they go first and leave their share to the others.
  for (const [each, text] of [...sections].reverse()) {
    const list = tokenList(each, room / waiting--);
    sections.set(each, text + list);
    room -= Math.max(0, list.length - FOOT_LENGTH);
  }
  const left = all.length - sections.size;
  const foot =
    left > 0
      ? `\n**This document leaves out the ${counted(left, "least severe audit")}.** Use \`-o json\` for all.\n`
      : "";
  return [title, ...all.map((each) => sections.get(each) ?? ""), foot];
}
