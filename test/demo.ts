// The whole product on loopback: a real control plane, the emulator in place of the cloud, and the operator.
import { once } from "node:events";
import { mkdirSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { pathToFileURL } from "node:url";
import { parseArgs } from "node:util";
import { stringify } from "yaml";
import { AUDITS } from "../src/api/names.ts";
import { SAMPLE } from "../src/emulator/sample.ts";
import { controlPlaneBinaries } from "./control-plane/binaries.ts";
import { startControlPlane } from "./control-plane/control-plane.ts";
import { inProcess } from "./support/in-process.ts";
import { COMMAND, outputOf, ROOT, scratchFolder, start, until } from "./support/process.ts";

const { keep } = parseArgs({ options: { keep: { type: "boolean" } } }).values;
let finished = false;
// Exiting runs the clean-up, which a signal's default action would skip.
for (const signal of ["SIGINT", "SIGTERM", "SIGHUP"]) process.on(signal, () => process.exit(finished ? 0 : 1));

const binaries = await controlPlaneBinaries({ say: console.log });
console.log("Starting etcd and kube-apiserver, and installing the CRDs");
const cluster = await startControlPlane(binaries);
await cluster.install("-f", "crds/");
await cluster.kubectl("create namespace token-audit".split(" "));
await cluster.kubectl("config set-context --current --namespace=token-audit".split(" "));

console.log("Starting the emulator of Yandex Cloud and the operator");
const key = `--authorized-key-file=${join(scratchFolder(), "key.json")}`;
const startEmulator = (address) => start(process.execPath, [COMMAND, "emulator", `--listen=${address}`, key]);
let emulator = startEmulator("127.0.0.1:0");
const [, endpoint] = await outputOf(emulator, /listening on (\S+)/);
const cloud = [`--iam-endpoint=${endpoint}`, "--insecure-plaintext", key];
const operator = start(process.execPath, [
  COMMAND,
  "operator",
  `--kubeconfig=${cluster.kubeconfig}`,
  "--listen=127.0.0.1:0",
  ...cloud,
]);
await outputOf(operator, /watching audits/);

const PLAN = join(scratchFolder(), "plan.json");
const env = { KUBECONFIG: cluster.kubeconfig };
async function show(command) {
  console.log(`\n$ kubectl ${command}`);
  console.log((await cluster.kubectl(command.split(" "))).trimEnd());
}
/** Prints what a terminal would show. The flags that lead to the emulator are left out. */
async function showCommand(command, flags: string[] = [], { from = "", input = "" } = {}) {
  console.log(`\n$ ${from}token-audit ${command}`);
  const columns = Math.max(80, Math.min(process.stdout.columns ?? 120, 120));
  const { code, screen } = await inProcess(
    [...command.split(" ").map((word) => (word === "plan.json" ? PLAN : word)), ...flags],
    { env, columns, input },
  );
  console.log(`${screen}(exit code ${code})`);
}

console.log("\n1. Apply some audits. The operator scans them, and puts the tokens into their status.");
await show("apply -f deploy/examples");
await cluster.kubectl("wait --for=condition=Ready refreshtokenaudits --all --timeout=60s".split(" "));
await show("get refreshtokenaudits");
const { status } = JSON.parse(await cluster.kubectl(["get", "rta", "release-manager", "-o", "json"]));
const { totalTokens, protectionLevelCounts, tokens } = status;
console.log("\nPart of the status of release-manager:");
process.stdout.write(stringify({ totalTokens, protectionLevelCounts, tokens: tokens.slice(0, 1) }));
console.log("\nWhich audits need attention, and what did this one find?");
await show("get rta -A --field-selector status.verdict!=compliant,status.verdict!=current -o name");
const EVENTS = "events --for rta/release-manager";
await until("the Events", async () => /Scanned/.test(await cluster.kubectl(EVENTS.split(" "))));
await show(EVENTS);

console.log("\n2. Ask who must act on the organization's policy. The audit's PolicyViolated Event has this command.");
console.log("\n$ kubectl describe rta organization # in part");
const description = await cluster.kubectl("describe rta organization".split(" "));
console.log(
  `  Affected People:\n${/^ {4}Action: +Run yc.*\n(?:(?! {4}Action) {4}.*\n)+/m.exec(description)![0].trimEnd()}`,
);
const PAGE = join(ROOT, "build/organization.html");
mkdirSync(dirname(PAGE), { recursive: true });
writeFileSync(PAGE, (await inProcess(["tokens", "organization", "-o", "html"], { env })).stdout);

console.log("\n3. Any other namespace may audit only what an administrator has granted it, and this one has no grant.");
await cluster.kubectl("create namespace payments".split(" "));
const { apiVersion, kind } = AUDITS;
const input = JSON.stringify({
  apiVersion,
  kind,
  metadata: { name: "everyone" },
  spec: { organizationId: SAMPLE.organization },
});
await cluster.kubectl("-n payments apply -f -".split(" "), { input });
await cluster.kubectl("-n payments wait --for=condition=Ready=False rta/everyone --timeout=60s".split(" "));
await show("-n payments get rta");
console.log(
  await cluster.kubectl(["-n=payments", "get", "rta/everyone", "-o=jsonpath={.status.conditions[0].message}"]),
);

console.log("\n4. The command line needs no cluster, and says what it could not check.");
await showCommand(`scan --organization-id ${SAMPLE.organization} --min-protection-level SECURE_KEY_DPOP`, cloud);

console.log("\n5. Save a plan, revoke its tokens in the emulator, and scan again.");
const audit = await cluster.kubectl("get rta organization -o yaml".split(" "));
const pipe = { from: "kubectl get rta organization -o yaml | ", input: audit };
console.log(`\n$ ${pipe.from}token-audit revoke -f - -o json > plan.json`);
writeFileSync(PLAN, (await inProcess(["revoke", "-f", "-", "-o", "json", ...cloud], { env, input: audit })).stdout);
await showCommand("revoke -f - --plan plan.json --yes", cloud, pipe);
await showCommand("rescan organization");
console.log(`\nThe page, from before the revocation: ${pathToFileURL(PAGE)}`);
finished = true;

if (keep) {
  console.log("\nRestarting the emulator, which brings the revoked tokens back for you to explore.");
  await emulator.stop();
  emulator = startEmulator(endpoint);
  await outputOf(emulator, /listening on/);
  await show("annotate rta organization --overwrite tokenaudit.dev/requestedAt=restored");
  await show("wait --for=condition=Compliant=False rta/organization --timeout=60s");
  console.log(`
Still running; press Ctrl-C to stop and clean up. In another terminal:

  export KUBECONFIG=${cluster.kubeconfig}
  export PATH=${dirname(cluster.kubectlPath)}:$PATH
  kubectl get refreshtokenaudits -o wide
  kubectl get refreshtokens.tokenaudit.dev`);
  await once(operator.child, "close");
  console.error(operator.stderr);
}
await Promise.all([operator.stop(), emulator.stop(), cluster.stop()]);
console.log("\nStopped and cleaned up.");
