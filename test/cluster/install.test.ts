import { describe, expect } from "vitest";
import { SAMPLE } from "../../src/emulator/sample.ts";
import { condition } from "../support/invariants.ts";
import { objectsIn, overlay } from "../support/overlay.ts";
import { becomes, test } from "../support/world.ts";

const OPERATOR = "system:serviceaccount:token-audit:token-audit";

async function allowed(cluster, user, request, namespace?) {
  const [verb, target] = request.split(" ");
  const [resource, subresource] = target.split("/");
  const group = resource.startsWith("refresh") ? "tokenaudit.dev" : resource === "leases" ? "coordination.k8s.io" : "";
  const spec = { user, resourceAttributes: { verb, group, resource, subresource, namespace } };
  return (await cluster.api("POST", "/apis/authorization.k8s.io/v1/subjectaccessreviews", { spec })).status.allowed;
}

describe.concurrent("the install", () => {
  test.for([
    "get secrets",
    "list secrets",
    "update refreshtokenaudits",
    "patch refreshtokenaudits",
    "delete refreshtokenaudits",
    "update leases",
  ])("does not let the operator %s", async (request, { cluster }) =>
    expect(await allowed(cluster, OPERATOR, request, "default")).toBe(false),
  );

  test("lets a viewer read and an editor edit, and neither forge a result", async ({ world }) => {
    const requests = [
      "list refreshtokens",
      "patch refreshtokenaudits",
      "patch refreshtokenaudits/status",
      "delete refreshtokens",
    ];
    for (const [role, expected] of [
      ["viewer", [true, false, false, false]],
      ["editor", [true, true, false, false]],
    ] as any) {
      await world.kubectl("create", "rolebinding", role, `--clusterrole=token-audit-${role}`, `--user=${role}`);
      await becomes(
        () => Promise.all(requests.map((request) => allowed(world.cluster, role, request, world.namespace))),
        expected,
      );
      expect(
        await world.kubectl("get", "clusterrole", `token-audit-${role}`, "-o", "jsonpath={.metadata.labels}"),
      ).toBe("");
    }
  });

  test.for([
    [[], ["AUTHORIZED_KEY_FILE"]],
    [["metadata-credentials"], ["METADATA_CREDENTIALS"]],
    [
      ["workload-identity", "audit-secrets", "monitoring"],
      ["FEDERATED_TOKEN_FILE", "SERVICE_ACCOUNT_ID"],
    ],
    [["require-audit-credentials"], ["REQUIRE_AUDIT_CREDENTIALS"]],
    [["no-credentials"], ["REQUIRE_AUDIT_CREDENTIALS"]],
  ] as any[])(
    "with %j has one kind of credentials, in a pod that passes the restricted level",
    async ([components, settings], { cluster }) => {
      const { template } = objectsIn(await cluster.kubectl(["kustomize", overlay(components)])).find(
        ({ kind }) => kind === "Deployment",
      ).spec;
      expect(template.spec.containers[0].env.flatMap(({ name }) => name.split("TOKEN_AUDIT_").slice(1))).toEqual(
        settings,
      );
      const admit = (spec) =>
        cluster.api("POST", "/api/v1/namespaces/token-audit/pods?dryRun=All", { metadata: { name: "p" }, spec });
      expect((await admit(template.spec)).kind).toBe("Pod");
      await expect(admit({ ...template.spec, securityContext: {} })).rejects.toThrow("PodSecurity");
    },
  );

  test("in a single namespace holds nothing cluster-wide, and can require each audit's own key", async ({ world }) => {
    const { cluster, namespace } = world;
    const folder = overlay(["require-audit-credentials", "single-namespace"], { namespace });
    const objects = objectsIn(await cluster.kubectl(["kustomize", folder]));
    expect(
      objects.filter(
        ({ kind, metadata }) => /^Cluster|^Namespace|^Custom/.test(kind) || metadata.namespace !== namespace,
      ),
    ).toEqual([]);
    await cluster.kubectl(["apply", "-k", folder]);
    const user = `system:serviceaccount:${namespace}:token-audit`;
    expect([
      await allowed(cluster, user, "list refreshtokenaudits"),
      await allowed(cluster, user, "list secrets", namespace),
    ]).toEqual([false, false]);

    await world.operator({ installedIn: namespace, scope: [] });
    await world.kubectl("create", "secret", "generic", "own", `--from-file=${world.keyFile}`);
    const spec = { subjectId: SAMPLE.subject, exposeTokens: "All" };
    expect(
      (await world.scanned("with", { ...spec, authorizedKeySecretRef: { name: "own" } })).status.exposedTokens,
    ).toBe(4);
    expect(condition(await world.scanned("without", spec), "Stalled").message).toContain("holds no credentials");
  });
});
