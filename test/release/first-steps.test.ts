// The install page and the page about teams, followed to the letter on an empty cluster. Scripts stand in for docker and yc.
import { cpSync, mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, inject, onTestFinished, test } from "vitest";
import { RELEASE } from "../../src/api/release.ts";
import { SAMPLE } from "../../src/emulator/sample.ts";
import { startControlPlane } from "../control-plane/control-plane.ts";
import { KEY_FILE } from "../support/cloud.ts";
import { blocksOf, commandsOf } from "../support/manual.ts";
import { cleanEnv, ROOT, run, scratchFile, scratchFolder, start, until } from "../support/process.ts";
import { releasedChart, releasedCrds } from "../support/released.ts";
import { createWorld } from "../support/world.ts";
import { pathWith } from "../support/yc.ts";

/** An empty cluster, and a shell in a clone with no dependencies installed, in which npm and node fail. */
async function newcomer() {
  const cluster = await startControlPlane(inject("binaries" as never));
  const world = await createWorld(cluster);
  onTestFinished(() => world.close().then(cluster.stop));
  const cwd = scratchFolder();
  for (const name of ["deploy", "crds"]) cpSync(join(ROOT, name), join(cwd, name), { recursive: true });
  const PATH = pathWith({
    kubectl: `exec "${cluster.kubectlPath}" $AS "$@"`,
    helm: `exec "${inject("helm" as never)}" "$@"`,
    docker: `echo "$@" >> docker.log`,
    yc: `case "$*" in "iam key create"*"--output key.json") cp "${scratchFile("key", KEY_FILE)}" key.json ;; esac`,
    npm: "exit 1",
    node: "exit 1",
  });
  function shell(command, AS = "") {
    const line = command
      .replaceAll("ORGANIZATION_ID", SAMPLE.organization)
      .replaceAll("GROUP_ID", SAMPLE.group)
      .replaceAll("REGISTRY_ID", "cn1")
      .replaceAll("OWNER_ID", SAMPLE.yandexId);
    return start("bash", ["-ec", line], { cwd, env: cleanEnv({ PATH, KUBECONFIG: cluster.kubeconfig, AS }) }).exit;
  }
  async function succeeds(command, AS?) {
    const { code, stdout, stderr } = await shell(command, AS);
    expect({ command, code, stderr }).toMatchObject({ command, code: 0 });
    return stdout;
  }
  return { cluster, world, cwd, shell, succeeds };
}

test("the install page leads to a result, and the teams page to a team that sees only its own people", async () => {
  const { cluster, world, cwd, shell, succeeds } = await newcomer();
  let operator;
  const outputs: string[] = [];
  for (const command of commandsOf("docs/install.md", "## Other ways to install")) {
    outputs.push(await succeeds(command));
    if (!command.startsWith("helm install")) continue;
    // This is the kubelet's part: it mounts the Secret, and starts the pod.
    const { data } = await cluster.api("GET", "/api/v1/namespaces/token-audit/secrets/token-audit-credentials");
    writeFileSync(world.keyFile, data["key.json"], "base64");
    operator = await world.operator({ scope: [], isGranted: false });
  }
  expect(outputs.slice(-5).join("")).toMatch(
    /organization +incomplete +6\/7 [^]*"reason":"YandexIdAccount","subjectId":"aje6o9w3nr5e8c1ht4xs"[^]*organization +violating +6\/7 .* 5 +\d+s +Scanned\n$/,
  );
  const image = await succeeds("kubectl -n token-audit get deployment token-audit -o jsonpath={..image}");
  expect(image).toBe(`registry.yandexcloud.net/cn1/token-audit:${RELEASE}`);
  expect(readFileSync(join(cwd, "docker.log"), "utf8")).toContain(`--provenance=false -t ${image} .\npush ${image}\n`);

  await succeeds(commandsOf("docs/upgrading.md")[0]);

  const LEAD = "--as=lead --as-group=payments-leads";
  mkdirSync(join(cwd, "audits"));
  for (const block of blocksOf("docs/teams.md", "yaml")) {
    const [, file] = /^# (\S+)\n/.exec(block) ?? [];
    if (file) writeFileSync(join(cwd, file), block.replaceAll("GROUP_ID", SAMPLE.group));
  }
  let printed = "";
  for (const command of commandsOf("docs/teams.md"))
    printed += await succeeds(command, command.startsWith("kubectl -n payments ") ? LEAD : "");
  expect(printed).toMatch(
    /team +violating +3\/3 [^]*Max Idle: +14d[^]*Affected People:\n +Action:[^]*release-manager@example.com/,
  );
  expect(printed).not.toContain("contractor@");
  for (const command of ["-n token-audit get rta", "-n payments delete rta team"])
    expect((await shell(`kubectl ${command}`, LEAD)).stderr).toContain("Forbidden");

  const rescanned = async (path, value) => {
    await succeeds(`kubectl ${path} annotate rta team --overwrite tokenaudit.dev/requestedAt=${value}`);
    await succeeds(`kubectl ${path} wait rta/team --for=jsonpath={.status.lastHandledRequestAt}=${value}`);
    return succeeds(`kubectl ${path} get rta team`);
  };
  const everyone = JSON.stringify(world.manifest("team", { organizationId: SAMPLE.organization }));
  await until("the editor role", () => succeeds(`echo '${everyone}' | kubectl -n payments-own apply -f -`, LEAD));

  // No Helm command opens what the grants keep closed, or closes what they allow.
  const grants = () => succeeds("kubectl -n token-audit get configmap token-audit-allowed-targets -o json");
  const before = await grants();
  for (const [step, command] of [
    "helm upgrade token-audit deploy/chart -n token-audit",
    "helm rollback token-audit 1 -n token-audit",
    "helm uninstall token-audit -n token-audit; helm install token-audit deploy/chart -n token-audit",
  ].entries()) {
    await operator.stop("SIGTERM");
    await succeeds(command);
    operator = await world.operator({ scope: [], isGranted: false });
    expect([await grants(), await rescanned("-n payments", step), await rescanned("-n payments-own", step)]).toEqual([
      before,
      expect.stringContaining("Scanned"),
      expect.stringContaining("TargetNotAllowed"),
    ]);
  }

  await succeeds("sed -i s,group/,group/other, grants.yaml; kubectl apply --server-side -f grants.yaml");
  await until("the withdrawal", async () =>
    /failing +3\/3 .*TargetNotAllowed/.test(await rescanned("-n payments", Date.now())),
  );
});

test("after --take-ownership of CRDs that kubectl applied, the manual's command upgrades them", async () => {
  const { cluster, succeeds } = await newcomer();
  await cluster.kubectl(["apply", "-f", "-"], { input: await releasedCrds("25e8f70") });
  await succeeds(
    `helm install token-audit ${releasedChart("25e8f70")} -n token-audit --create-namespace --take-ownership`,
  );
  await succeeds(commandsOf("docs/upgrading.md")[0]);
  expect(await succeeds("kubectl get crd -o jsonpath={..labels}")).not.toContain("0.5.0");
});

test.for([
  { way: "an upgrade after a plain install", steps: ["INSTALL", "INSTALL --values audit.json"] },
  { way: "--take-ownership", steps: ["kubectl apply -f crds/", "INSTALL --values audit.json --take-ownership"] },
  {
    way: "installCRDs=false",
    steps: ["kubectl apply -f crds/", "INSTALL --values audit.json --set installCRDs=false"],
  },
])("an audit in extraObjects fails on a new cluster, and installs through $way", async ({ steps }) => {
  const { world, cwd, shell, succeeds } = await newcomer();
  writeFileSync(join(cwd, "audit.json"), JSON.stringify({ extraObjects: [world.manifest("a", { subjectId: "s" })] }));
  const install = `helm upgrade --install token-audit deploy/chart -n ${world.namespace}`;
  expect((await shell(`${install} --values audit.json`)).stderr).toContain("no matches for kind");
  for (const step of steps) {
    await succeeds(step.replace("INSTALL", install));
    await until("the CRD", () => world.kubectl("get", "rta").then(() => true));
  }
  expect((await world.get("a")).spec).toEqual({ subjectId: "s" });
});

test("the Alertmanager example is valid, and routes an audit's alerts to its team and to security", async () => {
  const config = scratchFile("alertmanager.yaml", blocksOf("docs/teams.md", "yaml").at(-1));
  expect(await run("amtool", ["check-config", config])).toContain("SUCCESS");
  const receiversOf = async (namespace) => {
    const labels = ["alertname=TokenAuditPolicyViolated", `namespace=${namespace}`];
    return (await run("amtool", ["config", "routes", "test", `--config.file=${config}`, ...labels])).trim();
  };
  expect({ own: await receiversOf("payments"), other: await receiversOf("search") }).toEqual({
    own: "payments,security",
    other: "security",
  });
});
