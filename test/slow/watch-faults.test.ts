import { describe, expect, inject, test as plainTest } from "vitest";
import { SAMPLE } from "../../src/emulator/sample.ts";
import { startControlPlane } from "../control-plane/control-plane.ts";
import { seriesOf } from "../support/metrics.ts";
import { outputOf, until } from "../support/process.ts";
import { becomes, createWorld, installedCluster, test } from "../support/world.ts";

const SPEC = { subjectId: SAMPLE.subject };
const OTHER = { subjectId: SAMPLE.manyTokens, maxTokensInStatus: 0 };

/** Creates, edits, deletes and recreates audits while `gap` has the operator cut off; then all must come right. */
async function survives(world, operator, gap) {
  const [kept] = await Promise.all(["kept", "edited", "deleted", "recreated"].map((name) => world.scanned(name, SPEC)));
  await gap(async () => {
    await Promise.all([
      world.create("created", OTHER),
      world.edit("edited", OTHER),
      world.delete("deleted"),
      world.delete("recreated"),
    ]);
    await world.create("recreated", OTHER);
  });
  for (const name of ["created", "edited", "recreated"])
    expect((await world.settled(name, "Scanned", 90_000)).status.totalTokens).toBe(2500);
  const held = async () =>
    seriesOf(await operator.metrics(), "token_audit_ready")
      .map((line) => /name="(\w+)"/.exec(line)![1])
      .sort();
  await becomes(held, ["created", "edited", "kept", "recreated"]);
  expect([await world.get("kept"), world.cloud.lists(SAMPLE.subject).length, operator.ended]).toEqual([kept, 4, false]);
}

const watches = (relay) => relay.requests.filter(({ watch }) => watch);
/** The pages of whole lists. A read with limit=1 only checks the server's resourceVersion. */
const lists = (relay) =>
  relay.requests.filter(({ url }) => url.searchParams.get("limit") > 1 && url.pathname.endsWith("audits"));

/** Breaks the watch and holds it off while `changes` happen. The next watch then meets `fault`. */
async function afterGap(relay, changes, fault) {
  relay.rule = ({ watch }) => watch && { code: 503 };
  relay.reset();
  await changes();
  relay.requests.length = 0;
  relay.rule = (request) => request.watch && watches(relay).length === 1 && fault(request);
}

describe.concurrent("the watch", () => {
  test("frozen without closing", async ({ world }) => {
    const relay = await world.relay("tcp");
    await survives(world, await world.operator({ via: relay }), (changes) => (relay.freeze(), changes()));
    expect(relay.connections).toBeLessThan(40);
  });

  test("refused for longer than the Lease lasts", async ({ world }) => {
    const relay = await world.relay("tcp");
    const operator = await world.operator({ via: relay });
    await survives(world, operator, async (changes) => {
      Object.assign(relay, { mode: "refuse", connections: 0 }).reset();
      await changes();
      await outputOf(operator, /no longer leading/);
      expect([await operator.probe("healthz"), relay.connections < 40]).toEqual([200, true]);
      relay.mode = "pass";
    });
  });

  test("reset", async ({ world }) => {
    const relay = await world.relay("tcp");
    await survives(world, await world.operator({ via: relay }), (changes) => (relay.reset(), changes()));
  });

  test.for([
    ["as a status", () => ({ code: 410 })],
    ["as the server's own event", ({ url }) => void url.searchParams.set("resourceVersion", "1")],
  ] as any[])("410 %s", async ([, fault], { world }) => {
    const relay = await world.relay("http");
    const operator = await world.operator({ via: relay });
    await survives(world, operator, (changes) => afterGap(relay, changes, fault));
    expect([lists(relay).length, watches(relay).length < 5]).toEqual([1, true]);
    expect(operator.stdout).toMatch(/answered 410|too old resource version/);
  });

  test("429 with Retry-After", async ({ world }) => {
    const relay = await world.relay("http");
    await survives(world, await world.operator({ via: relay }), (changes) =>
      afterGap(relay, changes, () => ({ code: 429, headers: { "Retry-After": "5" } })),
    );
    const [refused, next] = watches(relay);
    expect(next.at - refused.at).toBeGreaterThan(4900);
  });

  test("closed at once, again and again", async ({ world }) => {
    const relay = await world.relay("http");
    relay.rule = ({ watch }) => watch && { code: 204 };
    await world.operator({ via: relay });
    await until("five watches", () => watches(relay).length >= 5);
    expect(watches(relay)[4].at - watches(relay)[0].at).toBeGreaterThan(3500);
  });

  test("a list of several pages", async ({ world }) => {
    const names = Array.from({ length: 130 }, (_, n) => `a${n}`);
    await Promise.all(names.map((name) => world.create(name, SPEC)));
    const relay = await world.relay("http");
    await world.operator({ via: relay });
    for (const name of names) await world.settled(name, "Scanned");
    expect([lists(relay).length, world.cloud.lists().length]).toEqual([9, 130]);
  });

  test("a write whose reply is lost, while the watch is down, causes no second scan", async ({ world }) => {
    await world.create("a", SPEC);
    const relay = await world.relay("http");
    // A server that is still starting answers 403 until it has loaded its roles.
    const faults = [{ loseReply: true }, { code: 403 }];
    relay.rule = ({ watch, url }) => (watch ? { code: 503 } : url.pathname.endsWith("/status") && faults.shift());
    await outputOf(await world.operator({ via: relay }), /"scan finished"/);
    expect(faults).not.toContainEqual({ loseReply: true });
    expect([(await world.get("a")).status.totalTokens, world.cloud.lists().length]).toEqual([4, 1]);
  });

  test("a status write that fails for a while is repeated without a second scan", async ({ world }) => {
    const relay = await world.relay("http");
    relay.rule = ({ url }) =>
      url.pathname.endsWith("/status") && relay.writes("refreshtokenaudits").length <= 3 && { code: 500 };
    await world.operator({ via: relay });
    expect([(await world.scanned("a", SPEC)).status.totalTokens, world.cloud.lists().length]).toEqual([4, 1]);
  });
});

plainTest("the API server is restarted", async ({ onTestFinished }) => {
  const cluster = await installedCluster();
  const world = await createWorld(cluster);
  onTestFinished(() => world.close().then(cluster.stop));
  await survives(world, await world.operator(), async (changes) => {
    await cluster.stopApiServer();
    await cluster.startApiServer();
    await until("the CRD to answer", () => world.get("kept"));
    await changes();
  });
});

plainTest("the CRDs are installed after the operator starts", async ({ onTestFinished }) => {
  const cluster = await startControlPlane(inject("binaries" as never));
  await cluster.kubectl([
    "apply",
    ...["namespace", "rbac", "deployment"].flatMap((name) => ["-f", `deploy/operator/${name}.yaml`]),
  ]);
  const world = await createWorld(cluster);
  onTestFinished(() => world.close().then(cluster.stop));
  const operator = await world.operator({ ready: /install the CRDs/ });
  expect([await operator.probe("healthz"), await operator.probe("readyz")]).toEqual([200, 503]);
  await cluster.install("-f", "crds/");
  expect([(await world.scanned("a", SPEC)).status.totalTokens, await operator.probe("readyz")]).toEqual([4, 200]);
});
