import { describe, expect } from "vitest";
import { SAMPLE } from "../../src/emulator/sample.ts";
import { leaseName } from "../../src/operator/operator.ts";
import { seriesOf, sumOf } from "../support/metrics.ts";
import { outputOf, until } from "../support/process.ts";
import { test } from "../support/world.ts";

const SPEC = { subjectId: SAMPLE.subject };

async function pair(world) {
  const leader = await world.operator({ flags: ["--call-timeout=5m"] });
  const standby = await world.operator({ ready: null });
  await until("the standby to be ready", async () => (await standby.probe("readyz")) === 200);
  await world.scanned("a", SPEC);
  const path = `/apis/coordination.k8s.io/v1/namespaces/token-audit/leases/${leaseName({ namespaces: [world.namespace] })}`;
  return { leader, standby, path, lease: async () => (await world.cluster.api("GET", path)).spec };
}

describe.concurrent("two replicas", () => {
  // These are bounds of the protocol, read from the Lease itself.
  test.for([
    ["SIGTERM", 0, 3000],
    ["SIGKILL", null, 20_000],
  ] as any[])(
    "after %s the standby leads in time, and only the leader has series",
    async ([signal, code, within], { world }) => {
      const { leader, standby, lease } = await pair(world);
      const view = async (replica) =>
        replica
          .metrics()
          .then((text) => [sumOf(text, "token_audit_leader"), seriesOf(text, "token_audit_ready").length]);
      expect([await view(leader), await view(standby)]).toEqual([
        [1, 1],
        [0, 0],
      ]);
      const stopped = Date.now();
      expect((await leader.stop(signal)).code).toBe(code);
      await outputOf(standby, /watching audits/);
      const { acquireTime, leaseTransitions } = await lease();
      expect(Date.parse(acquireTime) - stopped).toBeLessThan(within);
      await world.rescan("a");
      expect([leaseTransitions, await view(standby), world.cloud.lists().length]).toEqual([1, [1, 1], 2]);
    },
  );

  test("a leader paused past its Lease exits, and does not overwrite its successor's result", async ({ world }) => {
    const { leader } = await pair(world);
    const stale = Promise.withResolvers();
    world.cloud.fault = () => stale.promise;
    await world.annotate("a", { "tokenaudit.dev/requestedAt": "1" });
    await until("the leader's scan", () => world.cloud.lists().length === 2);
    leader.child.kill("SIGSTOP");
    world.cloud.fault = undefined;
    stale.resolve({ refreshTokens: [] });
    world.cloud.subject(SAMPLE.subject, { generatedTokens: 9 });
    const successors = await world.when("a", ({ status }) => status.totalTokens === 9);
    expect((await leader.stop("SIGCONT")).code).toBe(1);
    expect(await world.get("a")).toEqual(successors);
  });

  test("a deleted Lease is put back by its holder, not taken by the standby", async ({ world }) => {
    const { standby, path, lease } = await pair(world);
    const { holderIdentity } = await lease();
    await world.cluster.api("DELETE", path);
    expect((await until("the Lease", lease)).holderIdentity).toBe(holderIdentity);
    expect(standby.stdout).not.toContain('"leading"');
  });
});
