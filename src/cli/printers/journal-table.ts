// The record of `revoke` as a table. At a terminal the people come first. A pipe gets the released rows and columns.
import stringWidth from "string-width";
import type { Candidate } from "../../audit/revocable/candidates.ts";
import { labelsOf } from "../../audit/status/people.ts";
import type { RevocationResult } from "../../revoke/execute.ts";
import { excerpt, printable } from "../../support/text.ts";
import { asText, type Time } from "../../support/time.ts";
import { alignColumns } from "./columns.ts";
import { inWords, type Layout } from "./journal.ts";
import { wrap, type NamedCaveat } from "./output.ts";
import { describePlan, type Overview } from "./plan.ts";

const LONGEST_OUTCOME = "withheld:".length;
const INDENT = "    ";

type HolderOf = (token: Candidate["token"]) => string;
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
    if (!columns || !overview)
      return tokenRows(candidates, wide, wide ? undefined : columns, [], ({ subjectId, subjectName = subjectId }) =>
        excerpt(subjectName, wide ? Infinity : 60),
      );
    const { yes, all } = overview;
    // The people's rows stand for the planned tokens. A withheld token keeps its row, which has the reason.
    const hasRow = ({ withheld }: Candidate): boolean => !!(wide || yes || all || withheld);
    const labelOf = labelsOf(overview.people);
    const times = wide ? TIMES : all ? TIMES.slice(0, 2) : [];
    const rows = tokenRows(candidates.filter(hasRow), wide, wide ? undefined : columns, times, ({ subjectId }) =>
      printable(labelOf(subjectId)),
    );
    const plan = describePlan(candidates, overview, columns);
    let index = 0;
    return {
      // With --yes the whole plan comes before the first token is revoked.
      head: plan.rows + (yes ? plan.ending : "") + rows.head,
      begin: (candidate) => (hasRow(candidate) ? rows.begin(candidate, index++) : ""),
      end: (result, candidate) => (hasRow(candidate) ? rows.end(result, candidate) : ""),
      foot: yes ? "" : (candidates.some(hasRow) ? "\n" : "") + plan.ending,
    };
  };
}

function tokenRows(
  candidates: Candidate[],
  wide: boolean,
  width: number | undefined,
  times: TokenTime[],
  holderOf: HolderOf,
): Layout {
  const headings = ["ID", "HOLDER", "CLIENT", "VIOLATIONS", ...times.map(([heading]) => heading)];
  const rows = candidates.map(({ token, violations }) => [
    printable(token.id),
    holderOf(token),
    excerpt(token.clientId || "-", wide ? Infinity : 60),
    violations.join() || "-",
    ...times.map(([, , field]) => toTheMinute(token[field]) ?? "-"),
  ]);
  // The last cell keeps the padding of the column before it.
  const aligned = (all: string[][]): string[] =>
    alignColumns(all.map((cells) => [...cells, "|"])).map((line) => line.slice(0, -1));
  const withoutClient = (cells: string[]): string[] => cells.toSpliced(2, 1);
  const fits = ([head = ""]: string[]): boolean => !width || head.length + LONGEST_OUTCOME <= width;
  const [head, ...lines] = [[headings, ...rows], [headings, ...rows].map(withoutClient)].map(aligned).find(fits) ?? [];
  if (width && head === undefined) return stacked(width, times, holderOf);
  return {
    head: rows.length > 0 ? `${head}OUTCOME\n` : "",
    begin: (_, index) => lines[index] ?? "",
    end: (result, candidate) => endOfLine(describeOutcome(result, candidate), head?.length ?? 0, width),
    foot: "",
  };
}

/** For a terminal on which a token does not fit in one line. */
function stacked(width: number, times: TokenTime[], holderOf: HolderOf): Layout {
  const rules = ({ violations }: Candidate): string => (violations.length > 0 ? ` (${violations.join(", ")})` : "");
  return {
    head: "",
    begin({ token }) {
      const lines = wrap(`${printable(token.id)}  ${holderOf(token)}`, width, "", { splitsWords: false });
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
