// Every file under deploy/ and crds/ is rendered by the real Kustomize or Helm, and admitted by the real API server.
// The files are found by listing the folders, so a new one is tested with no change here.
import { readdirSync, readFileSync } from "node:fs";
import { basename, dirname, join, relative } from "node:path";
import { describe, expect, inject } from "vitest";
import { objectsIn, overlay } from "../support/overlay.ts";
import { ROOT, run, scratchFile } from "../support/process.ts";
import { installCrdsOf } from "../support/third-party-crds.ts";
import { installedCluster, test as base } from "../support/world.ts";

const test = base.extend({
  cluster: [
    // eslint-disable-next-line no-empty-pattern -- vitest reads a fixture's dependencies from this pattern
    async ({}, use) => {
      const cluster = await installedCluster();
      for (const program of ["prometheus", "flux", "argocd"] as const) await installCrdsOf(cluster, program);
      for (const name of ["argocd", "flux-system"]) await cluster.kubectl(["create", "namespace", name]);
      await cluster.kubectl(["create", "configmap", "argocd-cm", "-n", "argocd"]);
      // With the operator's objects gone, each install below creates them anew.
      await cluster.kubectl(["delete", "-k", "deploy", "-l", "!tokenaudit.dev/keep"]);
      await cluster.kubectl(["create", "serviceaccount", "existing", "-n", "token-audit"]);
      await use(cluster);
      await cluster.stop();
    },
    { scope: "file" },
  ],
});

const FILES = ["deploy", "crds"]
  .flatMap((folder) => readdirSync(join(ROOT, folder), { recursive: true, withFileTypes: true }))
  .filter((entry) => entry.isFile())
  .map(({ parentPath, name }) => relative(ROOT, join(parentPath, name)));
const COMPONENTS = readdirSync(join(ROOT, "deploy/components"));
const KUSTOMIZATIONS = FILES.filter((file) => /^kustomization/i.test(basename(file)));
const VALUES = FILES.filter((file) => /values[^/]*\.ya?ml$/.test(file));
const read = (file) => readFileSync(join(ROOT, file), "utf8");
const isListed = (file) =>
  KUSTOMIZATIONS.some((each) =>
    read(each)
      .split(/[\s=]/)
      .includes(relative(dirname(each), file)),
  );
/** What neither Kustomize nor Helm takes in is applied as it is. */
const PLAIN = FILES.filter(
  (file) => !file.startsWith("deploy/chart/") && ![...KUSTOMIZATIONS, ...VALUES].includes(file) && !isListed(file),
);

const helm = (...args) => run(inject("helm" as never), args);
const template = (...args) => helm("template", "any", "deploy/chart", "-n", "token-audit", ...args);
const withValues = (values) => template("--values", scratchFile("values.yaml", JSON.stringify(values)));

/** Returns the objects as the API server would store them. A pod of each Deployment must pass the restricted level. */
async function admitted(cluster, input) {
  const args = ["apply", "--server-side", "--force-conflicts", "--dry-run=server", "-o", "json", "-f", "-"];
  const output = JSON.parse(await cluster.kubectl(args, { input }));
  const objects = output.items ?? [output];
  expect(objects).toHaveLength(objectsIn(input).length);
  for (const { spec } of objects.filter(({ kind }) => kind === "Deployment")) {
    const { metadata, spec: pod } = spec.template;
    // This server has no controller that would create the priority class.
    const body = { metadata: { ...metadata, name: "p" }, spec: { ...pod, priorityClassName: undefined } };
    await cluster.api("POST", "/api/v1/namespaces/token-audit/pods?dryRun=All", body);
  }
  // Under postBuild.substitute, Flux empties every ${name} and turns $$ into $.
  expect(input.match(/\$[{$].{0,30}/g)).toBeNull();
  return objects;
}
const only = (objects, wanted) => objects.find(({ kind }) => kind === wanted);

describe.concurrent("the API server admits", () => {
  test.for([[], ...COMPONENTS.map((name) => [name])])("the components %j", async (components, { cluster }) => {
    const objects = await admitted(cluster, await cluster.kubectl(["kustomize", overlay(components)]));
    expect(only(objects, "Deployment")).toBeDefined();
  });

  test.for(VALUES)("the chart with %s", async (file, { cluster }) => {
    expect(only(await admitted(cluster, await template("--values", file)), "Deployment")).toBeDefined();
  });

  test.for(PLAIN)("%s", async (file, { cluster }) => {
    expect(await admitted(cluster, read(file))).not.toEqual([]);
  });

  test.for([
    "monitoring=true",
    "teamBoundaries=true,compactColumns=true",
    "credentials.type=metadata",
    "credentials.type=workloadIdentity,credentials.serviceAccountId=aje1",
    "credentials.type=perAudit",
    "auditSecretRefs[0].namespace=default,auditSecretRefs[0].name=key",
    "singleNamespace=true,auditSecrets=true",
  ])("the chart with %s", async (values, { cluster }) => {
    expect(only(await admitted(cluster, await template("--set", values)), "Deployment")).toBeDefined();
  });
});

describe.concurrent("the chart", () => {
  /** Every value that Kubernetes wants as text. */
  const textEverywhere = (text) => {
    const map = { a: text };
    const matchExpressions = [{ key: "a", operator: "In", values: [text] }];
    return {
      ...Object.fromEntries(
        [
          "commonLabels",
          "podLabels",
          "podAnnotations",
          "monitoringLabels",
          "serviceAccountAnnotations",
          "nodeSelector",
        ].map((key) => [key, map]),
      ),
      name: text,
      monitoring: true,
      image: { tag: text },
      imagePullSecrets: [{ name: text }],
      credentials: { secretName: text },
      serviceAccount: { name: text },
      auditSecretRefs: [{ namespace: "default", name: text }],
      watchLabelSelector: text,
      priorityClassName: text,
      extraArgs: [text],
      extraEnv: [
        { name: "A", value: text },
        { name: "B", valueFrom: { secretKeyRef: { name: text, key: text, optional: true } } },
      ],
      extraVolumes: [{ name: text, configMap: { name: text, defaultMode: 292, items: [{ key: text, path: text }] } }],
      extraVolumeMounts: [{ name: text, mountPath: "/a", subPath: text, readOnly: true }],
      tolerations: [{ key: text, value: text, effect: "NoExecute", tolerationSeconds: 60 }],
      affinity: {
        nodeAffinity: {
          preferredDuringSchedulingIgnoredDuringExecution: [{ weight: 1, preference: { matchExpressions } }],
        },
      },
      topologySpreadConstraints: [
        { maxSkew: 1, topologyKey: "a", whenUnsatisfiable: "ScheduleAnyway", labelSelector: { matchLabels: map } },
      ],
      extraObjects: [
        { apiVersion: "v1", kind: "ConfigMap", metadata: { name: text, annotations: map }, data: map },
        {
          apiVersion: "networking.k8s.io/v1",
          kind: "NetworkPolicy",
          metadata: { name: "a" },
          spec: { podSelector: { matchExpressions }, ingress: [{ ports: [{ port: 8080 }] }] },
        },
      ],
    };
  };

  test.for([true, 100, 4_815_162])("turns %j into text wherever Kubernetes wants text", async (value, { cluster }) => {
    const rendered = await withValues(textEverywhere(value));
    expect(rendered).toBe(await withValues(textEverywhere(String(value))));
    await admitted(cluster, rendered);
  });

  test("does the same for --set", async ({ cluster }) => {
    const rendered = await template("--set", "podAnnotations.a=true,extraEnv[0].name=A,extraEnv[0].value=100");
    const { metadata, spec } = only(await admitted(cluster, rendered), "Deployment").spec.template;
    expect({ annotations: metadata.annotations, variable: spec.containers[0].env.at(-1) }).toEqual({
      annotations: { a: "true" },
      variable: { name: "A", value: "100" },
    });
  });

  test("adds commonLabels to every object and to the pods, and to no selector", async ({ cluster }) => {
    const extraObjects = [{ apiVersion: "v1", kind: "ConfigMap", metadata: { name: "a" }, data: { a: "{{ .b }}" } }];
    const values = { monitoring: true, auditSecrets: true, extraObjects };
    const commonLabels = { team: "a", "app.kubernetes.io/name": "other" };
    const objects = await admitted(cluster, await withValues({ ...values, commonLabels }));
    expect(objects.filter(({ metadata }) => metadata.labels?.team !== "a")).toEqual([]);
    expect(only(objects, "Deployment").spec.template.metadata.labels).toEqual({
      team: "a",
      "app.kubernetes.io/name": "token-audit",
    });
    const selectors = (all) => all.flatMap(({ spec }) => spec?.selector ?? []);
    expect(selectors(objects)).toEqual(selectors(objectsIn(await withValues(values))));
    expect(only(objects, "CustomResourceDefinition").metadata.labels["tokenaudit.dev/keep"]).toBe("true");
    expect(objects.find(({ metadata }) => metadata.name === "a").data).toEqual({ a: "{{ .b }}" });
  });

  test.for([
    { serviceAccount: { create: false, name: "existing" }, used: "existing", created: undefined },
    { serviceAccount: { create: false }, used: "token-audit", created: undefined },
    { serviceAccount: { name: "new" }, used: "new", created: "new" },
  ])("with $serviceAccount runs as $used", async ({ serviceAccount, used, created }, { cluster }) => {
    const objects = await admitted(cluster, await withValues({ serviceAccount, auditSecrets: true }));
    expect({
      pod: only(objects, "Deployment").spec.template.spec.serviceAccountName,
      bound: objects.flatMap(({ subjects = [] }) => subjects.map(({ name }) => name)),
      created: only(objects, "ServiceAccount")?.metadata.name,
    }).toEqual({ pod: used, bound: [used, used, used], created });
  });

  test("lays securityContext over the container's defaults", async ({ cluster }) => {
    const securityContext = {
      readOnlyRootFilesystem: false,
      runAsUser: 1000,
      capabilities: { add: ["NET_BIND_SERVICE"] },
    };
    const { spec } = only(await admitted(cluster, await withValues({ securityContext })), "Deployment");
    expect(spec.template.spec.containers[0].securityContext).toEqual({
      allowPrivilegeEscalation: false,
      readOnlyRootFilesystem: false,
      runAsUser: 1000,
      capabilities: { drop: ["ALL"], add: ["NET_BIND_SERVICE"] },
    });
  });

  test.for([
    { tag: "0123456", warns: true },
    { tag: "1.10", warns: true },
    { tag: "0", warns: true },
    { tag: '"0123456"', warns: false },
  ])("with the tag $tag warns in its notes: $warns", async ({ tag, warns }) => {
    const values = scratchFile("values.yaml", `image: {tag: ${tag}}`);
    const notes = await helm("install", "any", "deploy/chart", "--dry-run=client", "--values", values);
    expect(notes.includes("image.tag arrived as a number")).toBe(warns);
  });
});

base("after an uninstall, the install page's flag lets a release of another name take over", async ({ cluster }) => {
  await cluster.kubectl(["delete", "-k", "deploy", "-l", "!tokenaudit.dev/keep"]);
  await cluster.kubectl(["delete", "-f", "crds/"]);
  const inCluster = (...args) => helm(...args, "-n", "token-audit", `--kubeconfig=${cluster.kubeconfig}`);
  await inCluster("install", "first", "deploy/chart");
  await inCluster("uninstall", "first");
  await expect(inCluster("install", "second", "deploy/chart")).rejects.toThrow("invalid ownership metadata");
  const [flag] = /--take-\w+/.exec(read("docs/install.md"))!;
  expect(await inCluster("upgrade", "--install", "second", "deploy/chart", flag)).toContain("STATUS: deployed");
});
