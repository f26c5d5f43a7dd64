// Who may audit whom, as a tenant meets it: a user who is cluster-admin in one namespace, under the shipped ServiceAccount.
import { describe, expect } from "vitest";
import { ALLOWED_TARGETS } from "../../src/api/names.ts";
import { specSchema } from "../../src/api/spec.ts";
import { SAMPLE } from "../../src/emulator/sample.ts";
import { KEY_FILE } from "../support/cloud.ts";
import { condition } from "../support/invariants.ts";
import { start, until } from "../support/process.ts";
import { test as base } from "../support/world.ts";

const GRANTS = `/api/v1/namespaces/token-audit/configmaps/${ALLOWED_TARGETS}`;
const OWN = { groupId: SAMPLE.group };
const EVERYONE = { organizationId: SAMPLE.organization };
const OUTSIDER = "bfb7e0j3qa6i9o2nf5ct";
const ready = (audit) => condition(audit, "Ready");

const test = base.extend<{ tenant: any }>({
  tenant: async ({ world }, use) => {
    const { cluster, namespace } = world;
    await world.kubectl("create", "rolebinding", "tenant", "--clusterrole=cluster-admin", "--user=tenant");
    const kubectl = (args, input?) =>
      start(cluster.kubectlPath, [`--kubeconfig=${cluster.kubeconfig}`, "--as=tenant", "-n", namespace, ...args], {
        input,
      }).exit;
    await until("the binding", async () => (await kubectl(["get", "rta"])).code === 0);
    await use({
      kubectl,
      apply: (name, spec) => kubectl(["apply", "--server-side", "-f", "-"], JSON.stringify(world.manifest(name, spec))),
      async isGranted(value) {
        await cluster
          .api("POST", GRANTS.replace(/\/[^/]*$/, ""), { metadata: { name: ALLOWED_TARGETS } })
          .catch(() => {});
        await cluster.api("PATCH", GRANTS, { data: { [namespace]: value, other: "group/hidden" } });
      },
      startOperator: (options = {}) => world.operator({ isGranted: false, ...options }),
    });
  },
});

test("with no option set, only the operator's own namespace may audit", async ({ world, tenant }) => {
  await tenant.startOperator({ scope: [`--namespace=${world.namespace},token-audit`] });
  await tenant.apply("a", EVERYONE);
  const audit = await world.settled("a", "TargetNotAllowed");
  expect({ verdict: audit.status.verdict, calls: world.cloud.calls, message: ready(audit).message }).toEqual({
    verdict: "failing",
    calls: [],
    message: expect.stringMatching(
      `entry organization/${SAMPLE.organization} to the key ${world.namespace} of the ConfigMap token-audit/${ALLOWED_TARGETS}, which does not exist`,
    ),
  });
  expect(await world.events(1)).toEqual(["Warning/TargetNotAllowed"]);
  await world.cluster.kubectl(["apply", "-f", "deploy/examples/organization.yaml"]);
  await world.cluster.kubectl(["-n=token-audit", "wait", "--for=condition=Ready", "rta/organization", "--timeout=60s"]);
});

describe.concurrent("a tenant who is granted one group", () => {
  /** For each field of the spec, the attempt to reach an outsider through it. A new field fails the test until it is here. */
  const ATTEMPTS = {
    subjectId: OUTSIDER,
    subject_id: OUTSIDER,
    groupId: "aje5c8u2la7x4p9dz3we",
    organizationId: SAMPLE.organization,
    users: ["contractor@example.com"],
    excludeSubjects: [OUTSIDER],
    excludeYandexIdAccounts: true,
    filter: `client_id="none" AND subject_id="${OUTSIDER}"`,
    pageSize: 0,
    interval: "10s",
    suspend: false,
    maxTokensInStatus: 2000,
    policy: { forbidSuspendedHolders: true, exemptions: [{ subjectId: OUTSIDER, reason: "r" }] },
    exposeTokens: "All",
    report: true,
    authorizedKeySecretRef: { name: "key" },
  };

  test("reaches nobody outside it through any field of the spec", async ({ world, tenant }) => {
    expect(Object.keys(ATTEMPTS)).toEqual(Object.keys(specSchema.shape));
    await tenant.isGranted(`group/${SAMPLE.group}`);
    await tenant.kubectl(["create", "secret", "generic", "key", `--from-literal=key.json=${KEY_FILE}`]);
    await tenant.kubectl([
      "create",
      "rolebinding",
      "key",
      "--clusterrole=cluster-admin",
      "--serviceaccount=token-audit:token-audit",
    ]);
    await tenant.startOperator();
    const specs = [
      ...Object.entries(ATTEMPTS).flatMap(([field, value]) => [
        { ...OWN, [field]: value },
        { [field]: value },
        { ...EVERYONE, [field]: value },
      ]),
      { ...OWN, policy: { privileged: { minProtectionLevel: "SECURE_KEY_DPOP" } } },
      { groupId: `${SAMPLE.group},organization/o` },
      { groupId: `\u200b${SAMPLE.group} ` },
    ];
    const reasons = new Set();
    for (const [index, spec] of specs.entries()) {
      if ((await tenant.apply(`a${index}`, spec)).code === 0)
        reasons.add(ready(await world.settled(`a${index}`)).reason);
    }
    const members = world.cloud.emulator.dataset.groups.get(SAMPLE.group)!;
    const asked = world.cloud.calls.flatMap((call) =>
      [call.subjectId, call.subjectIds, call.organizationId, call.groupId, call.resourceContext?.id]
        .flat()
        .filter(Boolean),
    );
    const { stdout } = await tenant.kubectl(["get", "rta,refreshtokens.tokenaudit.dev,events", "-o=json"]);
    expect({
      reasons,
      askedAbout: asked.filter((id) => id !== SAMPLE.group && !members.includes(id)),
      seen: new Set(stdout.match(/release-manager@|former-admin@|owner@|group\/hidden/g)),
    }).toEqual({
      reasons: new Set(["Scanned", "RuleNotChecked", "InvalidFilter", "TargetNotAllowed"]),
      askedAbout: [],
      seen: new Set(["release-manager@"]),
    });
  });

  test("cannot grant itself more", async ({ world, tenant }) => {
    await tenant.isGranted(`group/${SAMPLE.group}`);
    await tenant.kubectl(["annotate", "namespace", world.namespace, "tokenaudit.dev/allowed-targets=*"]);
    await tenant.kubectl([
      "create",
      "configmap",
      ALLOWED_TARGETS,
      `--from-literal=${world.namespace}=*`,
      "--from-literal=_default=*",
    ]);
    const edit = await tenant.kubectl([
      "-n=token-audit",
      "patch",
      "configmap",
      ALLOWED_TARGETS,
      "-p",
      '{"data":{"_default":"*"}}',
    ]);
    expect(edit.stderr).toContain("forbidden");
    await tenant.startOperator();
    await tenant.apply("a", OWN);
    const { status } = await world.settled("a", "Scanned");
    await tenant.apply("a", EVERYONE);
    const forged = JSON.stringify({
      status: { ...status, target: `organization/${SAMPLE.organization}`, observedGeneration: 2 },
    });
    await tenant.kubectl(["patch", "rta", "a", "--subresource=status", "--type=merge", "-p", forged]);
    expect(ready(await world.rescan("a")).reason).toBe("TargetNotAllowed");
    expect(world.cloud.lists(OUTSIDER)).toEqual([]);
  });

  test("keeps the last result when the grant is withdrawn, and never sees who joins after that", async ({
    world,
    tenant,
  }) => {
    await tenant.isGranted(`group/${SAMPLE.group}`);
    await tenant.startOperator();
    await tenant.apply("a", OWN);
    await world.settled("a", "Scanned");
    await tenant.isGranted(null);
    await until("the withdrawal", async () => ready(await world.rescan("a")).reason === "TargetNotAllowed", 15_000);
    world.cloud.load({ groups: [{ id: SAMPLE.group, members: [OUTSIDER] }] });
    const { status } = await world.rescan("a");
    expect([status.verdict, status.totalTokens, world.cloud.lists(OUTSIDER)]).toEqual(["failing", 8, []]);
    await tenant.isGranted(`group/${SAMPLE.group}`);
    expect((await world.settled("a", "Scanned")).status.totalTokens).toBe(1);
  });

  test("is refused while the operator may not read the grants, and is told the missing right", async ({
    world,
    tenant,
  }) => {
    await tenant.isGranted("*");
    await tenant.startOperator({ flags: ["--leader-elect=false", "--leader-election-namespace=default"] });
    await tenant.apply("a", OWN);
    expect(ready(await world.settled("a", "TargetNotAllowed")).message).toMatch(
      /may not get the ConfigMap default\/.*verb get on configmaps/,
    );
    expect(world.cloud.calls).toEqual([]);
  });
});

test("the operator may get that one ConfigMap, and do nothing else with any", async ({ cluster }) => {
  const may = async (...request) =>
    (
      await start(cluster.kubectlPath, [
        `--kubeconfig=${cluster.kubeconfig}`,
        "auth",
        "can-i",
        "--as=system:serviceaccount:token-audit:token-audit",
        "-n=token-audit",
        ...request,
      ]).exit
    ).code === 0;
  const ours = `configmap/${ALLOWED_TARGETS}`;
  expect(
    await Promise.all([may("get", ours), may("patch", ours), may("get", "configmap/other"), may("list", "configmaps")]),
  ).toEqual([true, false, false, false]);
});
