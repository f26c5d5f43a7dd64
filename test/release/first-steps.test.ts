// The install page and the page about teams, followed to the letter on an empty cluster. Scripts stand in for docker and yc.
import { cpSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, inject, onTestFinished, test } from "vitest";
import { RELEASE } from "../../src/api/release.ts";
import { SAMPLE } from "../../src/emulator/sample.ts";
import { startControlPlane } from "../control-plane/control-plane.ts";
import { KEY_FILE } from "../support/cloud.ts";
import { blocksOf, commandsOf } from "../support/manual.ts";
import { cleanEnv, ROOT, run, scratchFile, scratchFolder, start, until } from "../support/process.ts";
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
    const line = command.replaceAll("ORGANIZATION_ID", SAMPLE.organization).replaceAll("GROUP_ID", SAMPLE.group);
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
  let printed = "";
  for (const command of commandsOf("docs/install.md", "## Other ways to install")) {
    printed = await succeeds(command);
    if (!command.startsWith("helm install")) continue;
    // This is the kubelet's part: it mounts the Secret, and starts the pod.
    const { data } = await cluster.api("GET", "/api/v1/namespaces/token-audit/secrets/token-audit-credentials");
    writeFileSync(world.keyFile, data["key.json"], "base64");
    await world.operator({ scope: [] });
  }
  expect(printed).toMatch(/^NAME +VERDICT .*\norganization +violating +6\/7 .* Scanned\n$/);
  const image = await succeeds("kubectl -n token-audit get deployment token-audit -o jsonpath={..image}");
  expect(image).toBe(`cr.example.com/token-audit:${RELEASE}`);
  expect(readFileSync(join(cwd, "docker.log"), "utf8")).toContain(`--provenance=false -t ${image} .\npush ${image}\n`);

  const LEAD = "--as=lead --as-group=payments-leads";
  const outOfBounds = () =>
    shell("kubectl -n payments create --dry-run=server -f deploy/examples/organization.yaml", LEAD);
  const commands = commandsOf("docs/teams.md");
  const [withdraw, findWithdrawn] = commands.splice(-2);
  for (const command of commands) {
    const isCheck = command.includes("--dry-run");
    if (isCheck)
      await until("the boundary", async () => /may not audit.*It may audit group/.test((await shell(command)).stderr));
    else printed = await succeeds(command, /-n payments (apply|wait|get|describe)/.test(command) ? LEAD : "");
  }
  expect(printed).toMatch(/Affected People:\n +Action:[^]*release-manager@example.com[^]*Violating Subjects: +2\n/);
  expect(printed).not.toContain("contractor@");
  expect((await shell("kubectl -n token-audit get rta", LEAD)).stderr).toContain("Forbidden");

  expect((await shell(findWithdrawn)).stdout).toBe("");
  await succeeds(withdraw);
  await until("the withdrawal", async () => /may audit nothing/.test((await outOfBounds()).stderr));
  expect(await succeeds(findWithdrawn)).toMatch(
    /^[^\n]*"team" is forbidden[^\n]*The namespace payments may not audit group[^\n]*\n$/,
  );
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
  const config = scratchFile("alertmanager.yaml", blocksOf("docs/teams.md", "yaml")[0]);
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
