// The files of `npm run release`, used outside the checkout: install, upgrade, going back and uninstall.
import { cpSync, readdirSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, describe, expect, inject, onTestFinished, test } from "vitest";
import { RELEASE } from "../../src/api/release.ts";
import { SAMPLE } from "../../src/emulator/sample.ts";
import { startControlPlane } from "../control-plane/control-plane.ts";
import { conditionsOf } from "../support/invariants.ts";
import { objectsIn, overlay } from "../support/overlay.ts";
import { cleanEnv, run, scratchFolder, start, until } from "../support/process.ts";
import { released, releasedChart, RELEASES, restore, VERSION_OF } from "../support/released.ts";
import { freshRepository, npmEnv } from "../support/repository.ts";
import { becomes, createWorld } from "../support/world.ts";

const IMAGE = "cr.example.com/security/token-audit";
const downloads = scratchFolder();
const [CHART, SETUP, INSTALL] = [`token-audit-${RELEASE}.tgz`, "setup.yaml", "install.yaml"].map((name) =>
  join(downloads, name),
);

beforeAll(async () => {
  const options = { cwd: await freshRepository(), env: npmEnv };
  await run("npm", ["run", "release", "--", "--image", IMAGE], options);
  const tagged = await start("npm", ["run", "release", "--", "--image", `${IMAGE}:v1`], options).exit;
  expect(tagged).toMatchObject({ code: 2, stderr: expect.stringContaining("no tag or digest") });
  cpSync(join(options.cwd, "release"), downloads, { recursive: true });
}, 600_000);

/** A cluster with nothing installed. */
async function emptyCluster() {
  const cluster = await startControlPlane(inject("binaries" as never));
  const world = await createWorld(cluster);
  onTestFinished(() => world.close().then(cluster.stop));
  const read = async (...args) => JSON.parse(await cluster.kubectl(["get", "-o", "json", ...args]));
  return {
    cluster,
    world,
    helm: (...args) =>
      run(inject("helm" as never), [...args, "-n", "token-audit", `--kubeconfig=${cluster.kubeconfig}`]),
    served: () => until("the CRDs", () => read("rta,refreshtokens")),
    deployment: () => read("-n", "token-audit", "deployment", "token-audit"),
    /** Changes if an object is deleted or recreated. */
    uids: async () =>
      (await read("-A", "crd,deployment,pdb,sa,role,rolebinding,clusterrole,clusterrolebinding")).items
        .filter(({ metadata }) => /token-?audit/.test(metadata.name))
        .map(({ metadata }) => metadata.uid),
    audits: async () =>
      (await read("-A", "rta")).items.map(({ metadata, spec, status }) => [metadata.uid, spec, status]),
  };
}

const imageOf = ({ spec }) => spec.template.spec.containers[0].image;
const NEW_RULE = {
  organizationId: SAMPLE.organization,
  excludeYandexIdAccounts: true,
  policy: {
    maxIdle: "30d",
    privileged: { minProtectionLevel: "SECURE_KEY_DPOP" },
    exemptions: [{ subjectId: SAMPLE.subject, reason: "On leave.", rules: ["maxIdle"] }],
  },
};
const UNSCOPED = [{ subjectId: SAMPLE.subject, reason: "On leave." }];

/** The operator that the Deployment now describes can check a rule that only this version has. */
async function expectNewOperator(world) {
  await until("the new schema", () =>
    world
      .create("new-rule", NEW_RULE)
      .then(async ({ spec }) => spec.policy.exemptions[0].rules ?? void (await world.delete("new-rule"))),
  );
  const operator = await world.operator();
  expect((await world.settled("new-rule")).status.violationCounts).toEqual({ privilegedHolder: 2 });
  await operator.stop("SIGTERM");
}

test("the checksums hold, the package runs, and the two manifests are what Kustomize gives", async () => {
  const tarball = `refresh-token-audit-${RELEASE}.tgz`;
  expect(readdirSync(downloads).sort()).toEqual([
    "SHA256SUMS",
    "install.yaml",
    tarball,
    "setup.yaml",
    `token-audit-${RELEASE}.tgz`,
  ]);
  expect((await run("sha256sum", ["--check", "SHA256SUMS"], { cwd: downloads })).match(/OK/g)).toHaveLength(4);
  const prefix = scratchFolder();
  await run("npm", ["install", "--global", `--prefix=${prefix}`, join(downloads, tarball)], {
    cwd: prefix,
    env: npmEnv,
  });
  const { cluster, world } = await emptyCluster();
  const command = (...args) =>
    run(join(prefix, "bin/token-audit"), args, { cwd: prefix, env: cleanEnv({ YC_IAM_TOKEN: "emulator-iam-token" }) });
  expect(await command("--version")).toBe(`${RELEASE}\n`);
  expect(await command("scan", `--group-id=${SAMPLE.group}`, ...world.cloud.flags)).toContain("Found 8 tokens");

  const images = [{ name: "registry.invalid/token-audit", newName: IMAGE }];
  const byName = (yaml) =>
    Object.fromEntries(objectsIn(yaml).map((object) => [`${object.kind}/${object.metadata.name}`, object]));
  expect({ ...byName(await run("cat", [SETUP])), ...byName(await run("cat", [INSTALL])) }).toEqual(
    byName(await cluster.kubectl(["kustomize", overlay([], { images })])),
  );
});

describe.for(RELEASES)("from %s", (commit) => {
  const settings = ["--set", `image.repository=${IMAGE},replicas=3,auditSecrets=true,extraArgs={--concurrency=4}`];

  test.for([
    ["with --reuse-values", ["--reuse-values"]],
    ["with the install command", settings],
  ] as any[])("helm upgrade %s keeps every object, audit and setting", async ([, flags]) => {
    const { helm, world, served, uids, audits, deployment } = await emptyCluster();
    await helm("install", "token-audit", releasedChart(commit), "--create-namespace", ...settings);
    await served();
    await restore(world, released("audits", commit));
    const before = [await uids(), await audits()];
    await helm("upgrade", "--install", "token-audit", CHART, "--create-namespace", ...flags);
    const upgraded = await deployment();
    expect([await uids(), await audits()]).toEqual(before);
    expect([imageOf(upgraded), upgraded.spec.replicas, upgraded.spec.template.spec]).toMatchObject([
      `${IMAGE}:${RELEASE}`,
      3,
      { securityContext: { runAsUser: 65532 }, containers: [{ args: expect.arrayContaining(["--concurrency=4"]) }] },
    ]);
    await expectNewOperator(world);
  });

  test("kubectl apply upgrades, can be repeated, and the uninstall command leaves every audit", async () => {
    const { cluster, helm, world, served, uids, audits, deployment } = await emptyCluster();
    // The chart's defaults give the objects that `kubectl apply -k deploy` gave.
    await cluster.kubectl(["create", "namespace", "token-audit"]);
    await cluster.kubectl(["apply", "-f", "-"], { input: await helm("template", "any", releasedChart(commit)) });
    const image = `operator=${IMAGE}:${VERSION_OF[commit]}`;
    await cluster.kubectl(["-n", "token-audit", "set", "image", "deployment/token-audit", image]);
    await served();
    await restore(world, released("audits", commit));
    const before = [await uids(), await audits()];
    for (let times = 0; times < 2; times++) await cluster.kubectl(["apply", "-f", SETUP, "-f", INSTALL]);
    expect([await uids(), await audits(), imageOf(await deployment())]).toEqual([...before, `${IMAGE}:${RELEASE}`]);
    await expectNewOperator(world);

    const kept = await audits();
    await cluster.kubectl(["delete", "-f", INSTALL]);
    const phase = await cluster.kubectl(["get", "namespace", "token-audit", "-o", "jsonpath={.status.phase}"]);
    expect([(await uids()).length, await audits(), phase]).toEqual([2, kept, "Active"]);
  });
});

/** A cluster on which Helm installed an earlier release, and then upgraded it to this one. */
async function upgradedFrom(commit) {
  const installation = await emptyCluster();
  const { helm, served, world } = installation;
  await helm(
    "install",
    "token-audit",
    releasedChart(commit),
    "--create-namespace",
    "--set",
    `image.repository=${IMAGE}`,
  );
  await served();
  await helm("upgrade", "token-audit", CHART, "--reuse-values");
  await expectNewOperator(world);
  return installation;
}

test.for([
  ["745a2f1", { maxIdle: "30d", exemptions: UNSCOPED }],
  ["b4f0d1d", { ...NEW_RULE.policy, exemptions: UNSCOPED }],
] as any[])(
  "going back to %s by the image alone loses no rule, where helm rollback would",
  async ([commit, pruned]) => {
    const version = VERSION_OF[commit];
    const { helm, world, deployment } = await upgradedFrom(commit);

    expect(await helm("upgrade", "token-audit", CHART, "--reuse-values", "--set", `image.tag=${version}`)).toContain(
      "The image is pinned",
    );
    // What the older operator then writes for such an audit.
    const [refused] = released("refused", commit);
    await restore(world, [refused]);
    expect([
      imageOf(await deployment()),
      (await world.get("new-rule")).spec,
      conditionsOf(await world.get(refused.metadata.name)),
    ]).toEqual([
      `${IMAGE}:${version}`,
      NEW_RULE,
      "Ready=False/InvalidSpec Stalled=True/InvalidSpec Compliant=Unknown/ScanFailed",
    ]);

    await helm("upgrade", "token-audit", CHART, "--reuse-values", "--set", "image.tag=");
    const operator = await world.operator();
    await world.settled(refused.metadata.name, "Scanned");
    await operator.stop();

    await helm("rollback", "token-audit", "1");
    await becomes(async () => (await world.get("new-rule")).spec.policy, pruned);
  },
);

test.for(["6f8a3ae", "c879913", "25e8f70"])(
  "going back to %s by the image alone keeps every audit and result",
  async (commit) => {
    const { helm, world, deployment, audits } = await upgradedFrom(commit);
    const before = await audits();
    await helm("upgrade", "token-audit", CHART, "--reuse-values", "--set", `image.tag=${VERSION_OF[commit]}`);
    expect({ image: imageOf(await deployment()), audits: await audits() }).toEqual({
      image: `${IMAGE}:${VERSION_OF[commit]}`,
      audits: before,
    });

    // What the older operator then writes is taken over again.
    await restore(
      world,
      released("audits", commit).filter(({ metadata }) => metadata.name === "no-policy"),
    );
    await helm("upgrade", "token-audit", CHART, "--reuse-values", "--set", "image.tag=");
    await world.operator();
    expect((await world.rescan("no-policy")).status.liveProtectionLevelCounts.noProtection).toBe(1);
  },
);

test("the uninstall of an overlay leaves every audit", async () => {
  const { cluster, world, served, uids, audits } = await emptyCluster();
  await cluster.kubectl(["apply", "-k", "deploy"]);
  await served();
  await world.create("a", { subjectId: "s" });
  const before = await audits();
  await cluster.kubectl(["delete", "-k", "deploy", "-l", "!tokenaudit.dev/keep"]);
  expect([(await uids()).length, await audits()]).toEqual([2, before]);
});

test("neither installCRDs=false nor helm uninstall takes an audit, and Argo CD and Flux are told not to", async () => {
  const { cluster, helm, world, served, audits } = await emptyCluster();
  await helm("upgrade", "--install", "token-audit", CHART, "--create-namespace");
  await served();
  await world.create("a", { subjectId: "s" });
  const before = await audits();
  await helm("upgrade", "token-audit", CHART, "--set", "installCRDs=false");
  await helm("upgrade", "token-audit", CHART, "--set", "installCRDs=true");
  await helm("uninstall", "token-audit");
  const never = {
    "argocd.argoproj.io/sync-options": "Prune=false,Delete=false",
    "kustomize.toolkit.fluxcd.io/prune": "disabled",
  };
  const { items } = JSON.parse(await cluster.kubectl(["get", "crd", "-o", "json"]));
  expect([await audits(), items.map(({ metadata }) => metadata.annotations)]).toMatchObject([before, [never, never]]);
});
