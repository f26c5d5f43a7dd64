import { Argument, Command, type Option } from "commander";
import { RELEASE } from "../api/release.ts";
import { RULES } from "../audit/rules/table.ts";
import type { ExitCode } from "../audit/status/verdict.ts";
import { MINUTE } from "../support/time.ts";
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

const LOG_LEVELS = ["trace", "debug", "info", "warn", "error", "fatal", "silent"];

interface Definition {
  description: string;
  argument?: Argument;
  flags?: Option[];
  /** Further flags, which are also variables. */
  variables?: Option[];
  examples: string[];
  /** A command is loaded when it runs, so that the operator does not carry the others in memory. */
  load: () => Promise<{ run: (...parameters: never[]) => Promise<ExitCode> }>;
}

export function buildProgram(onExit: (code: ExitCode) => void = () => {}): Command {
  const usage = describeExamples([
    "token-audit scan",
    "token-audit scan --user name@example.com",
    "token-audit doctor --organization-id ID --authorized-key-file key.json",
    "token-audit validate -f audits/",
    "kubectl token-audit status -A",
  ]);
  const exitCodes = "Exit codes: 0 done, 1 failed or incomplete, 2 wrong usage or invalid input,\n3 policy violated.";
  const program = new Command("token-audit")
    .description("Audits Yandex Cloud refresh tokens, as a Kubernetes operator or from the command line.")
    .version(RELEASE)
    .exitOverride()
    .configureOutput({ writeOut: writeStdout, writeErr: writeStderr })
    .showHelpAfterError("(see --help)")
    .addHelpText("after", `${usage}\n\n${exitCodes}`);
  for (const [name, { description, argument, flags = [], variables, examples, load }] of Object.entries(COMMANDS)) {
    const command = program.command(name).description(description);
    if (argument) command.addArgument(argument);
    for (const option of flags) command.addOption(option);
    if (variables)
      addEnvironmentFlags(command, flags.length > 0 ? "Every credentials and cloud flag" : "Every flag", variables);
    command.addHelpText("after", describeExamples(examples));
    command.action(async (...parameters: unknown[]) => onExit(await (await load()).run(...(parameters as never[]))));
  }
  return program;
}

const COMMANDS: Record<string, Definition> = {
  scan: {
    description: "run an audit once, without a cluster; by default, of the organization that yc uses",
    flags: [filesFlag(), sinceFlag(), byUserFlag(), outputFlag("tokens"), ...auditFlags({ filterMayBeBlank: true })],
    variables: cloudFlags(),
    examples: [
      "token-audit scan --min-protection-level SECURE_KEY_DPOP --since 24h",
      "token-audit scan --organization-id ID --user name@example.com -o csv",
      "token-audit scan --min-protection-level SECURE_KEY_DPOP --by-user -o csv",
      "token-audit scan -f audits/ --authorized-key-file key.json -o junit",
      "token-audit scan --subject-id ID --filter protection_level=NO_PROTECTION --iam-token-file token",
    ],
    load: () => import("./commands/scan.ts"),
  },
  doctor: {
    description:
      "check the network, credentials, roles and cluster; changes nothing, and is safe to attach to a bug report",
    flags: [
      flag("--subject-id <id>", "check what an audit of this user needs"),
      flag("--group-id <id>", "or of this group"),
      flag("--organization-id <id>", "or of this organization"),
      new RepeatableOption("--user <name>", "check that this email or login is in the organization"),
      flag("--cluster", "check the cluster too"),
      ...RULES.privileged.flags.map(optionFor),
      ...clusterFlags(),
    ],
    variables: cloudFlags({ callTimeoutSeconds: 5 }),
    examples: [
      "token-audit doctor --organization-id ID --authorized-key-file key.json",
      "token-audit doctor --subject-id ID --authorized-key-file key.json --cluster",
    ],
    load: () => import("./commands/doctor.ts"),
  },
  init: {
    description: "print the manifest of an audit, with no credentials and no connection",
    argument: new Argument("<name>", "the audit's name"),
    flags: [
      namespaceFlag("the audit's namespace (default: none, so kubectl chooses)"),
      flag("--interval <duration>", "the time between scans (default: 1h)"),
      ...auditFlags({ filterMayBeBlank: true }),
    ],
    examples: [
      "token-audit init admins -n token-audit --organization-id ID --privileged-min-protection-level SECURE_KEY_DPOP --forbid-suspended-holders | kubectl apply --server-side -f -",
    ],
    load: () => import("./commands/init.ts"),
  },
  validate: {
    description: "check manifests, with no cluster and no cloud",
    flags: [filesFlag().makeOptionMandatory()],
    examples: ["token-audit validate -f audits/", "kubectl kustomize prod/ | token-audit validate -f -"],
    load: () => import("./commands/validate.ts"),
  },
  status: {
    description: "say whether the audits in a cluster are current and clean; a gate for a pipeline",
    argument: new Argument("[name...]", "default: every audit in the namespace"),
    flags: [
      namespaceFlag("the audits' namespace (default: the context's)"),
      flag("-A, --all-namespaces", "the audits of every namespace"),
      flag("-l, --selector <selector>", "only audits with these labels"),
      ...clusterFlags(),
      outputFlag("verdicts"),
    ],
    examples: ["token-audit status -A", "kubectl token-audit status organization -n security -o json"],
    load: () => import("./commands/status.ts"),
  },
  tokens: {
    description: "print the tokens of an audit in a cluster",
    argument: new Argument("<name>"),
    flags: [...oneAuditFlags(), sinceFlag(), byUserFlag()],
    examples: ["token-audit tokens release-manager -n security", "kubectl token-audit tokens organization -o csv"],
    load: () => import("./commands/tokens.ts"),
  },
  rescan: {
    description: "ask for a scan of an audit in a cluster, and wait for it",
    argument: new Argument("<name>"),
    flags: [
      ...oneAuditFlags(),
      flag("--timeout <duration>", "how long to wait", shortDuration).default(10 * MINUTE, "10m"),
    ],
    examples: ["kubectl token-audit rescan release-manager -n security"],
    load: () => import("./commands/rescan.ts"),
  },
  revoke: {
    description: "show the tokens that break the audits' policies, and revoke those of a saved plan",
    flags: [
      filesFlag(),
      flag("--all", "every live token of one user, in place of a policy"),
      flag("--plan <file>", "only the tokens that this earlier output of -o json lists as planned"),
      flag("--yes", "revoke them, which cannot be undone; needs --plan, --token-id or --all"),
      flag("--max <n>", "with more than this to revoke, revoke none", numberFrom(0, "whole")).default(100),
      new RepeatableOption("--token-id <id>", "only this one, if it violates"),
      outputFlag("journal"),
      ...auditFlags({ filterMayBeBlank: false }),
    ],
    variables: [
      ...cloudFlags(),
      flag("--operation-endpoint <host:port>", "where a revocation is followed", endpoint).helpGroup("Cloud:"),
    ],
    examples: [
      "token-audit revoke -f audit.yaml --user name@example.com",
      "token-audit revoke -f audit.yaml -o json > plan.json",
      "token-audit revoke -f audit.yaml --plan plan.json",
      'token-audit revoke -f audit.yaml --plan plan.json --yes -o csv > "record-$(date +%FT%H%M%S).csv"',
      "token-audit revoke --organization-id ID --user name@example.com --all",
      "token-audit revoke --organization-id ID --user name@example.com --all --yes",
    ],
    load: () => import("./commands/revoke.ts"),
  },
  operator: {
    description: "run the reconcile loop",
    variables: [
      ...clusterFlags(),
      new RepeatableOption("--namespace <name>", "watch only here, and not in all namespaces", namespaces),
      flag("--watch-label-selector <selector>", "watch only audits with these labels, under a Lease of their own"),
      flag("--leader-elect", "scan only while holding the Lease"),
      flag("--leader-election-namespace <name>", "where the Lease is (default: the pod's or context's)", namespace),
      flag("--require-audit-credentials", "hold no credentials: each audit must name a Secret"),
      listenFlag("/healthz, /readyz and /metrics", "127.0.0.1:8080"),
      flag("--log-level <level>", "the least that is logged").choices(LOG_LEVELS).default("info"),
      ...cloudFlags({ mayRunYc: false }),
    ],
    examples: ["token-audit operator --authorized-key-file key.json --namespace security"],
    load: () => import("./commands/operator.ts"),
  },
  emulator: {
    description: "emulate the cloud on loopback",
    flags: [
      listenFlag("a loopback address; port 0 picks a free one", "127.0.0.1:50051"),
      flag("--data <file>", "subjects, groups and organizations, in place of the sample"),
      flag("--authorized-key-file <file>", "accept this key; a new one is written if there is none"),
      flag("--tls-cert-file <file>", "serve TLS with this certificate"),
      flag("--tls-key-file <file>", "the certificate's key"),
      flag("--latency <duration>", "delay every call", shortDuration),
      flag("--quota <n>", "answer RESOURCE_EXHAUSTED above this many calls a second", numberFrom(0, "whole")),
    ],
    examples: ["token-audit emulator", "token-audit emulator --data data.yaml --authorized-key-file key.json"],
    load: () => import("./commands/emulator.ts"),
  },
  completion: {
    description: "print a shell's completion script",
    argument: new Argument("<shell>").choices(["bash", "zsh", "fish"]),
    examples: ["source <(token-audit completion bash)", "token-audit completion fish | source"],
    load: () => import("./commands/completion.ts"),
  },
};

function describeExamples(lines: string[]): string {
  return `\nExamples:\n${lines.map((line) => `  ${line}`).join("\n")}`;
}

function oneAuditFlags(): Option[] {
  return [namespaceFlag("the audit's namespace (default: the context's)"), ...clusterFlags(), outputFlag("tokens")];
}

function namespaceFlag(description: string): Option {
  return flag("-n, --namespace <name>", description, namespace);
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
