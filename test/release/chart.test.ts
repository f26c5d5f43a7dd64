import { expect, inject } from "vitest";
import { SAMPLE } from "../../src/emulator/sample.ts";
import { objectsIn, overlay } from "../support/overlay.ts";
import { run } from "../support/process.ts";
import { test } from "../support/world.ts";

const helm = (...args) => run(inject("helm" as never), args);
const template = (values, namespace = "token-audit") =>
  helm("template", "any", "deploy/chart", "-n", namespace, ...values.flatMap((value) => ["--set", value]));

/** By kind and name. Helm makes the namespace outside the chart, and the order of variables means nothing here. */
function comparable(yaml) {
  const objects = objectsIn(yaml).filter(({ kind }) => kind !== "Namespace");
  for (const { kind, spec } of objects) {
    if (kind !== "Deployment") continue;
    const [container] = spec.template.spec.containers;
    container.env.sort((a, b) => a.name.localeCompare(b.name));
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
  [["monitoring=true"], ["monitoring"]],
  [["auditSecrets=true", "singleNamespace=true"], ["audit-secrets", "single-namespace"], "team"],
] as any[])(
  "the values %j give the same objects as Kustomize",
  async ([values, components, namespace], { cluster }) => {
    const expected = comparable(await cluster.kubectl(["kustomize", overlay(components, { namespace })]));
    expect(expected).toHaveProperty("Deployment/token-audit");
    expect(comparable(await template(values, namespace))).toEqual(expected);
  },
);

test.for(["replica=3", "replicas=many", "credentials.type=password", "credentials.type=workloadIdentity"])(
  "the schema refuses %s",
  (value) => expect(template([value])).rejects.toThrow("schema"),
);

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
