// The record of `revoke` as a table. At a terminal the people come first. A pipe gets the released rows and columns.
import stringWidth from "string-width";
import type { Candidate } from "../../audit/revocable/candidates.ts";
import type { RevocationResult } from "../../revoke/execute.ts";
import { excerpt, printable } from "../../support/text.ts";
import { asText, type Time } from "../../support/time.ts";
import { alignColumns } from "./columns.ts";
import { inWords, type Layout } from "./journal.ts";
import { wrap, type NamedCaveat } from "./output.ts";
import { describePlan, type Overview } from "./plan.ts";

const LONGEST_OUTCOME = "withheld:".length;
const INDENT = "    ";

type TokenTime = [heading: string, verb: string, field: "createdAt" | "lastUsedAt" | "expiresAt"];
const TIMES: TokenTime[] = [
  ["CREATED", "created", "createdAt"],
  ["LAST-USED", "last used", "lastUsedAt"],
  ["EXPIRES", "expires", "expiresAt"],
];

const toTheMinute = (time: Time | undefined): string | undefined => asText(time)?.slice(0, 16).concat("Z");

export function journalTable(
  wide: boolean,
): (candidates: Candidate[], caveats: NamedCaveat[], columns?: number, overview?: Overview) => Layout {
  return (candidates, _caveats, columns, overview) => {
    if (!columns || !overview) return tokenRows(candidates, wide, wide ? undefined : columns, []);
    const { yes, all } = overview;
    // The people's rows stand for the planned tokens. A withheld token keeps its row, which has the reason.
    const hasRow = ({ withheld }: Candidate): boolean => !!(wide || yes || all || withheld);
    const times = wide ? TIMES : all ? TIMES.slice(0, 2) : [];
    const rows = tokenRows(candidates.filter(hasRow), wide, wide ? undefined : columns, times);
    let index = 0;
    return {
      head: describePlan(candidates, overview, columns) + rows.head,
      begin: (candidate) => (hasRow(candidate) ? rows.begin(candidate, index++) : ""),
      end: (result, candidate) => (hasRow(candidate) ? rows.end(result, candidate) : ""),
      foot: "",
    };
  };
}

function tokenRows(candidates: Candidate[], wide: boolean, width: number | undefined, times: TokenTime[]): Layout {
  const headings = ["ID", "HOLDER", "CLIENT", "VIOLATIONS", ...times.map(([heading]) => heading)];
  const rows = candidates.map(({ token, violations }) => [
    printable(token.id),
    ...[token.subjectName ?? token.subjectId, token.clientId || "-"].map((cell) => excerpt(cell, wide ? Infinity : 60)),
    violations.join() || "-",
    ...times.map(([, , field]) => toTheMinute(token[field]) ?? "-"),
  ]);
  // The last cell keeps the padding of the column before it.
  const aligned = (all: string[][]): string[] =>
    alignColumns(all.map((cells) => [...cells, "|"])).map((line) => line.slice(0, -1));
  const withoutClient = (cells: string[]): string[] => cells.toSpliced(2, 1);
  const fits = ([head = ""]: string[]): boolean => !width || head.length + LONGEST_OUTCOME <= width;
  const [head, ...lines] = [[headings, ...rows], [headings, ...rows].map(withoutClient)].map(aligned).find(fits) ?? [];
  if (width && head === undefined) return stacked(width, times);
  return {
    head: rows.length > 0 ? `${head}OUTCOME\n` : "",
    begin: (_, index) => lines[index] ?? "",
    end: (result, candidate) => endOfLine(describeOutcome(result, candidate), head?.length ?? 0, width),
    foot: "",
  };
}

/** For a terminal on which a token does not fit in one line. */
function stacked(width: number, times: TokenTime[]): Layout {
  const rules = ({ violations }: Candidate): string => (violations.length > 0 ? ` (${violations.join(", ")})` : "");
  return {
    head: "",
    begin({ token }) {
      const lines = wrap(`${printable(token.id)}  ${excerpt(token.subjectName ?? token.subjectId, 60)}`, width);
      const when = times
        .map(([, verb, field]) => `${verb} ${toTheMinute(token[field]) ?? "at no known time"}`)
        .join(", ");
      if (when) lines.push(...wrap(when, width - INDENT.length).map((line) => INDENT + line));
      return `${lines.join("\n")}\n${INDENT}`;
    },
    end: (result, candidate) => endOfLine(describeOutcome(result, candidate) + rules(candidate), INDENT.length, width),
    foot: "",
  };
}

/** The rest of a line of which `used` columns are written. What does not fit follows its first word on lines of its own. */
function endOfLine(text: string, used: number, width: number | undefined): string {
  if (!width || used + stringWidth(text) <= width) return `${text}\n`;
  const [first = "", ...rest] = text.split(" ");
  return `${[first, ...wrap(rest.join(" "), width - INDENT.length).map((line) => INDENT + line)].join("\n")}\n`;
}

function describeOutcome(result: RevocationResult, { violations, token }: Candidate): string {
  const lastUsed = violations.includes("Idle") && asText(token.lastUsedAt);
  return `${inWords(result)}${lastUsed ? ` (last used ${lastUsed})` : ""}`;
}
