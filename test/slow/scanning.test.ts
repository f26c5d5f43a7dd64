import { describe, expect } from "vitest";
import { SAMPLE } from "../../src/emulator/sample.ts";
import { refuse, token } from "../support/cloud.ts";
import { condition, conditionsOf } from "../support/invariants.ts";
import { scratchFile, until } from "../support/process.ts";
import { test } from "../support/world.ts";

const rows = (table) =>
  table
    .trim()
    .split("\n")
    .map((line) => line.split(/ +/));

test("kubectl applies, waits and shows the right counts, with the Deployment's own scope", async ({ world }) => {
  await world.operator({ scope: [] });
  const expected = {};
  const items: any[] = [];
  // For each size: the tokens that the filter leaves, and the live tokens of each level. Every tenth token has expired.
  const sizes = {
    0: [0, 0, 0, 0],
    1: [1, 1, 0, 0],
    100: [67, 30, 30, 30],
    101: [67, 30, 31, 30],
    2500: [1667, 750, 750, 750],
  };
  for (const [size, [filtered, none, insecure, secure]] of Object.entries(sizes)) {
    world.cloud.subject(`s${size}`, { generatedTokens: Number(size) });
    for (const field of ["subjectId", "subject_id"]) {
      for (const filter of [undefined, "protectionLevel in (no_protection, 'SECURE_KEY_DPOP')"]) {
        const name = `a${items.length}`;
        items.push(
          world.manifest(name, { [field]: `s${size}`, filter, pageSize: field === "subjectId" ? 0 : undefined }),
        );
        expected[name] = ["current", filter ? filtered : size, none, filter ? 0 : insecure, secure].map(String);
      }
    }
  }
  const input = JSON.stringify({ apiVersion: "v1", kind: "List", items });
  await world.cluster.kubectl(["-n", world.namespace, "apply", "-f", "-"], { input });
  await world.kubectl("wait", "--for=condition=Ready", "rta", "--all", "--timeout=90s");

  const [heading, ...table] = rows(await world.kubectl("get", "refreshtokenaudits"));
  expect(heading.join(" ")).toBe("NAME VERDICT USERS TOKENS UNPROTECTED INSECURE SECURE VIOLATING LAST-SCAN REASON");
  expect(Object.fromEntries(table.map(([name, ...cells]) => [name, cells.slice(0, 5)]))).toEqual(expected);
  expect(await world.kubectl("get", "rta", "a5", "-o", "wide")).toMatch(
    /IN \("NO_PROTECTION", "SECURE_KEY_DPOP"\) +Found 1 token\./,
  );
  await world.edit("a5", { suspend: true });
  await world.settled("a5");
  expect(await world.kubectl("get", "rta", "a5", "--no-headers")).toMatch(/^a5 +suspended .* Scanned\n$/);
  expect(new Set(world.cloud.lists().map(({ pageSize }) => pageSize ?? 0))).toEqual(new Set([0, 1000]));
  expect(world.cloud.exchanges()).toHaveLength(1);
  expect(await world.kubectl("explain", "rta.spec.policy.maxIdle")).toContain("since last use");
  expect(await world.kubectl("diff", "-f", scratchFile("all.json", input))).toBe("");
});

test("50,000 tokens with long non-ASCII fields give exact counts and a list that the server accepts", async ({
  world,
}) => {
  const clientInstanceInfo = `клиент <&> 🔑 ${"я<".repeat(300)}`;
  world.cloud.subject("s", {
    tokens: Array.from({ length: 50_000 }, (_, n) =>
      token(`t${n}`, n % 2 ? "NO_PROTECTION" : "SECURE_KEY_DPOP", { clientInstanceInfo }),
    ),
  });
  await world.operator();
  const { status } = await world.scanned("a", { subjectId: "s", maxTokensInStatus: 2000 });
  expect(status).toMatchObject({
    totalTokens: 50_000,
    protectionLevelCounts: { noProtection: 25_000, secureKeyDpop: 25_000 },
  });
  expect(status.tokens.length).toSatisfy((length) => length > 150 && length < 250);
  expect(status.tokens[0]).toMatchObject({ clientInstanceInfo, protectionLevel: "NO_PROTECTION" });
});

describe.concurrent("conditions", () => {
  test.for([
    ["CloudUnavailable", "Reconciling", () => refuse("UNAVAILABLE")],

    ["InvalidResponse", "Reconciling", () => ({ nextPageToken: "again" })],
    ["Unauthenticated", "Stalled", () => refuse("UNAUTHENTICATED")],
    ["PermissionDenied", "Stalled", () => refuse("PERMISSION_DENIED")],
    ["NotFound", "Stalled", () => refuse("NOT_FOUND")],
    ["CloudRefused", "Stalled", () => refuse("FAILED_PRECONDITION")],
    ["LimitExceeded", "Stalled", () => Buffer.alloc(33 * 2 ** 20)],
  ] as any[])("%s is %s, keeps the last result, and clears on recovery", async ([reason, type, fault], { world }) => {
    await world.operator();
    const {
      status: { conditions, ...result },
    } = await world.scanned("a", { subjectId: SAMPLE.subject });
    world.cloud.fault = fault;
    const failed = await world.rescan("a");
    expect(conditionsOf(failed)).toBe(`Ready=False/${reason} ${type}=True/${reason}`);
    expect(failed.status).toMatchObject({ ...result, verdict: "failing" });
    world.cloud.fault = undefined;
    if (type === "Stalled") await world.rescan("a");
    expect((await world.settled("a", "Scanned")).status.conditions).toMatchObject([{ message: conditions[0].message }]);
    expect(await world.events(4)).toEqual([
      "Normal/Scanned",
      "Warning/UnprotectedTokens",
      `Warning/${reason}`,
      "Normal/Recovered",
    ]);
  });

  test.for([
    ["InvalidFilter", { filter: "client_id=a OR client_id=b" }, "spec.filter: at position 13", undefined],
    [
      "InvalidSpec",
      { policy: { maxIdle: "1d", exemptions: [{ tokenId: "t", reason: "r", until: "2027-02-30" }] } },
      "exemptions[0].until",
      4,
    ],
  ] as any[])("%s makes no call and says where the fault is", async ([reason, edit, where, total], { world }) => {
    await world.operator();
    await world.scanned("a", { subjectId: SAMPLE.subject });
    await world.edit("a", edit);
    const audit = await world.settled("a", reason);
    expect(condition(audit, "Stalled").message).toContain(where);
    expect([audit.status.totalTokens, world.cloud.lists().length]).toEqual([total, 1]);
  });

  test("a failure on page 3 of a new target shows neither its first pages nor the old result", async ({ world }) => {
    await world.operator();
    await world.scanned("a", { subjectId: SAMPLE.subject });
    world.cloud.fault = ({ pageToken }) => (pageToken?.startsWith("2000") ? refuse("PERMISSION_DENIED") : undefined);
    await world.edit("a", { subjectId: SAMPLE.manyTokens });
    const { status } = await world.settled("a", "PermissionDenied");
    expect(Object.keys(status).sort()).toEqual(["conditions", "observedGeneration", "target", "verdict"]);
  });

  test("a slow first scan is Scanning, and a slow rescan changes no condition", async ({ world }) => {
    await world.operator();
    let release = world.cloud.hold(SAMPLE.subject);
    expect((await world.create("a", { subjectId: SAMPLE.subject })).status).toEqual({ observedGeneration: -1 });
    const scanning = await world.when("a", ({ status }) => status.conditions);
    expect([conditionsOf(scanning), scanning.status.observedGeneration]).toEqual([
      "Ready=Unknown/Scanning Reconciling=True/Scanning",
      -1,
    ]);
    release();
    const { status } = await world.settled("a", "Scanned");

    release = world.cloud.hold(SAMPLE.subject);
    const rescanned = world.rescan("a");
    await until("the rescan", () => world.cloud.lists().length === 2);
    // A later audit that has become Scanning shows that the rescan too has run for over a second.
    await world.create("later", { subjectId: SAMPLE.subject });
    await world.when("later", (audit) => audit.status.conditions);
    expect((await world.get("a")).status).toEqual(status);
    release();
    expect((await rescanned).status.conditions).toEqual(status.conditions);
  });

  test("suspending stops scans and keeps the result", async ({ world }) => {
    await world.operator();
    expect(conditionsOf(await world.scanned("a", { subjectId: SAMPLE.subject, suspend: true }))).toBe(
      "Suspended=True/Suspended",
    );
    await world.edit("a", { suspend: false });
    const { status } = await world.settled("a", "Scanned");
    await world.edit("a", { suspend: true });
    await world.annotate("a", { "tokenaudit.dev/requestedAt": "now" });
    expect((await world.settled("a")).status).toEqual({ ...status, observedGeneration: 3, verdict: "suspended" });
    await world.caughtUp();
    expect(world.cloud.lists()).toHaveLength(1);
  });
});
