import { randomUUID } from "node:crypto";
import { describe, expect } from "vitest";
import { SAMPLE } from "../../src/emulator/sample.ts";
import { refuse } from "../support/cloud.ts";
import { condition } from "../support/invariants.ts";
import { until } from "../support/process.ts";
import { test } from "../support/world.ts";

const SPEC = { subjectId: SAMPLE.subject };

describe.concurrent("the cloud", () => {
  test("denies for good, with a new request id each time: retries are rare and the status stays still", async ({
    world,
  }) => {
    world.cloud.fault = ({ method }) =>
      method === "listTokens" ? refuse("PERMISSION_DENIED", `request ${randomUUID()}`) : undefined;
    const operator = await world.operator();
    const first = await world.scanned("a", SPEC);
    const failures = () => operator.logs().filter(({ msg }) => msg === "scan failed");
    await until("a retry", () => failures().length === 2);
    const [one, two] = world.cloud.lists();
    expect(two.at - one.at).toBeGreaterThan(14_000);
    expect([await world.get("a"), await world.events(1)]).toEqual([first, ["Warning/PermissionDenied"]]);
    expect(new Set(failures().map(({ requestId }) => requestId)).size).toBe(2);
  });

  test.for(["UNAVAILABLE", "RESOURCE_EXHAUSTED"])("answers %s in the middle of paging", async (code, { world }) => {
    world.cloud.fault = () => ([2, 3].includes(world.cloud.lists().length) ? refuse(code) : undefined);
    await world.operator();
    expect((await world.scanned("a", { subjectId: SAMPLE.manyTokens })).status.totalTokens).toBe(2500);
    expect(world.cloud.lists()).toHaveLength(5);
  });

  test("accepts the connection and says nothing", async ({ world }) => {
    const relay = Object.assign(await world.relay("tcp", world.cloud.port), { mode: "mute" });
    const operator = await world.operator({ flags: [`--iam-endpoint=127.0.0.1:${relay.port}`, "--call-timeout=2s"] });
    expect(condition(await world.scanned("a", SPEC), "Ready").message).toContain("DEADLINE_EXCEEDED");
    expect([await operator.probe("healthz"), await operator.probe("readyz")]).toEqual([200, 200]);
    relay.mode = "pass";
    expect((await world.settled("a", "Scanned")).status.totalTokens).toBe(4);
    expect(relay.connections).toBeLessThan(8);
  });

  test("goes silent on an open connection", async ({ world }) => {
    const relay = await world.relay("tcp", world.cloud.port);
    await world.operator({ flags: [`--iam-endpoint=127.0.0.1:${relay.port}`, "--call-timeout=3s"] });
    await world.scanned("a", SPEC);
    relay.freeze();
    world.cloud.subject(SAMPLE.subject, { generatedTokens: 7 });
    expect([(await world.rescan("a")).status.totalTokens, relay.connections]).toEqual([7, 2]);
  });
});
