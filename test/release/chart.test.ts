import { cpSync, readFileSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, inject } from "vitest";
import { parse } from "yaml";
import { RELEASE } from "../../src/api/release.ts";
import { SAMPLE } from "../../src/emulator/sample.ts";
import { condition } from "../support/invariants.ts";
import { objectsIn, overlay } from "../support/overlay.ts";
import { ROOT, run, scratchFolder } from "../support/process.ts";
import { test } from "../support/world.ts";

const helm = (...args) => run(inject("helm" as never), args);
const template = (values, namespace = "token-audit") =>
  helm(
    "template",
    "any",
    "deploy/chart",
    "-n",
    namespace,
    ...values.flatMap((value) => (value.endsWith(".yaml") ? ["--values", value] : ["--set", value])),
  );

/** Installs or upgrades the chart in the test's own namespace. Returns its notes. */
function install({ cluster, namespace }, values) {
  const settings = ["singleNamespace=true", "installCRDs=false", ...values].join();
  const where = [`--kubeconfig=${cluster.kubeconfig}`, "-n", namespace];
  return helm("upgrade", "--install", "audit", "deploy/chart", ...where, "--set", settings);
}

const NO_IDS = ["runAsUser", "runAsGroup", "fsGroup"].map((id) => `podSecurityContext.${id}=null`);

/** By kind and name. Helm makes the namespace outside the chart, and the order of variables and volumes means nothing here. */
function comparable(yaml) {
  const objects = objectsIn(yaml).filter(({ kind }) => kind !== "Namespace");
  for (const { kind, spec } of objects) {
    if (kind !== "Deployment") continue;
    const [container] = spec.template.spec.containers;
    for (const list of [container.env, container.volumeMounts, spec.template.spec.volumes])
      list?.sort((a, b) => a.name.localeCompare(b.name));
    // Kustomize takes this one from a ConfigMap, and Helm from a value.
    for (const variable of container.env) {
      if (variable.valueFrom?.configMapKeyRef) Object.assign(variable, { value: "aje1", valueFrom: undefined });
    }
    if (container.volumeMounts?.length === 0) container.volumeMounts = spec.template.spec.volumes = undefined;
  }
  return Object.fromEntries(objects.map((object) => [`${object.kind}/${object.metadata.name}`, object]));
}

test.for([
  [[], []],
  [["credentials.type=metadata"], ["metadata-credentials"]],
  [["credentials.type=workloadIdentity", "credentials.serviceAccountId=aje1"], ["workload-identity"]],
  [["credentials.type=perAudit"], ["require-audit-credentials"]],
  [["deploy/components/proxy/chart-values.yaml"], ["proxy"]],
  [
    ["deploy/components/proxy/chart-values.yaml", "credentials.type=metadata"],
    ["metadata-credentials", "proxy"],
  ],
  [NO_IDS, ["any-uid"]],
  [
    [...NO_IDS, "credentials.type=metadata"],
    ["any-uid", "metadata-credentials"],
  ],
  [["monitoring=true"], ["monitoring"]],
  // A release of 0.5.0 has stored these two values, and nothing reads them.
  [["teamBoundaries=true", "compactColumns=true"], []],
  [["auditSecrets=true", "singleNamespace=true"], ["audit-secrets", "single-namespace"], "team"],
] as any[])(
  "the values %j give the same objects as Kustomize",
  async ([values, components, namespace], { cluster }) => {
    const expected = comparable(await cluster.kubectl(["kustomize", overlay(components, { namespace })]));
    expect(expected).toHaveProperty("Deployment/token-audit");
    expect(comparable(await template(values, namespace))).toEqual(expected);
  },
);

test.for([
  "replica=3",
  "replicas=many",
  "credentials.type=password",
  "credentials.type=workloadIdentity",
  "extraEnv[0].value=x",
  "podLabels.a.b=1",
  "serviceAccount.created=false",
  "extraObjects[0].kind=ConfigMap",
])("the schema refuses %s", (value) => expect(template([value])).rejects.toThrow("schema"));

test("helm installs an operator that works", async ({ world }) => {
  const { cluster, namespace } = world;
  expect(await helm("lint", "--strict", "deploy/chart")).toContain("0 chart(s) failed");
  const values =
    "singleNamespace=true,watchLabelSelector=shard!=b,extraArgs={--concurrency=4},nodeSelector.pool=a,image.tag=v2";
  await helm(
    "install",
    "audit",
    "deploy/chart",
    `--kubeconfig=${cluster.kubeconfig}`,
    "-n",
    namespace,
    "--set",
    values,
  );
  await world.operator({ installedIn: namespace, scope: [] });
  expect((await world.scanned("a", { subjectId: SAMPLE.subject })).status.totalTokens).toBe(4);
});

/** Renders a platform's chart that has ours as a subchart, under an alias. */
function asSubchart(values) {
  const parent = scratchFolder();
  cpSync(join(ROOT, "deploy/chart"), join(parent, "charts/token-audit"), { recursive: true });
  const dependencies = [{ name: "token-audit", version: "*", alias: "audit", condition: "audit.enabled" }];
  writeFileSync(
    join(parent, "Chart.yaml"),
    JSON.stringify({ apiVersion: "v2", name: "platform", version: "9.9.9", dependencies }),
  );
  writeFileSync(join(parent, "values.yaml"), JSON.stringify({ global: { team: "x" }, audit: values }));
  return helm("template", "any", parent, "-n", "token-audit").then(objectsIn);
}

test("as a subchart with no fixed ids, its pod passes the restricted level", async ({ cluster }) => {
  const objects = await asSubchart({
    enabled: true,
    podSecurityContext: { runAsUser: null, runAsGroup: null, fsGroup: null },
    podLabels: { team: "007", "app.kubernetes.io/name": "other" },
    priorityClassName: "system-cluster-critical",
  });
  const { metadata, spec } = objects.find(({ kind }) => kind === "Deployment").spec.template;
  expect([metadata.labels, spec.priorityClassName]).toEqual([
    { team: "007", "app.kubernetes.io/name": "token-audit" },
    "system-cluster-critical",
  ]);
  expect(JSON.stringify(spec)).not.toMatch(/runAsUser|runAsGroup|fsGroup|65532|9\.9\.9/);
  const pod = await cluster.api("POST", "/api/v1/namespaces/token-audit/pods?dryRun=All", {
    metadata: { name: "p" },
    spec,
  });
  expect([pod.kind, await asSubchart({ enabled: false }), objectsIn(await template(["enabled=false"]))]).toEqual([
    "Pod",
    [],
    [],
  ]);
});

test("one id can be changed alone", async () => {
  const { spec } = objectsIn(await template(["podSecurityContext.runAsUser=1000"])).find(
    ({ kind }) => kind === "Deployment",
  );
  expect(spec.template.spec.securityContext).toMatchObject({ runAsUser: 1000, fsGroup: 65532, runAsNonRoot: true });
});

test.for(["123", "1e3", "true", "no", "null"])("the name and namespace %s stay strings", async (name, { cluster }) => {
  const strings = ["name", "credentials.secretName", "priorityClassName"].flatMap((key) => [
    "--set-string",
    `${key}=${name}`,
  ]);
  const render = (...values) =>
    helm("template", "any", "deploy/chart", "-n", name, ...strings, "--set", `installCRDs=false,${values}`);
  await cluster.api("POST", "/api/v1/namespaces", { metadata: { name } });
  for (const scope of ["singleNamespace=false", "singleNamespace=true"]) {
    const input = await render("auditSecrets=true", scope);
    expect(await cluster.kubectl(["apply", "--dry-run=server", "-f", "-"], { input })).toContain(
      `deployment.apps/${name} created`,
    );
  }
  const monitoring = await render("monitoring=true");
  expect(monitoring).not.toMatch(new RegExp(`(name|Name|namespace): ${name}$`, "m"));
});

const podOf = async (values) =>
  objectsIn(await template(values)).find(({ kind }) => kind === "Deployment").spec.template;
const DIGEST = `sha256:${"a".repeat(64)}`;

test("every value may be absent", async () => {
  const chart = scratchFolder();
  cpSync(join(ROOT, "deploy/chart"), chart, { recursive: true });
  const { resources } = parse(readFileSync(join(chart, "values.yaml"), "utf8"));
  for (const values of [{ resources }, { resources, image: {}, credentials: {} }]) {
    writeFileSync(join(chart, "values.yaml"), JSON.stringify(values));
    expect(await helm("template", "any", chart, "-n", "token-audit")).toBe(await template([]));
  }
});

test.for([
  [["image.repository=cr.example.com:5000/a/b"], `cr.example.com:5000/a/b:${RELEASE}`],
  [["image.repository=a", `image.digest=${DIGEST}`], `a@${DIGEST}`],
  [["image.repository=a", `image.tag=${DIGEST}`], `a@${DIGEST}`],
  [["image.repository=a", "image.tag=v1", `image.digest=${DIGEST}`], `a:v1@${DIGEST}`],
  [["image.repository=a", `image.tag=v1@${DIGEST}`], `a:v1@${DIGEST}`],
  [["image.repository=a", "image.tag=4815162"], "a:4815162"],
  [["image.repository=a/b:v1"], undefined],
  [[`image.repository=a@${DIGEST}`], undefined],
  [["image.digest=abc"], undefined],
  [["image.tag=sha256:abc"], undefined],
  [["image.tag=v 1"], undefined],
] as any[])("%j gives the image %s", async ([values, image]) => {
  if (image) expect((await podOf(values)).spec.containers[0].image).toBe(image);
  else await expect(podOf(values)).rejects.toThrow("not a valid image reference");
});

test("the pod takes annotations, placement, a pull policy and a full name", async () => {
  const values = [
    "podAnnotations.a=b",
    "affinity.nodeAffinity.x=y",
    "topologySpreadConstraints[0].maxSkew=2",
    "image.pullPolicy=Never",
    "fullnameOverride=other",
  ];
  expect(await podOf(values)).toMatchObject({
    metadata: { annotations: { a: "b" } },
    spec: {
      serviceAccountName: "other",
      affinity: { nodeAffinity: { x: "y" } },
      topologySpreadConstraints: [{ maxSkew: 2 }],
      containers: [{ imagePullPolicy: "Never" }],
    },
  });
  expect(await template([...values, "monitoring=true"])).not.toMatch(/name"?: ?"token-audit(-leader-election)?"\n/);
});

test("a variable in extraEnv replaces the chart's own, through an install and an upgrade", async ({ world }) => {
  const name = "TOKEN_AUDIT_AUTHORIZED_KEY_FILE";
  const valuesAfter = async (...values) => {
    await install(world, values);
    const query = `jsonpath={.spec.template.spec.containers[0].env[?(@.name=="${name}")].value}`;
    return world.kubectl("get", "deployment", "token-audit", "-o", query);
  };
  expect(await valuesAfter(`extraEnv[0].name=${name}`, "extraEnv[0].value=/vault/key.json")).toBe("/vault/key.json");
  expect(await valuesAfter()).toMatch(/^\/\S+\/key.json$/);
});

test("with auditSecretRefs the operator can get the listed Secret, and no other", async ({ world }) => {
  const { cluster, namespace } = world;
  const values = [
    "credentials.type=perAudit",
    `auditSecretRefs[0].namespace=${namespace}`,
    "auditSecretRefs[0].name=own",
  ];
  const { "Deployment/token-audit": deployment, ...others } = comparable(await template(values));
  const component = comparable(await cluster.kubectl(["kustomize", overlay(["no-credentials"])]));
  expect(deployment).toEqual(component["Deployment/token-audit"]);
  expect(Object.keys(others).filter((key) => !component[key])).toEqual([
    "Role/token-audit-secret-reader-own",
    "RoleBinding/token-audit-secret-reader-own",
  ]);

  await install(world, values);
  await world.operator({ installedIn: namespace, scope: [] });
  const reasonWith = async (name) => {
    await world.kubectl("create", "secret", "generic", name, `--from-file=${world.keyFile}`);
    const audit = await world.scanned(name, { subjectId: SAMPLE.subject, authorizedKeySecretRef: { name } });
    return condition(audit, "Ready").reason;
  };
  expect([await reasonWith("own"), await reasonWith("other")]).toEqual(["Scanned", "CredentialsUnavailable"]);
});

test("each command in the chart's notes works with no cloud credentials at hand", async ({ world }) => {
  const { kubectlPath, kubeconfig } = world.cluster;
  const notes = await install(world, []);
  const commands = notes.match(/(?<=^ {2}kubectl ).*/gm)!;
  expect(commands).toHaveLength(3);
  const cwd = dirname(world.keyFile);
  for (const command of commands)
    await run(kubectlPath, [`--kubeconfig=${kubeconfig}`, ...command.split(" ")], { cwd });
  const mounted = "jsonpath={.spec.template.spec.volumes[*].secret.secretName}";
  const secret = await world.kubectl("get", "deployment", "token-audit", "-o", mounted);
  expect(await world.kubectl("get", "secret", secret, "-o", "jsonpath={.data}")).toContain("key.json");
});
