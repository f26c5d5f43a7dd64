import pMap from "p-map";
import { AUDITS } from "../../api/names.ts";
import type { Audit } from "../../api/resources.ts";
import { withParsedSpec } from "../../audit/spec/parse.ts";
import { verdictOf } from "../../audit/status/verdict.ts";
import { KubeClient } from "../../kube/client.ts";
import { CustomResources, listAll } from "../../kube/custom-resources.ts";
import { hasCode, ignoreNotFound } from "../../kube/errors.ts";
import type { KubeObject } from "../../kube/objects.ts";
import { InputError } from "../../support/errors.ts";
import { EXIT, type ExitCode } from "../exit.ts";
import { findCluster, type ClusterFlags } from "../clients/cluster.ts";
import { print } from "../printers/stdout.ts";
import { errorSummary, isSummaryFormat, renderSummaries, summaryOf, withErrorDocument } from "../printers/summaries.ts";
import type { AuditSummary, SummaryFormat } from "../printers/audit-summary.ts";
import { printError } from "../printers/terminal.ts";
import { renderVerdicts, rowOf, type VerdictFormat, type VerdictRow } from "../printers/verdicts.ts";
import { auditName, missingAudit } from "../clients/remote-audit.ts";

interface StatusFlags extends ClusterFlags {
  namespace?: string;
  allNamespaces?: boolean;
  selector?: string;
  output: VerdictFormat | SummaryFormat;
}

/** An audit's row, and for JUnit and Markdown its summary. Of the token list, only the violations are held. */
type Entry = VerdictRow & { summary?: AuditSummary };

export function run(names: string[], flags: StatusFlags): Promise<ExitCode> {
  return withErrorDocument(flags.output, "status", () => status(names, flags));
}

async function status(given: string[], flags: StatusFlags): Promise<ExitCode> {
  const { output } = flags;
  const names = [...new Set(given.map(auditName))];
  if (names.length > 0 && (flags.allNamespaces || flags.selector !== undefined)) {
    throw new InputError("give either names, or -A and -l");
  }
  const cluster = await findCluster(flags);
  const kube = new KubeClient(cluster);
  const namespace = flags.allNamespaces ? undefined : (flags.namespace ?? cluster.namespace);
  const convert = (audit: Audit): Entry => toEntry(audit, isSummaryFormat(output), names.length > 0);
  const get = (name: string): Promise<Entry | undefined> =>
    getAudit(kube, flags.namespace ?? cluster.namespace, name).then((audit) => audit && convert(audit));
  const found =
    names.length > 0
      ? await pMap(names, get, { concurrency: 8 })
      : await listAudits(kube, convert, namespace, flags.selector);
  const rows = found.filter((row) => row !== undefined);

  const errors = names.filter((_, index) => !found[index]).map((name) => missingAudit(name, namespace ?? ""));
  const active = names.length > 0 ? rows : rows.filter(({ verdict }) => verdict !== "suspended");
  if (found.length === 0) {
    const where = namespace === undefined ? "any namespace" : `namespace ${namespace}`;
    errors.push(`no ${AUDITS.kind} in ${where}${flags.selector ? ` matches ${flags.selector}` : ""}`);
  } else if (active.length === 0 && errors.length === 0)
    errors.push("every audit is suspended, so nothing is being checked");

  if (isSummaryFormat(output)) {
    const summaries = [
      ...rows.flatMap(({ summary }) => summary ?? []),
      ...errors.map((error) => errorSummary("status", error)),
    ];
    await print(renderSummaries(summaries, output));
  } else await print([renderVerdicts(rows, output, namespace === undefined)]);
  for (const error of errors) printError(error);

  const isUsable = ({ verdict }: Entry): boolean => ["current", "compliant", "violating"].includes(verdict);
  if (errors.length > 0 || !active.every(isUsable)) return EXIT.failed;
  return rows.some(({ violatingTokens }) => violatingTokens) ? EXIT.violated : EXIT.done;
}

/** A suspended audit is an error only if it was asked for by name. */
function toEntry(stored: Audit, withSummary: boolean, byName: boolean): Entry {
  const audit = withParsedSpec(stored);
  const verdict = verdictOf(audit, Date.now());
  const row = rowOf(audit, verdict);
  if (!withSummary) return row;
  const tokens = (audit.status?.tokens ?? []).filter(({ violations }) => violations);
  const summary = summaryOf({ audit, count: tokens.length, tokens: tokens.values.bind(tokens) }, verdict);
  return { ...row, summary: verdict.kind === "suspended" ? { ...summary, isError: byName } : summary };
}

function getAudit(kube: KubeClient, namespace: string, name: string): Promise<Audit | undefined> {
  const { signal } = new AbortController();
  return ignoreNotFound(new CustomResources<Audit & KubeObject>(kube, AUDITS, namespace, { signal }).get(name));
}

/** Each audit is converted as it arrives, so that its token list is not held. */
async function listAudits(
  kube: KubeClient,
  convert: (audit: Audit) => Entry,
  namespace?: string,
  labelSelector?: string,
): Promise<Entry[]> {
  const { signal } = new AbortController();
  const rows: Entry[] = [];
  const request = { type: AUDITS, namespace, labelSelector, signal };
  await listAll<Audit>(kube, request, (audit) => rows.push(convert(audit))).catch((error: unknown) => {
    if (hasCode(error, 400) && labelSelector) throw new InputError(`-l is not a label selector: ${error.message}`);
    throw hasCode(error, 404) ? new Error(`this cluster has no ${AUDITS.kind}; install the CRDs first`) : error;
  });
  return rows;
}
