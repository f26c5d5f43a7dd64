import { expect } from "vitest";
import { DAY, MINUTE } from "../../src/support/time.ts";
import { tokenAudit, until } from "../support/process.ts";
import { conditionsOf } from "../support/invariants.ts";
import { LEASES, released, restore, restoreLease } from "../support/released.ts";
import { installCrdsOf } from "../support/third-party-crds.ts";
import { test } from "../support/world.ts";

test("a new operator takes over what the first release stored, whole, and rescans no good result", async ({
  world,
}) => {
  await restore(world, released("audits"), released("tokens"));
  await restoreLease(world.cluster, "57b2af0");
  const objects = await world.tokenObjects();
  const content = ({ metadata, auditName, token }) => [metadata.name, auditName, token];
  expect(objects.map(content)).toEqual(released("tokens").map(content));

  expect(await world.kubectl("get", "refreshtokens")).toContain('["WeakProtection","ClientNotAllowed"]');

  // Held calls leave each status as it was found, even where a scan is rightly due.
  const { promise, resolve } = Promise.withResolvers<void>();
  world.cloud.fault = ({ method }) => (method === "createIamToken" ? undefined : promise);
  const operator = await world.operator({ scope: [], flags: ["--log-level=debug"] });
  expect((await world.cluster.api("GET", `${LEASES}/token-audit`)).spec.leaseTransitions).toBe(1);
  await until("the scans that are due", () => world.cloud.lists().length >= 6);
  await world.caughtUp();
  const started = operator.logs().flatMap(({ msg, audit }) => (msg === "scan started" ? audit.split("/")[1] : []));
  expect(started.sort()).toEqual(["expose-failed", "new", "not-found", "retrying", "scanning", "stalled"]);

  for (const { metadata, spec, status } of released("audits").filter(({ metadata }) => metadata.name !== "new")) {
    // The one migration. Where a scan is under way, it comes with the result.
    const migrates = status.lastScanTime && !started.includes(metadata.name);
    const staleAfter = migrates
      ? new Date(Date.parse(status.lastScanTime) + 18_000 * DAY + 10 * MINUTE).toISOString()
      : undefined;
    const now = await world.when(metadata.name, (audit) => audit.status.staleAfter === staleAfter);
    expect([now.metadata.labels, now.spec, now.status]).toEqual([metadata.labels, spec, { ...status, staleAfter }]);
  }
  expect(await world.tokenObjects()).toEqual(objects);

  resolve();
  await world.rescan("exempt");
  const identities = (all) => all.filter(({ auditName }) => auditName === "exempt").map(({ metadata }) => metadata.uid);
  expect(identities(await world.tokenObjects())).toEqual(identities(objects));
});

test("it takes over what 745a2f1 stored, and scans again only where that verdict is wrong", async ({ world }) => {
  const stored = [...released("audits", "745a2f1"), ...released("refused", "745a2f1")];
  await restore(world, stored, released("tokens", "745a2f1"));
  const objects = await world.tokenObjects();
  expect(objects.map(({ token }) => token)).toEqual(released("tokens", "745a2f1").map(({ token }) => token));
  const operator = await world.operator({ flags: ["--log-level=debug"] });

  const corrected = {
    "cannot-fail": "Ready=True/NothingChecked Compliant=Unknown/NothingChecked",
    "group-suspended": "Ready=True/Scanned Compliant=Unknown/RuleNotChecked",
    // The older operator called this spec invalid.
    "newer-rule": "Ready=True/Scanned Compliant=True/NoViolations",
  };
  for (const [name, conditions] of Object.entries(corrected))
    await world.when(name, (audit) => conditionsOf(audit) === conditions);
  await world.caughtUp();
  const started = operator.logs().flatMap(({ msg, audit }) => (msg === "scan started" ? audit.split("/")[1] : []));
  expect(started.sort()).toEqual([...Object.keys(corrected), "stalled"]);
  for (const { metadata, spec, status } of stored.filter(({ metadata }) => !started.includes(metadata.name))) {
    const now = await world.get(metadata.name);
    expect([now.spec, now.status]).toEqual([spec, status]);
  }
  expect(await world.tokenObjects()).toEqual(objects);
  expect((await world.rescan("violating")).status).toMatchObject({ violatingTokens: 3, newViolatingTokens: 0 });
});

test("it takes over what b4f0d1d stored, and scans again only where that verdict is wrong", async ({ world }) => {
  const stored = [...released("audits", "b4f0d1d"), ...released("refused", "b4f0d1d")];
  await restore(world, stored, released("tokens", "b4f0d1d"));
  const objects = await world.tokenObjects();
  expect(objects.map(({ token }) => token)).toEqual(released("tokens", "b4f0d1d").map(({ token }) => token));

  // The command says what the older operator left unsaid, before any new scan.
  const env = { KUBECONFIG: world.cluster.kubeconfig };
  const { items } = JSON.parse((await tokenAudit(["status", "-n", world.namespace, "-o", "json"], { env })).stdout);
  expect(Object.fromEntries(items.map(({ name, verdict, cause }) => [name, `${verdict}: ${cause}`]))).toMatchObject({
    compliant: expect.stringMatching(/^compliant/),
    excluding: expect.stringMatching(/^compliant.*4 users are excluded/),
    exempting: expect.stringMatching(/^compliant.*2 tokens are exempt/),
    partial: expect.stringMatching(/^incomplete.*owner@example.com/),
    "two-roles-as-one": expect.stringMatching(/^incomplete/),
    "newer-rule": expect.stringMatching(/^failing.*exemptions\[0\].rules: unknown field/),
  });

  const operator = await world.operator({ flags: ["--log-level=debug"] });
  const corrected = {
    "two-roles-as-one": "Ready=True/Scanned Compliant=Unknown/RuleNotChecked",
    "newer-rule": "Ready=True/Scanned Compliant=False/PolicyViolated",
  };
  for (const [name, conditions] of Object.entries(corrected))
    await world.when(name, (audit) => conditionsOf(audit) === conditions);
  await world.caughtUp();
  const started = operator.logs().flatMap(({ msg, audit }) => (msg === "scan started" ? audit.split("/")[1] : []));
  expect(started.sort()).toEqual([...Object.keys(corrected), "stalled"].sort());
  for (const { metadata, spec, status } of stored.filter(({ metadata }) => !started.includes(metadata.name))) {
    const now = await world.get(metadata.name);
    expect([now.spec, now.status]).toEqual([spec, status]);
  }
  expect(await world.tokenObjects()).toEqual(objects);
  expect((await world.get("newer-rule")).status.violationCounts.holderSuspended).toBe(1);
  expect((await world.rescan("violating")).status).toMatchObject({
    violatingTokens: 3,
    violatingSubjects: 3,
    exemptTokens: 2,
    newViolatingTokens: 0,
  });
});

test("it takes over what 0.3.0 stored with no new scan, and its next scan sends no Event", async ({ world }) => {
  const stored = released("audits", "6f8a3ae");
  await restore(world, stored, released("tokens", "6f8a3ae"));
  const objects = await world.tokenObjects();
  const env = { KUBECONFIG: world.cluster.kubeconfig };
  const { items } = JSON.parse((await tokenAudit(["status", "-n", world.namespace, "-o", "json"], { env })).stdout);
  expect(Object.fromEntries(items.map(({ name, verdict }) => [name, verdict]))).toMatchObject({
    compliant: "compliant",
    violating: "violating",
    "no-policy": "current",
    "nothing-checked": "incomplete",
  });

  const operator = await world.operator({ flags: ["--log-level=debug"] });
  await until("the scan of the stalled audit", () => operator.stdout.includes("scan failed"));
  await world.caughtUp();
  const started = operator.logs().flatMap(({ msg, audit }) => (msg === "scan started" ? audit.split("/")[1] : []));
  expect(started).toEqual(["stalled"]);
  for (const { metadata, spec, status } of stored.filter(({ metadata }) => metadata.name !== "stalled")) {
    expect(await world.get(metadata.name)).toMatchObject({ spec, status });
  }
  expect(await world.tokenObjects()).toEqual(objects);

  const { metadata, status } = await world.rescan("no-policy");
  expect(status).toMatchObject({ auditUid: metadata.uid, liveProtectionLevelCounts: { noProtection: 1 } });
  expect((await world.rescan("scoped-exemption")).status.newViolatingTokens).toBe(0);
  await world.scanned("marker", { subjectId: "nobody" });
  expect(await world.events(1)).toEqual(["Warning/NotFound"]);
});

test("it takes over what 0.4.0 stored with no new scan, and the next scan adds the people who must act", async ({
  world,
}) => {
  await installCrdsOf(world.cluster, "reports");
  const stored = released("audits", "c879913");
  await restore(world, stored, [...released("tokens", "c879913"), ...released("reports", "c879913")]);
  await world.cluster.api("DELETE", LEASES);
  await restoreLease(world.cluster, "c879913");
  const objects = await world.tokenObjects();
  expect(objects.map(({ token }) => token)).toEqual(released("tokens", "c879913").map(({ token }) => token));

  const operator = await world.operator({ scope: [], flags: ["--log-level=debug"] });
  const ours = () => operator.logs().filter(({ audit }) => audit?.startsWith(`${world.namespace}/`));
  await until("the scan of the stalled audit", () => ours().some(({ msg }) => msg === "scan failed"));
  await world.caughtUp();
  expect(ours().flatMap(({ msg, audit }) => (msg === "scan started" ? audit.split("/")[1] : []))).toEqual(["stalled"]);
  for (const { metadata, spec, status } of stored.filter(({ metadata }) => metadata.name !== "stalled")) {
    const now = await world.get(metadata.name);
    expect({ spec: now.spec, status: now.status }).toEqual({
      spec,
      status: { ...status, auditUid: status.auditUid && now.metadata.uid },
    });
  }
  expect(await world.tokenObjects()).toEqual(objects);

  const { status } = await world.rescan("scoped-exemption");
  expect({
    isNew: status.newViolatingTokens,
    people: status.affectedPeople.map(({ foundAt }) => ({ foundAt })),
  }).toEqual({
    isNew: 0,
    people: Array(status.violatingSubjects).fill({}),
  });
});
