import { delimiter } from "node:path";
import { RELEASE } from "../../api/release.ts";
import { parseSpec, type ParsedSpec } from "../../audit/spec/parse.ts";
import { EXIT, type ExitCode } from "../../audit/status/verdict.ts";
import type { Outcome, Report } from "../../doctor/check.ts";
import { checkCloud, type CloudUnderTest } from "../../doctor/cloud.ts";
import { InputError } from "../../support/errors.ts";
import { withoutCredentials } from "../../support/secrets.ts";
import { counted, printable } from "../../support/text.ts";
import { CachedCredentials } from "../../yandex/auth/credentials.ts";
import { ClockSkew } from "../../yandex/grpc/clock-skew.ts";
import { connectCloud, type CloudAccess } from "../clients/cloud.ts";
import type { ClusterFlags } from "../clients/cluster.ts";
import { YC_SAID } from "../clients/yc.ts";
import { io } from "../io.ts";
import { givenSpecFlags, type AuditFlags } from "../options/audit-flags.ts";
import type { CloudFlags } from "../options/cloud.ts";
import { chooseCredentials } from "../options/credentials.ts";
import { countTargets, defaultOrganization, specFromFlags } from "../options/target.ts";
import { paint, wrap, writeStdout } from "../printers/output.ts";

interface DoctorFlags extends CloudFlags, ClusterFlags, AuditFlags {
  cluster?: boolean;
}

export async function run(flags: DoctorFlags): Promise<ExitCode> {
  const parsed = await specFor(flags);
  if (
    !flags.cluster &&
    (flags.kubeconfig ?? flags.context ?? flags.as ?? flags.asGroup ?? flags.requestTimeout) !== undefined
  ) {
    throw new InputError("--kubeconfig, --context, --as, --as-group and --request-timeout go with --cluster");
  }
  const { signal } = new AbortController();
  const outcomes: Outcome[] = [];
  const report: Report = (outcome, name, text) => {
    outcomes.push(outcome);
    const line = layOut(
      `${outcome.padEnd(10)} ${name.padEnd(28)} `,
      printable(anonymous(withoutCredentials(text), flags)),
    );
    writeStdout(`${outcome === "ok" ? line : paint(outcome === "FAILED" ? "red" : "dim", line)}\n`);
  };
  const orReport = <T>(name: string, work: Promise<T>): Promise<T | undefined> =>
    work.catch((error: unknown) => {
      if (!(error instanceof InputError)) throw error;
      report("FAILED", name, error.message);
      return undefined;
    });

  const { version, platform, arch } = process;
  writeStdout(`token-audit ${RELEASE}, Node ${version}, ${platform} ${arch}, region ${flags.region}\n`);
  const skew = new ClockSkew();
  const cloud = await orReport("settings", connectCloud(flags, skew.note));
  if (cloud) {
    await checkCloud({ client: cloud.client, ...(await credentialsOf(flags, cloud)), parsed, skew }, signal, report);
    cloud.client.close();
  }
  if (flags.cluster) {
    // Loaded here, because the Kubernetes client library is large.
    const { findCluster } = await import("../clients/cluster.ts");
    const { checkCluster } = await import("../../doctor/cluster.ts");
    const cluster = await orReport("kubeconfig", findCluster(flags));
    if (cluster) await checkCluster(cluster, signal, report);
  }

  const count = (wanted: Outcome): number => outcomes.filter((outcome) => outcome === wanted).length;
  writeStdout(`${counted(count("ok"), "check")} passed, ${count("FAILED")} failed, ${count("not tried")} not tried.\n`);
  return count("FAILED") > 0 ? EXIT.failed : EXIT.done;
}

/** At a terminal, the text is wrapped within its own column. */
function layOut(head: string, text: string): string {
  const { columns } = io().stdout;
  if (!columns) return head + text;
  const indent = " ".repeat(columns < 2 * head.length ? 4 : head.length);
  const lines = wrap(text, columns - indent.length).join(`\n${indent}`);
  return indent.length < head.length ? `${head.trimEnd()}\n${indent}${lines}` : head + lines;
}

/** With no target, the default organization is checked if there is one. A failing yc shows under "credentials". */
async function specFor(flags: DoctorFlags): Promise<ParsedSpec | undefined> {
  if (countTargets(flags) > 1)
    throw new InputError("give at most one of --subject-id, --group-id and --organization-id");
  const targeted =
    countTargets(flags) === 1
      ? flags
      : { ...flags, organizationId: await defaultOrganization(flags).catch(() => undefined) };
  if (givenSpecFlags(targeted).length === 0) return undefined;
  const parsed = parseSpec(specFromFlags(targeted));
  return parsed.valid ? parsed : undefined;
}

async function credentialsOf(
  flags: DoctorFlags,
  { sourceFor }: CloudAccess,
): Promise<Pick<CloudUnderTest, "credentials" | "owner">> {
  try {
    const choice = chooseCredentials(flags);
    const source = sourceFor(choice);
    await source.check();
    const isToken = choice.kind === "program" || choice.kind === "token" || choice.kind === "tokenFile";
    return { credentials: new CachedCredentials(source), owner: isToken ? "unknown" : "serviceAccount" };
  } catch (error) {
    // yc's own words may name the user.
    if (error instanceof InputError)
      return { credentials: error.message.split(` ${YC_SAID}`)[0] ?? "", owner: "unknown" };
    throw error;
  }
}

/** One line, without the paths and the kubeconfig's entry names, which often hold a person's name. */
function anonymous(text: string, flags: DoctorFlags): string {
  const { KUBECONFIG = "", HOME = "" } = io().env;
  const paths: [string | undefined, string][] = [
    [flags.authorizedKeyFile, "--authorized-key-file"],
    [io().env.YC_SERVICE_ACCOUNT_KEY_FILE, "YC_SERVICE_ACCOUNT_KEY_FILE"],
    [flags.iamTokenFile, "--iam-token-file"],
    [flags.federatedTokenFile, "--federated-token-file"],
    [flags.caFile, "--ca-file"],
    ...[flags.kubeconfig, ...KUBECONFIG.split(delimiter)].map((file): [string | undefined, string] => [
      file,
      "the kubeconfig",
    ]),
  ];
  const labelled = paths.reduce(
    (line, [path, label]) => (path && line.startsWith(`${path}:`) ? label + line.slice(path.length) : line),
    text,
  );
  return (HOME.length > 1 ? labelled.replaceAll(HOME, "~") : labelled)
    .replace(/(?<=^|\s)(?!~\/\.kube\/config)[~.]*\/\S*\/(?=[^\s/])/g, ".../")
    .replace(/"[^"]*"/g, '"..."')
    .replace(/:\n +/g, ": ")
    .replace(/\n */g, ", ");
}
