// The output of `status`.
import { withFewerNames } from "../../audit/status/caveats.ts";
import { causeOf } from "../../audit/status/summary.ts";
import { isReliable } from "../../audit/status/verdict.ts";
import { enumerate, printable } from "../../support/text.ts";
import { alignColumns, fitTable, MAX_ROWS, type Column } from "./columns.ts";
import { serialize } from "./list.ts";
import { caveatsAsData, MAX_NAMES_ON_SCREEN, type AuditCase, type PrintContext } from "./listing.ts";
import { paint, wrapLines, type Style } from "./output.ts";
import { describeCases, severityOf } from "./screen.ts";

/** A missing audit has no row here. Standard error names it. */
function auditsIn(cases: AuditCase[]): AuditCase[] {
  return cases.filter(({ metadata }) => metadata);
}

export function verdictsList(syntax: "json" | "yaml", cases: AuditCase[]): string[] {
  const items = auditsIn(cases).map(({ metadata, summary }) => ({
    namespace: metadata?.namespace,
    name: metadata?.name,
    verdict: summary.verdict,
    cause: causeOf(summary),
    violatingTokens: summary.violatingTokens,
    violatingSubjects: summary.violatingTokens === undefined ? undefined : summary.status.violatingSubjects,
    lastScanTime: summary.status.lastScanTime,
    staleAfter: summary.status.staleAfter,
    caveats: caveatsAsData(summary.caveats),
  }));
  return [serialize({ items }, syntax)];
}

export function* verdictsTable(wide: boolean, cases: AuditCase[], context: PrintContext): Generator<string> {
  const { columns: width, allNamespaces } = context;
  const audits = auditsIn(cases);
  if (audits.length === 0) return;
  const maxNames = width && !wide ? MAX_NAMES_ON_SCREEN : Infinity;
  const columns: Column<AuditCase>[] = [
    ...(allNamespaces ? [{ heading: "NAMESPACE", cell: ({ metadata }: AuditCase) => metadata?.namespace }] : []),
    { heading: "NAME", cell: ({ metadata }) => metadata?.name },
    { heading: "VERDICT", cell: ({ summary }) => summary.verdict, isId: () => true },
    {
      heading: "CAUSE",
      cell: ({ summary }) => causeOf({ ...summary, caveats: withFewerNames(summary.caveats, maxNames) }),
    },
  ];
  const worstFirst = audits.toSorted((a, b) => severityOf(b) - severityOf(a));
  if (width && !wide) yield fitTable(columns, worstFirst.slice(0, MAX_ROWS), width, styleOf);
  else yield whole(columns, audits);
  if (width) yield `\n${wrapLines(closingLines(worstFirst, wide, allNamespaces), width)}\n`;
}

function whole(columns: Column<AuditCase>[], audits: AuditCase[]): string {
  const rows = audits.map((audit) => columns.map(({ cell }) => printable(cell(audit) ?? "")));
  const [heading = "", ...lines] = alignColumns([columns.map(({ heading }) => heading), ...rows]);
  const painted = audits.map((audit, index) => {
    const [style, line = ""] = [styleOf(audit), lines[index]];
    return style ? paint(style, line) : line;
  });
  return `${[paint("bold", heading), ...painted].join("\n")}\n`;
}

function styleOf({ summary: { verdict } }: AuditCase): Style | undefined {
  return verdict === "violating" ? "red" : isReliable(verdict) ? undefined : "yellow";
}

function closingLines(worstFirst: AuditCase[], wide: boolean, allNamespaces: boolean | undefined): string[] {
  const lines = [paint("bold", describeCases(worstFirst))];
  if (worstFirst.length > MAX_ROWS && !wide)
    lines.push(`The table shows the ${MAX_ROWS} most severe. Add -o wide for every audit.`);
  const failing = worstFirst.filter(({ isError }) => isError).map(({ summary }) => summary.name);
  if (failing.length > 0) lines.push(`Fix what the table says about ${enumerate(failing, 3)}.`);
  const { metadata } = worstFirst.find(({ summary }) => summary.violatingTokens) ?? {};
  if (metadata) {
    const where = allNamespaces || metadata.namespace !== "default" ? ` -n ${metadata.namespace}` : "";
    lines.push(`To see who must act, run: token-audit tokens ${metadata.name}${where} --by-user`);
  }
  return lines;
}
