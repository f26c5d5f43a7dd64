import { describe, expect } from "vitest";
import { SAMPLE } from "../../src/emulator/sample.ts";
import { until } from "../support/process.ts";
import { becomes, test } from "../support/world.ts";

const SPEC = { subjectId: SAMPLE.subject };
const label = (world, name, labels) => world.cluster.api("PATCH", world.path(name), { metadata: { labels } });

describe.concurrent("the reconcile loop", () => {
  test("scans again after the interval with one write, and not for its own writes or a label", async ({ world }) => {
    const relay = await world.relay("http");
    await world.operator({ via: relay });
    const first = await world.scanned("a", { ...SPEC, interval: "10s" });
    await until("the first scan's two Events", () => relay.writes("events").length === 2);
    relay.requests.length = 0;
    await label(world, "a", { team: "x" });
    const second = await world.when("a", ({ status }) => status.lastScanTime !== first.status.lastScanTime);
    expect(Date.parse(second.status.lastScanTime) - Date.parse(first.status.lastScanTime)).toBeGreaterThanOrEqual(
      10_000,
    );
    expect([world.cloud.lists().length, relay.writes("refreshtokenaudits").map(({ method }) => method)]).toEqual([
      2,
      ["PUT"],
    ]);
    expect(second.metadata).toMatchObject({ generation: 1, labels: { team: "x" } });
    expect([second.metadata.finalizers, second.spec]).toEqual([undefined, first.spec]);
  });

  test("after a restart scans only what is due, and a 90-day interval is not", async ({ world }) => {
    const first = await world.operator();
    const before = await world.scanned("fresh", { ...SPEC, interval: "90d" });
    const { metadata } = await world.scanned("old", {
      subjectId: SAMPLE.manyTokens,
      pageSize: 1000,
      maxTokensInStatus: 0,
    });
    await first.stop("SIGTERM");
    await world.cluster.api("PATCH", `${world.path(metadata.name)}/status`, {
      status: { lastScanTime: "2020-01-01T00:00:00Z" },
    });
    const second = await world.operator();
    await world.when("old", ({ status }) => !status.lastScanTime.startsWith("2020"));
    await world.caughtUp();
    expect([await world.get("fresh"), world.cloud.lists(SAMPLE.subject).length]).toEqual([before, 1]);
    expect(first.stderr + second.stderr).toBe("");
  });

  test.for(["edit", "recreate", "delete"])("%s cancels a scan, whose result never lands", async (change, { world }) => {
    await world.operator();
    const release = world.cloud.hold(SAMPLE.manyTokens);
    await world.create("a", { subjectId: SAMPLE.manyTokens });
    const [call] = await until("the scan", () => world.cloud.lists().length > 0 && world.cloud.lists());
    await (change === "edit" ? world.edit("a", SPEC) : world.delete("a"));
    if (change === "recreate") await world.create("a", SPEC);
    await until("the call to be cancelled", () => call.abandoned, 20_000);
    release();
    if (change !== "delete") expect((await world.settled("a")).status.totalTokens).toBe(4);
    await world.caughtUp();
    expect(world.cloud.lists(SAMPLE.manyTokens)).toHaveLength(1);
  });

  test.for(["edit", "recreate"])(
    "an old result does not land after an %s that the watch has missed",
    async (change, { world }) => {
      const relay = await world.relay("http");
      const operator = await world.operator({ via: relay });
      const release = world.cloud.hold(SAMPLE.manyTokens);
      await world.create("a", { subjectId: SAMPLE.manyTokens });
      await world.when("a", ({ status }) => status.conditions);
      relay.rule = ({ watch }) => watch && { code: 503 };
      relay.reset();
      if (change === "edit") await world.edit("a", SPEC);
      else await world.delete("a").then(() => world.create("a", SPEC));
      relay.requests.length = 0;
      release();
      const own = () =>
        relay.requests.filter(({ url }) => url.pathname.includes("audits/a")).map(({ method }) => method);
      await until("the read that the broken watch calls for", () => own().includes("GET"));
      relay.rule = undefined;
      expect((await world.settled("a")).status.totalTokens).toBe(4);
      await becomes(() => operator.logs().flatMap(({ tokens }) => tokens ?? []), [4]);
    },
  );

  test.for(["a fresh list", "a conflict"])(
    "an edit that is learnt of from %s cancels the scan",
    async (way, { world }) => {
      const relay = await world.relay("http");
      const edit = Promise.withResolvers();
      // The write of "Scanning" is held back until it must conflict with the edit.
      const slowWrite = ({ method }) => way === "a conflict" && method === "PUT" && edit.promise;
      relay.rule = (request) => (request.watch ? { code: way === "a conflict" ? 503 : 410 } : slowWrite(request));
      world.cloud.hold(SAMPLE.manyTokens);
      await world.create("a", { subjectId: SAMPLE.manyTokens });
      await world.operator({ via: relay, flags: ["--call-timeout=10m"] });
      await until("the write of Scanning", () => relay.writes("refreshtokenaudits").length > 0);
      await world.edit("a", SPEC);
      edit.resolve(undefined);
      expect([
        (await world.settled("a", "Scanned", 30_000)).status.totalTokens,
        world.cloud.lists()[0].abandoned,
      ]).toEqual([4, true]);
    },
  );

  test("a label edit during a scan costs no second scan, and a request during one gets its own", async ({ world }) => {
    await world.operator();
    const release = world.cloud.hold(SAMPLE.subject);
    await Promise.all(["labelled", "requested"].map((name) => world.create(name, SPEC)));
    for (const name of ["labelled", "requested"]) await world.when(name, ({ status }) => status.conditions);
    await label(world, "labelled", { team: "x" });
    await world.annotate("requested", { "tokenaudit.dev/requestedAt": "later" });
    release();
    await world.settled("labelled");
    await world.when("requested", ({ status }) => status.lastHandledRequestAt === "later");
    expect(world.cloud.lists()).toHaveLength(3);
  });

  test("a status that someone wiped is filled again", async ({ world }) => {
    await world.operator();
    const { status, ...bare } = await world.scanned("a", SPEC);
    await world.cluster.api("PUT", `${world.path("a")}/status`, bare);
    expect((await world.settled("a")).status.tokens).toEqual(status.tokens);
  });

  test("invalid and hanging audits hold up no other, even with every call slot taken", async ({ world }) => {
    const members = Array.from({ length: 50 }, (_, n) => `hang${n}`);
    world.cloud.load({ subjects: members.map((id) => ({ id })), groups: [{ id: "g", members }] });
    world.cloud.fault = ({ subjectId }) => (subjectId?.startsWith("hang") ? new Promise(() => {}) : undefined);
    await world.operator({ flags: ["--call-timeout=10m"] });
    await world.create("invalid", { ...SPEC, filter: "?" });
    await world.create("hanging", { groupId: "g" });
    await until("every slot to be taken", () => world.cloud.lists().length === 16);
    expect((await world.scanned("healthy", SPEC)).status.totalTokens).toBe(4);
  });

  test("results that wait for a slow API server do not stop the others", async ({ world }) => {
    const relay = await world.relay("http");
    const answered = Promise.withResolvers();
    relay.rule = ({ method, url }) => method === "PUT" && url.pathname.includes("audits/") && answered.promise;
    await world.operator({ via: relay });
    const writes = () => relay.writes("refreshtokenaudits");
    // More than the 16 workers.
    const names = Array.from({ length: 20 }, (_, n) => `a${n}`);
    for (const [index, name] of names.entries()) {
      await world.create(name, SPEC);
      await until(`the write of ${name}`, () => writes().length > index);
    }
    answered.resolve(undefined);
    for (const name of names) expect((await world.settled(name)).status.totalTokens).toBe(4);
  });

  test("operators with disjoint selectors each scan and hold their own share, under their own Lease", async ({
    world,
  }) => {
    const shards = await Promise.all(
      ["shard=a", "shard!=a"].map((selector) => world.operator({ flags: [`--watch-label-selector=${selector}`] })),
    );
    await world.scanned("one", SPEC, { labels: { shard: "a" } });
    await world.scanned("two", SPEC);
    const held = () =>
      Promise.all(
        shards.map(async (shard) =>
          [...(await shard.metrics()).matchAll(/_ready\{.*name="(\w+)"/g)].map(([, name]) => name).sort(),
        ),
      );
    const scannedBy = (shard) =>
      shard
        .logs()
        .filter(({ msg }) => msg === "scan finished")
        .map(({ audit }) => audit.split("/")[1]);
    await becomes(() => shards.map(scannedBy), [["one"], ["two"]]);
    expect(await held()).toEqual([["one"], ["two"]]);
    await label(world, "two", { shard: "a" });
    await becomes(held, [["one", "two"], []]);
    expect(world.cloud.lists()).toHaveLength(2);
  });
});
