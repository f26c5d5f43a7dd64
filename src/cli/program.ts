import { Argument, Command, type Option } from "commander";
import { RELEASE } from "../api/release.ts";
import { RULES } from "../audit/rules/table.ts";
import type { ExitCode } from "../audit/status/verdict.ts";
import { MINUTE } from "../support/time.ts";
import { keepHeapSmall } from "./heap.ts";
import { auditFlags, optionFor } from "./options/audit-flags.ts";
import { cloudFlags } from "./options/cloud.ts";
import {
  addEnvironmentFlags,
  endpoint,
  flag,
  hostAndPort,
  namespace,
  namespaces,
  numberFrom,
  positiveDuration,
  RepeatableOption,
  requestTimeout,
  shortDuration,
} from "./options/flags.ts";
import { formatsFor, type View } from "./printers/formats.ts";
import { writeStderr, writeStdout } from "./printers/output.ts";

/** Makes an action that loads its command when it runs, so that the operator does not carry the others in memory. */
type Lazily = <Parameters extends unknown[]>(
  load: () => Promise<{ run: (...parameters: Parameters) => Promise<ExitCode> }>,
) => (...parameters: Parameters) => Promise<void>;

export function buildProgram(onExit: (code: ExitCode) => void = () => {}): Command {
  const lazily: Lazily =
    (load) =>
    async (...parameters) =>
      onExit(await (await load()).run(...parameters));
  const usage = examples(
    "token-audit scan",
    "token-audit scan --user name@example.com",
    "token-audit doctor --organization-id ID --authorized-key-file key.json",
    "token-audit validate -f audits/",
    "kubectl token-audit status -A",
  );
  const exitCodes = "Exit codes: 0 done, 1 failed or incomplete, 2 wrong usage or invalid input,\n3 policy violated.";
  const program = new Command("token-audit")
    .description("Audits Yandex Cloud refresh tokens, as a Kubernetes operator or from the command line.")
    .version(RELEASE)
    .exitOverride()
    .configureOutput({ writeOut: writeStdout, writeErr: writeStderr })
    .showHelpAfterError("(see --help)")
    .addHelpText("after", `${usage}\n\n${exitCodes}`);
  for (const add of [
    addScan,
    addDoctor,
    addInit,
    addValidate,
    addStatus,
    addTokens,
    addRescan,
    addRevoke,
    addOperator,
    addEmulator,
    addCompletion,
  ])
    add(program, lazily);
  return program;
}

function addDoctor(program: Command, lazily: Lazily): void {
  const usage = examples(
    "token-audit doctor --organization-id ID --authorized-key-file key.json",
    "token-audit doctor --subject-id ID --authorized-key-file key.json --cluster",
  );
  const doctor = program
    .command("doctor")
    .description(
      "check the network, credentials, roles and cluster; changes nothing, and is safe to attach to a bug report",
    )
    .option("--subject-id <id>", "check what an audit of this user needs")
    .option("--group-id <id>", "or of this group")
    .option("--organization-id <id>", "or of this organization")
    .addOption(new RepeatableOption("--user <name>", "check that this email or login is in the organization"))
    .option("--cluster", "check the cluster too");
  for (const option of [...RULES.privileged.flags.map(optionFor), ...clusterFlags()]) doctor.addOption(option);
  addEnvironmentFlags(doctor, "Every credentials and cloud flag", cloudFlags({ callTimeoutSeconds: 5 }))
    .addHelpText("after", usage)
    .action(lazily(() => import("./commands/doctor.ts")));
}

function addOperator(program: Command, lazily: Lazily): void {
  const levels = ["trace", "debug", "info", "warn", "error", "fatal", "silent"];
  addEnvironmentFlags(program.command("operator"), "Every flag", [
    ...clusterFlags(),
    new RepeatableOption("--namespace <name>", "watch only here, and not in all namespaces", namespaces),
    flag("--watch-label-selector <selector>", "watch only audits with these labels, under a Lease of their own"),
    flag("--leader-elect", "scan only while holding the Lease"),
    flag("--leader-election-namespace <name>", "where the Lease is (default: the pod's or context's)", namespace),
    flag("--require-audit-credentials", "hold no credentials: each audit must name a Secret"),
    listenFlag("/healthz, /readyz and /metrics", "127.0.0.1:8080"),
    flag("--log-level <level>", "the least that is logged").choices(levels).default("info"),
    ...cloudFlags({ mayRunYc: false }),
  ])
    .description("run the reconcile loop")
    .addHelpText("after", examples("token-audit operator --authorized-key-file key.json --namespace security"))
    // Before the command is loaded, which would already grow the heap.
    .hook("preAction", keepHeapSmall)
    .action(lazily(() => import("./commands/operator.ts")));
}

function addScan(program: Command, lazily: Lazily): void {
  const usage = examples(
    "token-audit scan --min-protection-level SECURE_KEY_DPOP --since 24h",
    "token-audit scan --organization-id ID --user name@example.com -o csv",
    "token-audit scan --min-protection-level SECURE_KEY_DPOP --by-user -o csv",
    "token-audit scan -f audits/ --authorized-key-file key.json -o junit",
    "token-audit scan --subject-id ID --filter protection_level=NO_PROTECTION --iam-token-file token",
  );
  const scan = program
    .command("scan")
    .description("run an audit once, without a cluster; by default, of the organization that yc uses")
    .addOption(filesFlag());
  for (const option of [sinceFlag(), byUserFlag(), outputFlag("tokens"), ...auditFlags({ filterMayBeBlank: true })])
    scan.addOption(option);
  addEnvironmentFlags(scan, "Every credentials and cloud flag", cloudFlags())
    .addHelpText("after", usage)
    .action(lazily(() => import("./commands/scan.ts")));
}

function addInit(program: Command, lazily: Lazily): void {
  const usage = examples(
    "token-audit init admins -n token-audit --organization-id ID --privileged-min-protection-level SECURE_KEY_DPOP --forbid-suspended-holders | kubectl apply --server-side -f -",
  );
  const init = program
    .command("init")
    .description("print the manifest of an audit, with no credentials and no connection")
    .argument("<name>", "the audit's name")
    .option("-n, --namespace <name>", "the audit's namespace (default: none, so kubectl chooses)", namespace)
    .option("--interval <duration>", "the time between scans (default: 1h)");
  for (const option of auditFlags({ filterMayBeBlank: true })) init.addOption(option);
  init.addHelpText("after", usage).action(lazily(() => import("./commands/init.ts")));
}

function addValidate(program: Command, lazily: Lazily): void {
  const usage = examples("token-audit validate -f audits/", "kubectl kustomize prod/ | token-audit validate -f -");
  program
    .command("validate")
    .description("check manifests, with no cluster and no cloud")
    .addOption(filesFlag().makeOptionMandatory())
    .addHelpText("after", usage)
    .action(lazily(() => import("./commands/validate.ts")));
}

function addStatus(program: Command, lazily: Lazily): void {
  const usage = examples("token-audit status -A", "kubectl token-audit status organization -n security -o json");
  const status = program
    .command("status")
    .description("say whether the audits in a cluster are current and clean; a gate for a pipeline")
    .argument("[name...]", "default: every audit in the namespace")
    .option("-n, --namespace <name>", "the audits' namespace (default: the context's)", namespace)
    .option("-A, --all-namespaces", "the audits of every namespace")
    .option("-l, --selector <selector>", "only audits with these labels");
  for (const option of [...clusterFlags(), outputFlag("verdicts")]) status.addOption(option);
  status.addHelpText("after", usage).action(lazily(() => import("./commands/status.ts")));
}

function addTokens(program: Command, lazily: Lazily): void {
  const usage = examples(
    "token-audit tokens release-manager -n security",
    "kubectl token-audit tokens organization -o csv",
  );
  onOneAudit(program.command("tokens"))
    .description("print the tokens of an audit in a cluster")
    .addOption(sinceFlag())
    .addOption(byUserFlag())
    .addHelpText("after", usage)
    .action(lazily(() => import("./commands/tokens.ts")));
}

function addRescan(program: Command, lazily: Lazily): void {
  onOneAudit(program.command("rescan"))
    .description("ask for a scan of an audit in a cluster, and wait for it")
    .addOption(flag("--timeout <duration>", "how long to wait", shortDuration).default(10 * MINUTE, "10m"))
    .addHelpText("after", examples("kubectl token-audit rescan release-manager -n security"))
    .action(lazily(() => import("./commands/rescan.ts")));
}

function addRevoke(program: Command, lazily: Lazily): void {
  const usage = examples(
    "token-audit revoke -f audit.yaml --user name@example.com",
    "token-audit revoke -f audit.yaml -o json > plan.json",
    "token-audit revoke -f audit.yaml --plan plan.json",
    'token-audit revoke -f audit.yaml --plan plan.json --yes -o csv > "record-$(date +%FT%H%M%S).csv"',
    "token-audit revoke --organization-id ID --user name@example.com --all",
    "token-audit revoke --organization-id ID --user name@example.com --all --yes",
  );
  const revoke = program
    .command("revoke")
    .description("show the tokens that break the audits' policies, and revoke those of a saved plan")
    .addOption(filesFlag())
    .option("--all", "every live token of one user, in place of a policy")
    .addOption(flag("--plan <file>", "only the tokens that this earlier output of -o json lists as planned"))
    .option("--yes", "revoke them, which cannot be undone; needs --plan, --token-id or --all")
    .addOption(flag("--max <n>", "with more than this to revoke, revoke none", numberFrom(0, "whole")).default(100))
    .addOption(new RepeatableOption("--token-id <id>", "only this one, if it violates"))
    .addOption(outputFlag("journal"));
  for (const option of auditFlags({ filterMayBeBlank: false })) revoke.addOption(option);
  const operations = flag("--operation-endpoint <host:port>", "where a revocation is followed", endpoint).helpGroup(
    "Cloud:",
  );
  addEnvironmentFlags(revoke, "Every credentials and cloud flag", [...cloudFlags(), operations])
    .addHelpText("after", usage)
    .action(lazily(() => import("./commands/revoke.ts")));
}

function addEmulator(program: Command, lazily: Lazily): void {
  const usage = examples(
    "token-audit emulator",
    "token-audit emulator --data data.yaml --authorized-key-file key.json",
  );
  program
    .command("emulator")
    .description("emulate the cloud on loopback")
    .addOption(listenFlag("a loopback address; port 0 picks a free one", "127.0.0.1:50051"))
    .option("--data <file>", "subjects, groups and organizations, in place of the sample")
    .option("--authorized-key-file <file>", "accept this key; a new one is written if there is none")
    .option("--tls-cert-file <file>", "serve TLS with this certificate")
    .option("--tls-key-file <file>", "the certificate's key")
    .option("--latency <duration>", "delay every call", shortDuration)
    .option("--quota <n>", "answer RESOURCE_EXHAUSTED above this many calls a second", numberFrom(0, "whole"))
    .addHelpText("after", usage)
    .action(lazily(() => import("./commands/emulator.ts")));
}

function addCompletion(program: Command, lazily: Lazily): void {
  program
    .command("completion")
    .description("print a shell's completion script")
    .addArgument(new Argument("<shell>").choices(["bash", "zsh", "fish"]))
    .addHelpText("after", examples("source <(token-audit completion bash)", "token-audit completion fish | source"))
    .action(lazily(() => import("./commands/completion.ts")));
}

function examples(...lines: string[]): string {
  return `\nExamples:\n${lines.map((line) => `  ${line}`).join("\n")}`;
}

function onOneAudit(command: Command): Command {
  command
    .argument("<name>")
    .option("-n, --namespace <name>", "the audit's namespace (default: the context's)", namespace);
  for (const option of [...clusterFlags(), outputFlag("tokens")]) command.addOption(option);
  return command;
}

function clusterFlags(): Option[] {
  return [
    flag("--kubeconfig <file>", "else KUBECONFIG, ~/.kube/config or the pod's service account"),
    flag("--context <name>", "the kubeconfig's context"),
    flag("--as <user>", "impersonate this user"),
    new RepeatableOption("--as-group <group>", "impersonate this group, with --as"),
    flag("--request-timeout <duration>", "how long one request may take; 0 is no limit (default: 20s)", requestTimeout),
  ];
}

function filesFlag(): Option {
  return new RepeatableOption("-f, --filename <file>", "a manifest, a folder of them, or - for standard input");
}

function sinceFlag(): Option {
  return flag("--since <duration>", "print only the tokens that changed in this time, as in 24h", positiveDuration);
}

function byUserFlag(): Option {
  return flag("--by-user", "print one row for each person, with what that person must do");
}

function outputFlag(view: View): Option {
  return flag("-o, --output <format>", "how to print").choices(formatsFor(view)).default("table");
}

function listenFlag(description: string, byDefault: string): Option {
  return flag("--listen <host:port>", description, hostAndPort).default(hostAndPort(byDefault), byDefault);
}
