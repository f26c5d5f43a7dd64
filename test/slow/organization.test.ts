import { describe, expect } from "vitest";
import { SAMPLE } from "../../src/emulator/sample.ts";
import { refuse, token } from "../support/cloud.ts";
import { condition, conditionsOf } from "../support/invariants.ts";
import { until } from "../support/process.ts";
import { test } from "../support/world.ts";

const policy = { minProtectionLevel: "INSECURE_KEY_DPOP" };

function loadUsers(cloud, count) {
  const members = Array.from({ length: count }, (_, n) => `u${String(n).padStart(5, "0")}`);
  const subjects = members.map((id, n) => ({
    id,
    name: `${id}@example.com`,
    tokens: [
      token(`${id}a`, "SECURE_KEY_DPOP"),
      token(`${id}b`, "INSECURE_KEY_DPOP"),
      token(`${id}c`, n % 100 === 99 ? "NO_PROTECTION" : "SECURE_KEY_DPOP"),
    ],
  }));
  cloud.load({ subjects, organizations: [{ id: "o", members }] });
}

test("10,000 users give exact counts with the worst first, and a small audit applied meanwhile does not wait", async ({
  world,
}) => {
  loadUsers(world.cloud, 10_000);
  await world.operator({ flags: ["--cloud-qps=1000"] });
  await world.create("all", { organizationId: "o", policy, maxTokensInStatus: 2000 });
  await until("the scan to be under way", () => world.cloud.calls.length > 200);
  expect((await world.scanned("small", { subjectId: SAMPLE.subject })).status.totalTokens).toBe(4);
  expect((await world.get("all")).status.observedGeneration).toBe(-1);

  const { status } = await world.settled("all", "Scanned", 150_000);
  expect(status).toMatchObject({
    totalTokens: 30_000,
    violatingTokens: 100,
    protectionLevelCounts: { noProtection: 100, insecureKeyDpop: 10_000, secureKeyDpop: 19_900 },
    subjects: { total: 10_000, scanned: 10_000, unreadable: 0 },
  });
  expect(status.tokens[0]).toMatchObject({
    id: "u00099c",
    subjectName: "u00099@example.com",
    violations: ["WeakProtection"],
  });
  expect(status.tokens.findIndex(({ violations }) => !violations)).toBe(100);
  expect(Buffer.byteLength(JSON.stringify(status.tokens))).toBeLessThanOrEqual(512 * 1024);
});

describe.concurrent("coverage and policy", () => {
  test("an outage in the middle fails the scan early", async ({ world }) => {
    loadUsers(world.cloud, 2000);
    world.cloud.fault = () => (world.cloud.calls.length > 100 ? refuse("UNAVAILABLE") : undefined);
    await world.operator();
    const audit = await world.scanned("a", { organizationId: "o", policy });
    expect(conditionsOf(audit)).toBe(
      "Ready=False/CloudUnavailable Reconciling=True/CloudUnavailable Compliant=Unknown/ScanFailed",
    );
    expect(new Set(world.cloud.lists().map(({ subjectId }) => subjectId)).size).toBeLessThan(300);
  });

  test("a member list that fails names the missing role", async ({ world }) => {
    world.cloud.fault = ({ method }) => (method === "listGroup" ? refuse("PERMISSION_DENIED") : undefined);
    await world.operator();
    expect(condition(await world.scanned("a", { groupId: SAMPLE.group }), "Stalled").message).toContain(
      "organization-manager.groups.viewer",
    );
  });

  test("kubectl wait is a gate that only a whole, clean and current result opens", async ({ world }) => {
    loadUsers(world.cloud, 3);
    await world.operator();
    const gate = () =>
      world.kubectl("wait", "--for=condition=Compliant", "rta/a", "--timeout=0").then(
        () => "open",
        () => "shut",
      );
    await world.scanned("a", { organizationId: "o", policy });
    expect(await gate()).toBe("open");

    world.cloud.subject("u00001", { error: "PERMISSION_DENIED" });
    const partial = await world.rescan("a");
    expect([conditionsOf(partial), await gate()]).toEqual([
      "Ready=True/PartialScan Compliant=Unknown/PartialScan",
      "shut",
    ]);
    expect(partial.status).toMatchObject({
      totalTokens: 6,
      subjects: { unreadableSubjects: [{ subjectId: "u00001", reason: "PermissionDenied" }] },
    });

    world.cloud.fault = () => refuse("UNAUTHENTICATED");
    expect((await world.rescan("a")).status.subjects).toEqual(partial.status.subjects);
    world.cloud.fault = undefined;

    world.cloud.subject("u00001", { tokens: [token("weak")] });
    expect([conditionsOf(await world.rescan("a")), await gate()]).toEqual([
      "Ready=True/Scanned Compliant=False/PolicyViolated",
      "shut",
    ]);
    expect(await world.events(5)).toContain("Warning/PolicyViolated");
  });

  test("an exemption that runs out makes the audit non-compliant without waiting for the interval", async ({
    world,
  }) => {
    await world.operator();
    const until = new Date(Date.now() + 8000).toISOString();
    const exemptions = [{ subjectId: SAMPLE.subject, reason: "moving to hardware keys", until }];
    await world.create("a", { subjectId: SAMPLE.subject, interval: "7d", policy: { ...policy, exemptions } });
    const { status } = await world.when("a", (audit) => audit.status.violatingTokens === 1);
    expect(status.lastScanTime >= until).toBe(true);
  });
});
