// When the operator itself cannot do its work, something that a person looks at says so.
import { describe, expect } from "vitest";
import { AUDITS, GROUP } from "../../src/api/names.ts";
import { SAMPLE } from "../../src/emulator/sample.ts";
import { seriesOf, sumOf } from "../support/metrics.ts";
import { outputOf, tokenAudit, until } from "../support/process.ts";
import { becomes, test } from "../support/world.ts";

const SPEC = { subjectId: SAMPLE.subject, policy: { minProtectionLevel: "SECURE_KEY_DPOP" } };
const RBAC = "/apis/rbac.authorization.k8s.io/v1";

/** An operator under a ServiceAccount that has only these verbs, with its Lease in the world's namespace. */
async function limited(world, { audits, leases = ["get", "create", "update"] }) {
  const { cluster, namespace } = world;
  const rules = (verbs) => [
    { apiGroups: [GROUP], resources: [AUDITS.plural], verbs },
    { apiGroups: [GROUP], resources: [`${AUDITS.plural}/status`], verbs: ["update", "patch"] },
    { apiGroups: ["coordination.k8s.io"], resources: ["leases"], verbs: leases },
    { apiGroups: [""], resources: ["events"], verbs: ["create"] },
  ];
  await world.kubectl("create", "serviceaccount", "limited");
  await cluster.api("POST", `${RBAC}/namespaces/${namespace}/roles`, { metadata: { name: "r" }, rules: rules(audits) });
  await world.kubectl("create", "rolebinding", "r", "--role=r", `--serviceaccount=${namespace}:limited`);
  const token = (await world.kubectl("create", "token", "limited")).trim();
  const flags = [`--leader-election-namespace=${namespace}`];
  return {
    flags,
    start: () => world.operator({ user: () => ({ token }), flags, ready: null }),
    allow: (verbs) => cluster.api("PATCH", `${RBAC}/namespaces/${namespace}/roles/r`, { rules: rules(verbs) }),
  };
}

const stateOf = (operator) => async () => {
  const text = await operator.metrics();
  const [leader, ready] = ["leader", "operator_ready"].map((name) => sumOf(text, `token_audit_${name}`));
  return `leader=${leader} ready=${ready} ${await operator.probe("readyz")}`;
};

describe.concurrent("the operator", () => {
  test.for([
    ["leader", "list", ["get", "watch"]],
    ["leader", "watch", ["get", "list"]],
    ["standby", "list", ["get", "watch"]],
    ["standby", "watch", ["get", "list"]],
  ] as any[])("as %s with no right to %s is not ready until it has it", async ([role, verb, audits], { world }) => {
    const { flags, start, allow } = await limited(world, { audits });
    if (role === "standby") {
      await world.operator({ flags, user: () => ({ token: world.cluster.adminToken }) });
    }
    const operator = await start();
    const leader = Number(role === "leader");
    await outputOf(operator, new RegExp(`"warn".*cannot ${verb} resource`));
    expect(await stateOf(operator)()).toBe(`leader=${leader} ready=0 503`);
    await allow(["get", "list", "watch"]);
    await becomes(stateOf(operator), `leader=${leader} ready=1 200`);
  });

  test("is not ready once a watch that worked is refused, or is closed at once each time", async ({ world }) => {
    const relay = await world.relay("http");
    const operator = await world.operator({ via: relay });
    for (const code of [403, 204]) {
      await becomes(stateOf(operator), "leader=1 ready=1 200");
      relay.rule = ({ watch }) => watch && { code };
      relay.reset();
      await outputOf(operator, code === 403 ? /answered 403/ : /closed at once/);
      expect(await stateOf(operator)()).toBe("leader=1 ready=0 503");
      relay.rule = undefined;
    }
  });

  test("that may not read a new or edited audit shows it as not ready, with an Event", async ({ world }) => {
    await world.create("edited", SPEC);
    const operator = await (await limited(world, { audits: ["list", "watch"] })).start();
    await world.settled("edited");
    await Promise.all([world.create("new", SPEC), world.edit("edited", { interval: "2h" })]);
    const ready = async () => seriesOf(await operator.metrics(), "token_audit_ready").map((line) => line.at(-1));
    await becomes(ready, ["0", "0"]);
    expect((await world.events(4)).filter((event) => event === "Warning/ReconcileFailed")).toHaveLength(2);
  });

  test("names a Lease namespace that does not exist, and leads once it does", async ({ world }) => {
    const missing = `${world.namespace}-leases`;
    const user = () => ({ token: world.cluster.adminToken });
    const operator = await world.operator({ user, flags: [`--leader-election-namespace=${missing}`], ready: /"warn"/ });
    expect([operator.logs().at(-1), await stateOf(operator)()]).toMatchObject([
      { msg: expect.stringContaining(missing), error: expect.stringContaining("not found") },
      "leader=0 ready=0 503",
    ]);
    await world.kubectl("create", "namespace", missing);
    await becomes(stateOf(operator), "leader=1 ready=1 200");
  });

  test("names a Lease namespace in which it may not write", async ({ world }) => {
    const operator = await (await limited(world, { audits: ["get", "list", "watch"], leases: ["get"] })).start();
    await outputOf(operator, new RegExp(`cannot create.*cannot use the Lease in namespace ${world.namespace}`));
    expect(await stateOf(operator)()).toBe("leader=0 ready=0 503");
  });

  test.for([
    ["--watch-label-selector=shard in a", /--watch-label-selector is not a label selector/],
    ["--listen=192.0.2.1:0", /192.0.2.1 is not an address of this machine/],
  ] as any[])("exits 2 on %s, which can never work", async ([flag, why], { world }) => {
    const env = { KUBECONFIG: world.cluster.kubeconfig, YC_IAM_TOKEN: "t" };
    const lease = ["--leader-elect", `--leader-election-namespace=${world.namespace}`];
    const { code, stderr } = await tokenAudit(
      ["operator", "--listen=127.0.0.1:0", ...lease, ...world.cloud.flags, flag],
      { env },
    );
    expect([code, stderr, await world.kubectl("get", "leases")]).toEqual([2, expect.stringMatching(why), ""]);
  });

  test("whose status write is denied says so, and writes the same result once it may", async ({ world }) => {
    const operator = await world.operator();
    await world.scanned("a", SPEC);
    const allow = await world.deny(`${AUDITS.plural}/status`, "the change freeze forbids this", () =>
      world.cluster.api("PATCH", `${world.path("a")}/status?dryRun=All`, { status: { totalTokens: 0 } }),
    );
    world.cloud.subject(SAMPLE.subject, { generatedTokens: 9 });
    await world.annotate("a", { "tokenaudit.dev/requestedAt": "1" });
    await until("three tries", () => operator.logs().filter(({ msg }) => msg === "reconcile failed").length >= 3);
    expect(sumOf(await operator.metrics(), "token_audit_ready")).toBe(0);
    expect(await world.kubectl("get", "events")).toMatch(/Warning +StatusWriteFailed .*the change freeze forbids this/);

    await allow();
    await world.when("a", ({ status }) => status.totalTokens === 9);
    await becomes(async () => sumOf(await operator.metrics(), "token_audit_ready"), 1);
    expect([world.cloud.lists().length, (await world.events(4)).slice(2)]).toEqual([
      2,
      ["Warning/StatusWriteFailed", "Warning/PolicyViolated"],
    ]);
  });
});
