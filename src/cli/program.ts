import { Command, InvalidArgumentError, type Option } from "commander";
import packageJson from "../../package.json" with { type: "json" };
import { MINUTE } from "../support/time.ts";
import { cloudFlags } from "./cloud-flags.ts";
import type { ExitCode } from "./exit.ts";
import { addEnvironmentFlags, flag, hostAndPort, nonEmpty, shortDuration } from "./flags.ts";
import { keepHeapSmall } from "./heap.ts";

/** Each command is loaded when it runs, so that the operator does not carry the others in memory. */
type Load = () => Promise<{ run: (...parameters: never[]) => Promise<ExitCode> }>;

const examples = (...lines: string[]): string => `\nExamples:\n${lines.map((line) => `  ${line}`).join("\n")}`;
const ENVIRONMENT = "is also a variable: --iam-endpoint is TOKEN_AUDIT_IAM_ENDPOINT.";

const files = (): Option =>
  flag(
    "-f, --filename <file>",
    "a manifest, a folder of them, or - for standard input; repeatable",
    (text, earlier: string[] = []) => [...earlier, nonEmpty(text)],
  );
const output = (): Option =>
  flag("-o, --output <format>", "how to print").choices(["table", "wide", "json", "yaml", "csv"]).default("table");
const clusterFlags = (): Option[] => [
  flag("--kubeconfig <file>", "else KUBECONFIG, else the pod's service account, else ~/.kube/config"),
  flag("--context <name>", "the kubeconfig's context"),
];

function namespace(text: string): string {
  if (!/^[a-z0-9]([-a-z0-9]{0,61}[a-z0-9])?$/.test(text)) throw new InvalidArgumentError("It is no namespace's name.");
  return text;
}

function namespaces(text: string, earlier: string[] = []): string[] {
  return [...new Set([...earlier, ...text.split(",").map((name) => namespace(name.trim()))])];
}

export function buildProgram(onExit: (code: ExitCode) => void): Command {
  const program = new Command("token-audit")
    .description("Audits Yandex Cloud refresh tokens, as a Kubernetes operator or from the command line.")
    .version(packageJson.version)
    .exitOverride()
    .showHelpAfterError("(see --help)")
    .addHelpText(
      "after",
      examples(
        "token-audit validate -f audits/",
        "token-audit scan -f audits/ --authorized-key-file key.json",
        "kubectl token-audit tokens release-manager -n security",
      ) + "\n\nExit codes: 0 done, 1 failed or incomplete, 2 wrong usage or invalid input, 3 policy violated.",
    );
  const command = (usage: string, description: string, load: Load, options: Option[], help: string): Command => {
    const added = program.command(usage).description(description).addHelpText("after", help);
    for (const option of options) added.addOption(option);
    return added.action(async (...parameters: unknown[]) =>
      onExit(await (await load()).run(...(parameters as never[]))),
    );
  };

  const operator = command(
    "operator",
    "run the reconcile loop",
    () => {
      // Before the import, which would already grow the heap.
      keepHeapSmall();
      return import("./commands/operator.ts");
    },
    [],
    `\nEvery flag ${ENVIRONMENT}\n${examples("token-audit operator --authorized-key-file key.json --namespace security")}`,
  );
  addEnvironmentFlags(operator, [
    ...clusterFlags(),
    flag("--namespace <name>", "watch only here; repeatable (default: all namespaces)", namespaces),
    flag("--watch-label-selector <selector>", "watch only audits with these labels, under a Lease of their own"),
    flag("--leader-elect", "scan only while holding the Lease"),
    flag("--leader-election-namespace <name>", "where the Lease is (default: the pod's or context's)", namespace),
    flag("--require-audit-credentials", "hold no credentials: each audit must name a Secret"),
    flag("--listen <host:port>", "/healthz, /readyz and /metrics", hostAndPort).default(
      hostAndPort("127.0.0.1:8080"),
      "127.0.0.1:8080",
    ),
    flag("--log-level <level>", "the least that is logged")
      .choices(["trace", "debug", "info", "warn", "error", "fatal", "silent"])
      .default("info"),
    ...cloudFlags(),
  ]);

  const scan = command(
    "scan",
    "run audits once, without a cluster",
    () => import("./commands/scan.ts"),
    [
      files(),
      flag("--subject-id <id>", "audit one user, in place of -f"),
      flag("--group-id <id>", "audit a group, in place of -f"),
      flag("--organization-id <id>", "audit an organization, in place of -f"),
      flag("--filter <expression>", "narrow the tokens of one of those three", String),
      output(),
    ],
    `\nEvery credentials and cloud flag ${ENVIRONMENT}\n${examples(
      "token-audit scan -f audits/ --authorized-key-file key.json",
      "YC_IAM_TOKEN=$(yc iam create-token) token-audit scan --organization-id ID -o csv",
      "token-audit scan --subject-id ID --filter protection_level=NO_PROTECTION --iam-token-file token",
    )}`,
  );
  addEnvironmentFlags(scan, cloudFlags());

  command(
    "validate",
    "check manifests, with no cluster and no cloud",
    () => import("./commands/validate.ts"),
    [files().makeOptionMandatory()],
    examples("token-audit validate -f audits/", "kubectl kustomize overlays/prod | token-audit validate -f -"),
  );

  const onCluster = (): Option[] => [
    flag("-n, --namespace <name>", "the audit's namespace (default: the context's)", namespace),
    ...clusterFlags(),
    output(),
  ];
  command(
    "tokens <name>",
    "print the tokens of an audit in a cluster",
    () => import("./commands/tokens.ts"),
    onCluster(),
    examples("token-audit tokens release-manager -n security", "kubectl token-audit tokens organization -o csv"),
  );
  command(
    "rescan <name>",
    "ask for a scan of an audit in a cluster, and wait for it",
    () => import("./commands/rescan.ts"),
    [...onCluster(), flag("--timeout <duration>", "how long to wait", shortDuration).default(10 * MINUTE, "10m")],
    examples("kubectl token-audit rescan release-manager -n security"),
  );

  command(
    "emulator",
    "serve a stand-in for the cloud on loopback",
    () => import("./commands/emulator.ts"),
    [
      flag("--listen <host:port>", "a loopback address; port 0 picks a free one", hostAndPort).default(
        hostAndPort("127.0.0.1:50051"),
        "127.0.0.1:50051",
      ),
      flag("--data <file>", "subjects, groups and organizations, in place of the sample"),
      flag("--authorized-key-file <file>", "accept this key; a new one is written if the file does not exist"),
      flag("--tls-cert-file <file>", "serve TLS with this certificate"),
      flag("--tls-key-file <file>", "the certificate's key"),
      flag("--latency <duration>", "delay every call", shortDuration),
    ],
    examples("token-audit emulator", "token-audit emulator --data tokens.yaml --authorized-key-file key.json"),
  );
  return program;
}
