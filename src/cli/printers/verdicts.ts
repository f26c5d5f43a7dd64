import type { ParsedAudit } from "../../audit/spec/parse.ts";
import { staleAfterOf } from "../../audit/status/stored-result.ts";
import type { Verdict } from "../../audit/status/verdict.ts";
import { printable } from "../../support/text.ts";
import { alignColumns } from "./columns.ts";
import { serialize } from "./serialize.ts";
import { paint } from "./terminal.ts";

export type VerdictFormat = "table" | "json" | "yaml";

/** One audit in the output of `status`. */
export interface VerdictRow {
  namespace?: string;
  name: string;
  /** With a policy, "current" is spelled out as one of the last two. */
  verdict: Verdict["kind"] | "compliant" | "violating";
  cause: string;
  violatingTokens?: number;
  lastScanTime?: string;
  staleAfter?: string;
}

export function rowOf(audit: ParsedAudit, verdict: Verdict): VerdictRow {
  const { metadata, spec, status } = audit;
  const hasPolicyResult = verdict.kind === "current" && spec.policy;
  return {
    namespace: metadata.namespace,
    name: metadata.name,
    verdict: hasPolicyResult ? (verdict.violating > 0 ? "violating" : "compliant") : verdict.kind,
    cause: verdict.why,
    violatingTokens: spec.policy && status?.violatingTokens,
    lastScanTime: status?.lastScanTime,
    staleAfter: staleAfterOf(audit),
  };
}

export function renderVerdicts(rows: VerdictRow[], format: VerdictFormat, withNamespace: boolean): string {
  if (format !== "table") return serialize({ items: rows }, format);
  if (rows.length === 0) return "";
  const cells = rows.map(({ namespace = "", name, verdict, cause }) =>
    [namespace, name, verdict, cause].map(printable),
  );
  const table = [["NAMESPACE", "NAME", "VERDICT", "CAUSE"], ...cells].map((row) => row.slice(withNamespace ? 0 : 1));
  const [heading = "", ...lines] = alignColumns(table);
  const painted = lines.map((line, index) => {
    const verdict = rows[index]?.verdict;
    if (verdict === "compliant" || verdict === "current") return line;
    return paint(verdict === "violating" ? "red" : "yellow", line);
  });
  return `${[paint("bold", heading), ...painted].join("\n")}\n`;
}
