// The changelog's steps, followed from a 0.5.0 that has audits in three namespaces.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, inject, onTestFinished, test } from "vitest";
import { SAMPLE } from "../../src/emulator/sample.ts";
import { startControlPlane } from "../control-plane/control-plane.ts";
import { condition } from "../support/invariants.ts";
import { commandsOf } from "../support/manual.ts";
import { cleanEnv, ROOT, run, scratchFolder, until } from "../support/process.ts";
import { released, releasedChart, restore } from "../support/released.ts";
import { createWorld } from "../support/world.ts";
import { pathWith } from "../support/yc.ts";

const [WRITE_GRANTS, APPLY_GRANTS, KEEP_POLICY, REMOVE_POLICY] = commandsOf("CHANGELOG.md", "## 0.5.0");
const [HELM_UPGRADE, ...WAY_BACK] = commandsOf("docs/upgrading.md");
const AUDITS = { "token-audit": ["privileged"], payments: ["group", "no-policy"], search: ["named-users"] };
const stored = (names) => released("audits", "25e8f70").filter(({ metadata }) => names.includes(metadata.name));

async function installed({ tool, hasBoundaries }) {
  const cluster = await startControlPlane(inject("binaries" as never));
  const world = await createWorld(cluster);
  onTestFinished(() => world.close().then(cluster.stop));
  const cwd = scratchFolder();
  const PATH = pathWith({
    kubectl: `exec "${cluster.kubectlPath}" "$@"`,
    helm: `exec "${inject("helm" as never)}" "$@"`,
  });
  const env = cleanEnv({ PATH, KUBECONFIG: cluster.kubeconfig });
  const shell = (line) =>
    run("bash", ["-eo", "pipefail", "-c", line.replace(" deploy", ` ${ROOT}/deploy`)], { cwd, env });
  for (const namespace of Object.keys(AUDITS))
    await shell(
      `kubectl create namespace ${namespace}; kubectl annotate namespace ${namespace} 'tokenaudit.dev/allowed-targets=*'`,
    );
  const chart = `token-audit ${releasedChart("25e8f70")} -n token-audit --set teamBoundaries=${hasBoundaries},compactColumns=true`;
  // The chart gives the objects that the Kustomize base and its components gave.
  await shell(tool === "Helm" ? `helm install ${chart}` : `helm template ${chart} | kubectl apply -f -`);
  await until("the CRDs", () => shell("kubectl get rta").then(() => true));
  for (const [namespace, names] of Object.entries(AUDITS)) await restore({ cluster, namespace }, stored(names));
  const audits = async () => JSON.parse(await shell("kubectl get rta -A -o json")).items;
  async function upgrade() {
    if (tool === "Helm" && hasBoundaries) await shell(KEEP_POLICY);
    await shell(tool === "Helm" ? HELM_UPGRADE : "kubectl apply -k deploy");
    // The old pods may still run, and only this policy holds them back.
    expect((await shell("kubectl get validatingadmissionpolicybinding -o name")) !== "").toBe(hasBoundaries);
    await until("the new schema", async () => (await shell("kubectl get rta -A")).includes("VERDICT"));
    const operator = await world.operator({ scope: [], isGranted: false });
    await shell(REMOVE_POLICY);
    await until("every verdict", async () =>
      (await audits()).every(({ status }) => status.verdict && status.verdict !== "pending"),
    );
    return operator;
  }
  return { cluster, world, cwd, shell, audits, upgrade };
}

const totalsOf = (audits) => audits.map(({ metadata, status }) => [metadata.uid, status.totalTokens]);

test.for([
  { tool: "Helm", hasBoundaries: true },
  { tool: "Helm", hasBoundaries: false },
  { tool: "Kustomize", hasBoundaries: true },
  { tool: "Kustomize", hasBoundaries: false },
])("with $tool and the old boundaries $hasBoundaries, no audit stalls and no result is lost", async (setup) => {
  const { shell, audits, upgrade } = await installed(setup);
  const before = await audits();
  for (const command of [WRITE_GRANTS, APPLY_GRANTS]) await shell(command);
  const operator = await upgrade();
  const after = await audits();
  expect(totalsOf(after)).toEqual(totalsOf(before));
  expect(after.map((audit) => condition(audit, "Ready").status)).toEqual(["True", "True", "True", "True"]);
  expect(operator.stdout).not.toContain("TargetNotAllowed");
  expect(await shell("kubectl get validatingadmissionpolicy,validatingadmissionpolicybinding -o name")).toBe("");
});

test("if the grants are skipped, each refused audit keeps its result and says what to do, and the way back removes the verdicts", async () => {
  const { shell, audits, upgrade } = await installed({ tool: "Helm", hasBoundaries: false });
  const before = await audits();
  const operator = await upgrade();
  const refused = (await audits()).filter(({ metadata }) => metadata.namespace !== "token-audit");
  expect(refused.map(({ status }) => status.tokens)).toEqual(before.slice(0, 3).map(({ status }) => status.tokens));
  for (const audit of refused)
    expect(condition(audit, "Ready").message).toContain(
      `adds the entry ${audit.status.target} to the key ${audit.metadata.namespace}`,
    );

  await operator.stop("SIGTERM");
  await shell(WAY_BACK.at(-1));
  expect((await audits()).map(({ status }) => [status.verdict, status.totalTokens])).toEqual(
    before.map(({ status }) => [undefined, status.totalTokens]),
  );
});

test("the command grants nothing that a tenant has slipped into an id or a suspended audit", async () => {
  const { cluster, world, cwd, shell } = await installed({ tool: "Helm", hasBoundaries: false });
  const specs = [
    { groupId: "g,organization/o" },
    { groupId: "g\norganization/o" },
    { groupId: "*" },
    { organizationId: "o", suspend: true },
    { subjectId: " spaced\u200b" },
  ];
  for (const [n, spec] of specs.entries())
    await cluster.kubectl(["-n=search", "apply", "-f", "-"], { input: JSON.stringify(world.manifest(`a${n}`, spec)) });
  await shell(WRITE_GRANTS);
  expect(JSON.parse(readFileSync(join(cwd, "grants.yaml"), "utf8")).data).toEqual({
    payments: `group/${SAMPLE.group}, subject/${SAMPLE.subject}`,
    search: `organization/${SAMPLE.organization}, subject/spaced`,
  });
});
