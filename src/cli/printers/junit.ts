// Each audit is a suite, with one case for the audit itself and one for each token that has a violation.
import { randomUUID } from "node:crypto";
import XMLBuilder from "fast-xml-builder";
import type { Token } from "../../api/status.ts";
import { describeViolations } from "../../audit/rules/words.ts";
import { isViolating, unwaived } from "../../audit/scan/judged-token.ts";
import { causeOf } from "../../audit/status/summary.ts";
import { toToken } from "../../audit/status/token-list.ts";
import { counted, printable } from "../../support/text.ts";
import type { AuditCase } from "./listing.ts";

const builder = new XMLBuilder({
  ignoreAttributes: false,
  attributeNamePrefix: "@",
  // By default the value "true" would be dropped from its attribute, which is not XML.
  suppressBooleanAttributes: false,
  suppressEmptyNode: true,
});

/** XML cannot hold these characters at all, even escaped. */
function text(value: string): string {
  return printable(value.toWellFormed()).replace(/[\ufffe\uffff]/g, "\ufffd");
}

function testCase(suite: string, name: string, result: object): string {
  return `    ${builder.build({ testcase: { "@classname": text(suite), "@name": text(name), ...result } })}\n`;
}

function problem(type: string, message: string, detail = message): object {
  return { "@type": text(type), "@message": text(message), "#text": text(detail) };
}

/** The start and end tags of an element, so that a million cases can be streamed in between. */
function tags(element: string, attributes: object): string[] {
  const marker = randomUUID();
  return builder.build({ [element]: { ...attributes, "#text": marker } }).split(marker);
}

function tokenCase(suite: string, token: Token, suffix: string): string {
  const { id, subjectId, subjectName = subjectId, clientId, protectionLevel, expiresAt = "unknown" } = token;
  const message = describeViolations(token);
  const detail = `${message} Token ${id} of ${subjectName} (${subjectId}): ${protectionLevel}, client ${clientId}, expires ${expiresAt}.`;
  const result = token.exempt
    ? { skipped: { "@message": text(`Exempt. ${message}`) } }
    : { failure: problem(unwaived(token).join(), message, detail) };
  return testCase(suite, `${subjectName}: ${id}${suffix}`, result);
}

type Suite = AuditCase & Counts & { name: string };

interface Counts {
  tests: number;
  failures: number;
  errors: number;
  skipped: number;
  /** Violating tokens that the list leaves out. They share one failed case. */
  unlisted: number;
}

function countsOf({ tokens, isError, summary: { verdict, violatingTokens = 0 } }: AuditCase): Counts {
  const listed = tokens.filter(isViolating).length;
  const exempt = tokens.filter((token) => token.exempt).length;
  const unlisted = Math.max(0, violatingTokens - listed);
  const failures = listed + Number(unlisted > 0);
  const skipped = exempt + Number(!isError && verdict === "suspended");
  return { tests: 1 + failures + exempt, failures, errors: Number(isError), skipped, unlisted };
}

/** Without `skipped`, which the schema of Jenkins's xUnit plugin allows on a suite but not on the root. */
function attributesOf(name: string, counts: Counts[]): object {
  const sum = (key: keyof Counts): number => counts.reduce((total, each) => total + each[key], 0);
  return {
    "@name": text(name),
    "@tests": sum("tests"),
    "@failures": sum("failures"),
    "@errors": sum("errors"),
  };
}

function* suite({ name, summary, isError, tokens, ...counts }: Suite): Generator<string> {
  const { verdict } = summary;
  const cause = causeOf(summary);
  const [start, end] = tags("testsuite", { ...attributesOf(name, [counts]), "@skipped": counts.skipped });
  yield `  ${start}\n`;
  const passed = verdict === "suspended" ? { skipped: { "@message": text(cause) } } : { "system-out": text(cause) };
  yield testCase(name, "The audit is current and complete", isError ? { error: problem(verdict, cause) } : passed);
  let strays = 0;
  for (const token of tokens) {
    // The cloud may list such a token for several users.
    if (token.violations) yield tokenCase(name, toToken(token), token.listedForAnotherUser ? ` #${++strays}` : "");
  }
  if (counts.unlisted > 0) {
    const message = `This list leaves out ${counted(counts.unlisted, "violating token")}.`;
    yield testCase(name, "Violating tokens that are not listed", { failure: problem("PolicyViolated", message) });
  }
  yield `  ${end}\n`;
}

export function* toJunit(all: AuditCase[]): Generator<string> {
  // A CI system merges cases that have the same suite and name.
  const uses = new Map<string, number>();
  const suites = all.map((each) => {
    const { name } = each.summary;
    const use = (uses.get(name) ?? 0) + 1;
    uses.set(name, use);
    return { ...each, ...countsOf(each), name: use === 1 ? name : `${name} #${use}` };
  });
  const [start, end] = tags("testsuites", attributesOf("token-audit", suites));
  // No encoding is declared, because PowerShell 5 saves the output as UTF-16. A parser tells that from its first bytes.
  yield `<?xml version="1.0"?>\n${start}\n`;
  for (const each of suites) yield* suite(each);
  yield `${end}\n`;
}
