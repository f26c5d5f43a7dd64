import pMap from "p-map";
import { AUDITS } from "../../api/names.ts";
import type { Audit } from "../../api/resources.ts";
import { withParsedSpec } from "../../audit/spec/parse.ts";
import { summarize } from "../../audit/status/summary.ts";
import { EXIT, exitCodeOfStatus, isReliable, type ExitCode } from "../../audit/status/verdict.ts";
import { KubeClient } from "../../kube/client.ts";
import { CustomResources, listAll } from "../../kube/custom-resources.ts";
import { hasCode, ignoreNotFound } from "../../kube/errors.ts";
import type { KubeObject } from "../../kube/objects.ts";
import { InputError } from "../../support/errors.ts";
import { withoutCredentials } from "../../support/secrets.ts";
import { findCluster, type ClusterFlags } from "../clients/cluster.ts";
import { auditName, missingAudit } from "../clients/remote-audit.ts";
import { io } from "../io.ts";
import { formatOf, printerOf, type FormatName } from "../printers/formats.ts";
import { errorCase, type AuditCase } from "../printers/listing.ts";
import { print, printError } from "../printers/output.ts";

interface StatusFlags extends ClusterFlags {
  namespace?: string;
  allNamespaces?: boolean;
  selector?: string;
  output: FormatName;
}

export async function run(given: string[], flags: StatusFlags): Promise<ExitCode> {
  const names = [...new Set(given.map(auditName))];
  if (names.length > 0 && (flags.allNamespaces || flags.selector !== undefined)) {
    throw new InputError("give either names, or -A and -l");
  }
  const cluster = await findCluster(flags);
  const kube = new KubeClient(cluster);
  const namespace = flags.allNamespaces ? undefined : (flags.namespace ?? cluster.namespace);
  const { columns } = io().stdout;
  // Only a report lists tokens, and then only those with a violation.
  const withTokens = formatOf(flags.output).views.error !== undefined;
  const convert = (audit: Audit): AuditCase => toCase(audit, { byName: names.length > 0, withTokens });
  const get = (name: string): Promise<AuditCase | undefined> =>
    getAudit(kube, flags.namespace ?? cluster.namespace, name).then((audit) => audit && convert(audit));
  const found =
    names.length > 0
      ? await pMap(names, get, { concurrency: 8 })
      : await listAudits(kube, convert, namespace, flags.selector);
  const rows = found.filter((row) => row !== undefined);

  const errors = names.filter((_, index) => !found[index]).map((name) => missingAudit(name, namespace ?? ""));
  if (found.length === 0) {
    const where = namespace === undefined ? "any namespace" : `namespace ${namespace}`;
    errors.push(`no ${AUDITS.kind} in ${where}${flags.selector ? ` matches ${flags.selector}` : ""}`);
  } else if (names.length === 0 && rows.every(({ summary }) => summary.verdict === "suspended")) {
    errors.push("every audit is suspended, so nothing is being checked");
  }

  const render = await printerOf(flags.output, "verdicts");
  const cases = [...rows, ...errors.map((error) => errorCase("status", withoutCredentials(error)))];
  await print(render(cases, { columns, now: Date.now(), allNamespaces: namespace === undefined }));
  for (const error of errors) printError(error);
  return errors.length > 0
    ? EXIT.failed
    : exitCodeOfStatus(
        rows.map(({ summary }) => summary),
        names.length > 0,
      );
}

/** A suspended audit is an error only if it was asked for by name. */
function toCase(stored: Audit, options: { byName: boolean; withTokens: boolean }): AuditCase {
  const summary = summarize(withParsedSpec(stored), { now: Date.now() });
  const tokens = options.withTokens ? (stored.status?.tokens ?? []).filter(({ violations }) => violations) : [];
  const { namespace, name } = stored.metadata;
  const isError = summary.verdict === "suspended" ? options.byName : !isReliable(summary.verdict);
  return { summary, isError, metadata: { namespace, name }, tokens };
}

function getAudit(kube: KubeClient, namespace: string, name: string): Promise<Audit | undefined> {
  const { signal } = new AbortController();
  return ignoreNotFound(new CustomResources<Audit & KubeObject>(kube, AUDITS, namespace, { signal }).get(name));
}

/** Each audit is converted as it arrives, so that its token list is not held. */
async function listAudits(
  kube: KubeClient,
  convert: (audit: Audit) => AuditCase,
  namespace?: string,
  labelSelector?: string,
): Promise<AuditCase[]> {
  const { signal } = new AbortController();
  const rows: AuditCase[] = [];
  const request = { type: AUDITS, namespace, labelSelector, signal };
  await listAll<Audit>(kube, request, (audit) => rows.push(convert(audit))).catch((error: unknown) => {
    if (hasCode(error, 400) && labelSelector) throw new InputError(`-l is not a label selector: ${error.message}`);
    throw hasCode(error, 404) ? new Error(`this cluster has no ${AUDITS.kind}; install the CRDs first`) : error;
  });
  return rows;
}
