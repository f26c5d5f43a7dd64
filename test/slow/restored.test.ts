// A status that is not as the operator left it: restored from a backup, shared with another controller, or too large.
import { describe, expect } from "vitest";
import { REQUESTED_AT } from "../../src/api/names.ts";
import { SAMPLE } from "../../src/emulator/sample.ts";
import { refuse } from "../support/cloud.ts";
import { inProcess } from "../support/in-process.ts";
import { condition } from "../support/invariants.ts";
import { until } from "../support/process.ts";
import { test } from "../support/world.ts";

const LAX = { subjectId: SAMPLE.subject, policy: { maxIdle: "14d" } };
const STRICT = { policy: { minProtectionLevel: "SECURE_KEY_DPOP" } };
const statusOf = (world) =>
  inProcess(["status", "a", "-n", world.namespace], { env: { KUBECONFIG: world.cluster.kubeconfig } });

describe.concurrent("a status", () => {
  test("that is restored into a new object is not trusted, although its generation comes round again", async ({
    world,
  }) => {
    const operator = await world.operator();
    await world.create("a", LAX);
    await world.edit("a", { interval: "2h" });
    const { spec, status } = await world.settled("a");
    await operator.stop();
    await world.delete("a");
    await world.cluster.api("PUT", `${world.path("a")}/status`, { ...(await world.create("a", spec)), status });
    const { metadata } = await world.edit("a", STRICT);
    expect(metadata.generation).toBe(status.observedGeneration);
    expect(await statusOf(world)).toMatchObject({ code: 1, stdout: expect.stringMatching(/pending .*another object/) });

    await world.operator();
    await world.when("a", (audit) => audit.status.auditUid === metadata.uid);
    expect(await statusOf(world)).toMatchObject({ code: 3 });
  });

  test("keeps another controller's condition, whose change discards no scan", async ({ world }) => {
    await world.operator();
    await world.scanned("a", LAX);
    const review = (message) => {
      const fields = {
        status: "True",
        reason: "Fine",
        observedGeneration: 1,
        lastTransitionTime: "2027-01-01T00:00:00Z",
      };
      return world.cluster.api(
        "PATCH",
        `${world.path("a")}/status?fieldManager=reviewer`,
        { ...world.manifest("a", undefined), status: { conditions: [{ type: "Reviewed", message, ...fields }] } },
        "application/apply-patch+yaml",
      );
    };
    await review("Before.");
    const release = world.cloud.hold(SAMPLE.subject);
    await world.annotate("a", { [REQUESTED_AT]: "1" });
    await until("the scan", () => world.cloud.lists().length === 2);
    await review("During.");
    release();
    const scanned = await world.when("a", ({ status }) => status.lastHandledRequestAt === "1");
    const lists = world.cloud.lists().length;
    world.cloud.fault = () => refuse("PERMISSION_DENIED");
    const failed = await world.rescan("a");
    expect({
      lists,
      scanned: condition(scanned, "Reviewed").message,
      failed: condition(failed, "Reviewed").message,
    }).toEqual({
      lists: 2,
      scanned: "During.",
      failed: "During.",
    });
  });

  test("that is too large for etcd is written with a shorter list", async ({ world }) => {
    const exemptions = Array.from({ length: 1000 }, (_, n) => ({ subjectId: `gone-${n}`, reason: "r".repeat(1000) }));
    world.cloud.subject("s", {});
    await world.operator();
    await world.scanned("a", { subjectId: "s", maxTokensInStatus: 2000, policy: { ...STRICT.policy, exemptions } });
    world.cloud.subject("s", { generatedTokens: 2500 });
    const audit = await world.rescan("a");
    expect(audit.status).toMatchObject({ totalTokens: 2500, violatingTokens: 1500 });
    expect(audit.status.tokens.length).toSatisfy((listed) => listed > 0 && listed < 1000);
    expect(condition(audit, "Ready").message).toContain(`${audit.status.omittedTokens} of 2500 tokens are omitted`);
    expect(world.cloud.lists()).toHaveLength(1 + 3);
  });
});
