import { describe, expect } from "vitest";
import { Quota } from "../../src/emulator/quota.ts";
import { SAMPLE } from "../../src/emulator/sample.ts";
import { KEY_FILE, refuse, token } from "../support/cloud.ts";
import { condition, conditionsOf } from "../support/invariants.ts";
import { until } from "../support/process.ts";
import { test } from "../support/world.ts";

const spec = { organizationId: "o", policy: { minProtectionLevel: "SECURE_KEY_DPOP" } };

/** Only the last user has a violating token. */
function loadUsers(cloud, count) {
  const members = Array.from({ length: count }, (_, n) => `u${n}`);
  const subjects = members.map((id, n) => ({ id, tokens: n === count - 1 ? [token("t")] : [] }));
  cloud.load({ subjects, organizations: [{ id: "o", members }] });
}

describe.concurrent("under a quota", () => {
  test("a cloud that throttles for good ends in RateLimited, keeps the result, and recovers", async ({ world }) => {
    await world.operator();
    const before = await world.scanned("a", { subjectId: SAMPLE.subject });
    world.cloud.fault = () => refuse("RESOURCE_EXHAUSTED");
    await world.annotate("a", { "tokenaudit.dev/requestedAt": "now" });
    const failed = await world.settled("a", "RateLimited", 120_000);
    expect(conditionsOf(failed)).toBe("Ready=False/RateLimited Reconciling=True/RateLimited");
    expect(failed.status.tokens).toEqual(before.status.tokens);
    world.cloud.fault = undefined;
    await world.settled("a", "Scanned");
    expect(await world.events(4)).toEqual([
      "Normal/Scanned",
      "Warning/UnprotectedTokens",
      "Warning/RateLimited",
      "Normal/Recovered",
    ]);
  });

  test("every user is read, and a long scan shows its progress without making a rescan look unhealthy", async ({
    world,
  }) => {
    loadUsers(world.cloud, 40);
    const quota = new Quota(20);
    let gate = Promise.withResolvers<void>();
    world.cloud.fault = ({ subjectId }) =>
      subjectId === "u39" ? gate.promise : quota.admits() ? undefined : refuse("RESOURCE_EXHAUSTED");
    await world.operator();
    await world.create("a", spec);
    const shows = (type) => (audit) => condition(audit, type)?.message.endsWith("Scan progress: 39 of 40 users.");
    await world.when("a", shows("Reconciling"));
    gate.resolve();
    expect((await world.settled("a")).status).toMatchObject({ violatingTokens: 1, subjects: { scanned: 40 } });

    gate = Promise.withResolvers();
    const rescanned = world.rescan("a");
    const during = await world.when("a", shows("Scanning"));
    expect(conditionsOf(during)).toBe("Ready=True/Scanned Compliant=False/PolicyViolated Scanning=True/Scanning");
    expect(during.status.tokens).toHaveLength(1);
    gate.resolve();
    expect(conditionsOf(await rescanned)).toBe("Ready=True/Scanned Compliant=False/PolicyViolated");
  });

  test("a user with a transient error is retried without waiting for the interval", async ({ world }) => {
    loadUsers(world.cloud, 3);
    world.cloud.fault = ({ subjectId }) => (subjectId === "u2" ? refuse("INTERNAL") : undefined);
    await world.operator();
    expect((await world.scanned("a", spec)).status.subjects).toMatchObject({ unreadable: 1, retrying: 1 });
    world.cloud.fault = undefined;
    const { status } = await world.settled("a", "Scanned");
    expect([status.violatingTokens, status.subjects.retrying]).toEqual([1, undefined]);
  });

  test("many audits of a throttled credential do not hold up an audit of another", async ({ world }) => {
    const secret = { metadata: { name: "key" }, stringData: { "key.json": KEY_FILE } };
    await world.cluster.api("POST", `/api/v1/namespaces/${world.namespace}/secrets`, secret);
    await world.kubectl("create", "role", "keys", "--verb=get", "--resource=secrets");
    await world.kubectl("create", "rolebinding", "keys", "--role=keys", "--serviceaccount=token-audit:token-audit");
    world.cloud.fault = ({ subjectId }) => (subjectId === "throttled" ? refuse("RESOURCE_EXHAUSTED") : undefined);
    const operator = await world.operator({ flags: ["--concurrency=1"] });
    const throttled = { subjectId: "throttled", authorizedKeySecretRef: { name: "key" } };
    for (let n = 0; n < 140; n++) await world.create(`a${n}`, throttled);
    await until("the first throttled calls", () => world.cloud.lists("throttled").length > 0);
    expect((await world.scanned("other", { subjectId: SAMPLE.subject })).status.totalTokens).toBe(4);
    expect(operator.stdout).not.toContain("scan failed");
  });
});
