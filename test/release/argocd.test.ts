// The shipped scripts in Argo CD's Lua VM, and kstatus, on objects that the real API server returned.
import { expect } from "vitest";
import { parse } from "yaml";
import { SAMPLE } from "../../src/emulator/sample.ts";
import { refuse } from "../support/cloud.ts";
import { ARGO_PATCH, argoSettings as data, health, judge } from "../support/judges.ts";
import { test } from "../support/world.ts";

const verdicts = async (object, seconds = 0) =>
  `${(await health(object, { now: Date.now() + seconds * 1000 })).status} ${await judge(object)}`;
const SPEC = { subjectId: SAMPLE.subject };

test("the VM has neither string nor math", async () => {
  for (const script of ['return string.len("a")', 'return ("a"):len()', "return math.pi", "return os.time()"]) {
    await expect(judge({}, script)).rejects.toThrow("attempt to index");
  }
});

test("the VM's os.date, given a time, is in the local zone even after an exclamation mark", async () => {
  const script = 'local os = require("os"); return { os.date("!%H"), os.date("!%H", os.time()) }';
  expect(await judge({}, script, { now: Date.UTC(2027, 0), zone: "Europe/Moscow" })).toEqual(["00", "03"]);
});

test("Argo CD and kstatus follow an audit through its life", async ({ world }) => {
  await world.operator();
  let release = world.cloud.hold(SAMPLE.subject);
  expect(await verdicts(await world.create("a", SPEC))).toBe("Progressing InProgress");
  expect(await verdicts(await world.when("a", ({ status }) => status.conditions))).toBe("Progressing InProgress");
  release();
  expect(await verdicts(await world.settled("a"))).toBe("Healthy Current");
  expect(await verdicts(await world.get("a"), 86_400)).toBe("Degraded Current");

  release = world.cloud.hold(SAMPLE.subject);
  expect(await verdicts(await world.annotate("a", { "tokenaudit.dev/requestedAt": "1" }))).toBe("Healthy Current");
  expect(await verdicts(await world.edit("a", { interval: "2h" }))).toBe("Progressing InProgress");
  release();
  await world.settled("a");

  world.cloud.fault = () => refuse("UNAVAILABLE");
  const retrying = await world.rescan("a");
  expect([await verdicts(retrying), await verdicts(retrying, 500), await verdicts(retrying, 600)]).toEqual([
    "Progressing InProgress",
    "Progressing InProgress",
    "Degraded InProgress",
  ]);
  world.cloud.fault = () => refuse("PERMISSION_DENIED");
  await world.rescan("a");
  const stalled = await world.settled("a", "PermissionDenied");
  expect([await verdicts(stalled), (await health(stalled)).message]).toEqual([
    "Degraded Failed",
    expect.stringContaining("refreshTokenViewer"),
  ]);

  world.cloud.fault = undefined;
  expect(await verdicts(await world.edit("a", { interval: "3h" }))).toBe("Progressing InProgress");
  await world.settled("a");
  await world.edit("a", { suspend: true });
  expect(await verdicts(await world.settled("a"))).toBe("Suspended Current");
});

test("violations leave an audit Healthy unless it opts in, and turn their own tokens red", async ({ world }) => {
  await world.operator();
  const policy = { minProtectionLevel: "SECURE_KEY_DPOP", exemptions: [{ subjectId: SAMPLE.subject, reason: "r" }] };
  const audit = await world.scanned("a", { groupId: SAMPLE.group, policy, exposeTokens: "All" });
  expect(await health(audit)).toEqual({
    status: "Healthy",
    message:
      "1 token violates the policy. Found 8 tokens for 3 users. 1 live token is unprotected. Limited to the group's active members. 2 tokens are exempt.",
  });
  expect(await verdicts(await world.annotate("a", { "tokenaudit.dev/degrade-on-violation": "true" }))).toBe(
    "Degraded Current",
  );
  const tokens = await Promise.all((await world.tokenObjects()).map((object) => health(object)));
  expect(tokens.filter(({ status }) => status !== "Healthy")).toEqual([
    { status: "Degraded", message: "WeakProtection" },
  ]);
  expect(tokens.filter(({ message }) => message.startsWith("Exempt"))).toHaveLength(2);
});

test("the rescan action brings a scan, and is off while suspended", async ({ world }) => {
  const actions = parse(data["resource.customizations.actions.tokenaudit.dev_RefreshTokenAudit"]);
  await world.operator();
  const audit = await world.scanned("a", SPEC);
  expect((await judge(audit, actions["discovery.lua"])).rescan.disabled).toBe(false);
  const { annotations } = (await judge(audit, actions.definitions[0]["action.lua"])).metadata;
  await world.annotate("a", annotations);
  expect((await world.when("a", ({ status }) => status.lastHandledRequestAt)).status.lastHandledRequestAt).toMatch(
    /^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\dZ$/,
  );
  expect((await judge(await world.edit("a", { suspend: true }), actions["discovery.lua"])).rescan.disabled).toBe(true);
});

test("the patch adds to argocd-cm and keeps what is there", async ({ world }) => {
  await world.kubectl("create", "configmap", "argocd-cm", "--from-literal=url=kept");
  const patched = JSON.parse(
    await world.kubectl("patch", "configmap", "argocd-cm", "--patch-file", ARGO_PATCH, "-o", "json"),
  );
  expect(patched.data).toEqual({ ...data, url: "kept" });
});
