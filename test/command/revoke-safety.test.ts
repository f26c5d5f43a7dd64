// A token is revoked only if the person meant it, and is recorded as revoked only if the cloud said so.
import { describe, expect, test } from "vitest";
import { Quota } from "../../src/emulator/quota.ts";
import { DAY } from "../../src/support/time.ts";
import { refuse, token } from "../support/cloud.ts";
import { inProcess } from "../support/in-process.ts";
import { scratchFile } from "../support/process.ts";
import { approveAll, env, GROUP, policy, rig } from "../support/revoking.ts";

const daysAgo = (days) => new Date(Date.now() - days * DAY).toISOString();
const planFlag = (content) => `--plan=${scratchFile("plan.json", content)}`;

describe.concurrent("--plan", () => {
  test("revokes what was planned and still violates, and nothing when it is used again", async (context) => {
    const { revoke, cloud, sent } = await rig(context, { tokens: [token("a"), token("fixed")] });
    cloud.fault = ({ subjectId }) => (subjectId === "u2" ? refuse("PERMISSION_DENIED") : undefined);
    const plan = await revoke([]);
    expect([plan.gist, plan.stderr]).toEqual([
      "1: a planned, fixed planned",
      expect.stringMatching(/--plan SAVED_FILE --yes\n$/),
    ]);
    cloud.fault = undefined;
    cloud.subject("u1", { tokens: [token("a"), token("fixed", "SECURE_KEY_DPOP")] });

    // As Windows PowerShell saves it.
    const flag = planFlag(Buffer.from(`\ufeff${plan.stdout.replaceAll("\n", "\r\n")}`, "utf16le"));
    expect([(await revoke([flag])).gist, sent()]).toEqual(["3: a planned", []]);
    const done = await revoke([flag, "--yes"]);
    expect([done.gist, done.stderr]).toEqual([
      "3: a revoked",
      expect.stringMatching(/now passing: 1 token of .* \(fixed\)\n.*2 violating tokens/),
    ]);
    const again = await revoke([flag, "--yes"]);
    expect([again.gist, again.stderr, sent()]).toEqual(["3: ", expect.stringContaining("already carried out"), ["a"]]);
  });

  const items = (...list) => JSON.stringify({ items: list });
  const planned = { id: "a", subjectId: "u1", outcome: "planned" };
  test.for<[string, string, number, string]>([
    ["is empty", "", 2, "is empty"],
    ["is cut short", items(planned).slice(0, -2), 2, "is damaged"],
    ["is UTF-16 with no mark", Buffer.from(items(planned), "utf16le").toString(), 2, "save it as UTF-8"],
    ["has U+FFFD in a text", items({ ...planned, outcome: "withheld", clientId: "\ufffd" }), 3, "lists no token"],
    ["is CSV", "id,outcome\na,planned\n", 2, "is not JSON"],
    ["is the output of scan", JSON.stringify({ kind: "List", items: [] }), 2, "is not a plan"],
    ["has an item without an outcome", items(planned, { id: "b" }), 2, "is not a plan"],
    ["is a record", items(planned, { id: "b", outcome: "revoked" }), 2, "already carried out"],
    ["lists nothing", items(), 3, "lists no token"],
    ["withholds the token", items({ ...planned, outcome: "withheld" }), 3, "lists no token"],
    ["both plans and withholds it", items({ ...planned, outcome: "withheld" }, planned), 3, "lists no token"],
    ["names another holder", items({ ...planned, subjectId: "u2" }), 3, "does not approve"],
  ])("that %s revokes nothing", async ([, content, code, why], context) => {
    const { revoke, sent } = await rig(context);
    expect([await revoke([planFlag(content), "--yes"]), sent()]).toMatchObject([
      { code, stderr: expect.stringContaining(why) },
      [],
    ]);
  });
});

describe.concurrent("an id that matches nothing", () => {
  const ADMIN = "bfbud0oddqnn7k2m1c4e";
  const exempting = (exemption) => ({ ...GROUP, policy: { ...policy, exemptions: [{ reason: "r", ...exemption }] } });
  const WITHHELD = "3: admins-token withheld, others-token revoked";
  test.for<[string, object[], string, string?]>([
    ["one letter short", [exempting({ subjectId: ADMIN.slice(0, -1) })], WITHHELD, ADMIN.slice(0, -1)],
    ["in the wrong field", [exempting({ tokenId: ADMIN })], WITHHELD, ADMIN],
    ["in an exclusion", [{ ...GROUP, excludeSubjects: [ADMIN.toUpperCase()] }], WITHHELD, ADMIN.toUpperCase()],
    [
      "in a suspended audit",
      [GROUP, { ...exempting({ tokenId: "admin-token" }), suspend: true }],
      WITHHELD,
      "admin-token",
    ],
    [
      "among the allowed clients",
      [{ groupId: "g", policy: { allowedClientIds: ["deploy-tol"] } }],
      WITHHELD,
      "deploy-tol",
    ],
    [
      "of someone who has left",
      [exempting({ subjectId: "bfb5t6y7u8i9o0p1a2s3" })],
      "0: admins-token revoked, others-token revoked",
      "bfb5t6y7u8i9o0p1a2s3",
    ],
    [
      "but in another audit",
      [GROUP, { subjectId: "other-user", policy: exempting({ subjectId: ADMIN }).policy }],
      "0: others-token revoked",
    ],
  ])("%s", async ([, specs, gist, named], context) => {
    const { revoke, cloud } = await rig(context);
    const subjects = [
      { id: ADMIN, tokens: [token("admins-token", "NO_PROTECTION", { clientId: "deploy-tool" })] },
      { id: "other-user", tokens: [token("others-token")] },
    ];
    cloud.load({ subjects, groups: [{ id: "g", members: subjects.map(({ id }) => id) }] });
    const result = await revoke(approveAll(cloud), specs);
    expect([result.gist, /nothing matches .*"(.*)"/.exec(result.stderr)?.[1]]).toEqual([gist, named]);
  });

  test("is named by scan, whose exit code stays", async (context) => {
    const { args } = await rig(context);
    const { code, stderr } = await inProcess(args([], [exempting({ subjectId: "left-long-ago" })]).with(0, "scan"), {
      env,
    });
    expect([code, stderr]).toEqual([
      3,
      expect.stringContaining('nothing matches the exemption of subjectId "left-long-ago"'),
    ]);
  });
});

describe.concurrent("the outcome", () => {
  test.for<[string, () => object]>([
    ["names no token", () => ({ done: true })],
    ["is lost", () => refuse("UNAVAILABLE")],
  ])("is revoked if the answer %s and a later List lacks the token", async ([, answer], context) => {
    const { revoke, cloud } = await rig(context);
    cloud.fault = ({ refreshTokenId }) =>
      refreshTokenId === "a" ? (cloud.emulator.dataset.revoked.add("a"), answer()) : undefined;
    const { gist, items } = await revoke(approveAll(cloud));
    expect([gist, items[0].detail]).toEqual([
      "0: a revoked, b revoked, c revoked",
      expect.stringContaining("no longer lists"),
    ]);
  });

  test.for<[string, (lists: number) => object | undefined]>([
    ["fails", () => refuse("PERMISSION_DENIED")],
    ["skips the token once", (lists) => (lists === 1 ? {} : undefined)],
  ])("stays unknown if the later List %s", async ([, answer], context) => {
    const { revoke, cloud, sent } = await rig(context);
    let lists = 0;
    cloud.fault = ({ method }) =>
      method === "revoke" ? { done: true } : sent().length > 0 ? answer(++lists) : undefined;
    expect((await revoke(["--yes", "--token-id=a"])).gist).toBe("1: a unknown");
  });

  test("is revoked for every token under a quota, and a throttled request is sent until it is admitted", async (context) => {
    const { revoke, cloud, sent } = await rig(context);
    const quota = new Quota(3);
    cloud.fault = ({ method }) =>
      !quota.admits() || (method === "revoke" && sent().length < 3) ? refuse("RESOURCE_EXHAUSTED") : undefined;
    expect((await revoke(approveAll(cloud))).gist).toBe("0: a revoked, b revoked, c revoked");
  });
});

describe.concurrent("a violation that can end", () => {
  const idle = [{ subjectId: "u1", policy: { maxIdle: "14d" } }];
  const lastUsed = (days) => ({ tokens: [token("a", "NO_PROTECTION", { lastUsedAt: daysAgo(days) })] });

  test("carries a warning in the plan and the record if the clock could not be checked", async (context) => {
    const first = lastUsed(20);
    const { revoke, cloud } = await rig(context, first);
    expect((await revoke([], idle)).stderr).not.toContain("clock");
    cloud.emulator.clock = () => undefined;
    expect((await revoke([])).stderr).not.toContain("clock");
    const ended = { ...GROUP, policy: { ...policy, exemptions: [{ tokenId: "a", reason: "r", until: "2020-01-01" }] } };
    const warned = expect.stringContaining("clock was not checked");
    for (const [flags, specs] of [
      [[], [ended]],
      [[], idle],
      [approveAll(cloud), idle],
    ]) {
      const { stderr, items } = await revoke(flags, specs);
      expect([stderr, items[0].detail, Date.parse(items[0].lastUsedAt)]).toEqual([
        warned,
        warned,
        Date.parse(first.tokens[0].lastUsedAt),
      ]);
    }
  });

  test("is withheld if the token was used after the scan", async (context) => {
    const { revoke, cloud, sent } = await rig(context, lastUsed(20));
    cloud.fault = () => void (cloud.lists().length === 2 && cloud.subject("u1", lastUsed(0)));
    expect([(await revoke(approveAll(cloud), idle)).gist, sent()]).toEqual(["3: a withheld", []]);
  });

  test.for<[string, (cloud, call) => unknown, string]>([
    ["is still suspended", () => undefined, "0: a revoked"],
    [
      "is reinstated during the scan",
      (cloud, { subjectId }) => void (subjectId && cloud.subject("u1", { tokens: [token("a")] })),
      "3: a withheld",
    ],
    [
      "is in the directory's list, and not in its lookup",
      (_, { method }) => (method === "lookUpDirectory" ? {} : undefined),
      "0: a revoked",
    ],
    [
      "no longer has a status in the directory",
      (cloud, { method }) =>
        method.endsWith("Directory") && cloud.lists().length ? { subjects: [{ sub: "u1", type: 1 }] } : undefined,
      "3: a withheld",
    ],
    [
      "cannot be looked up again",
      (cloud, { method }) =>
        method.endsWith("Directory") && cloud.lists().length ? refuse("PERMISSION_DENIED") : undefined,
      "1: a skipped",
    ],
  ])("of a holder who %s", async ([, fault, gist], context) => {
    const { revoke, cloud } = await rig(context, { status: "SUSPENDED", tokens: [token("a")] });
    cloud.load({ organizations: [{ id: "o", members: ["u1"] }] });
    cloud.fault = (call) => fault(cloud, call);
    expect(
      (await revoke(approveAll(cloud), [{ organizationId: "o", policy: { forbidSuspendedHolders: true } }])).gist,
    ).toBe(gist);
  });
});
