// Users by name, privileged holders and new violations, in the operator.
import { expect } from "vitest";
import { SAMPLE } from "../../src/emulator/sample.ts";
import { refuse, token } from "../support/cloud.ts";
import { daysAgo } from "../support/company.ts";
import { condition, conditionsOf } from "../support/invariants.ts";
import { sumOf } from "../support/metrics.ts";
import { tokenAudit } from "../support/process.ts";
import { becomes, test } from "../support/world.ts";

const ORGANIZATION = { organizationId: SAMPLE.organization, excludeYandexIdAccounts: true };
const strict = { minProtectionLevel: "SECURE_KEY_DPOP" };
const command = ({ cluster, namespace }, ...args) =>
  tokenAudit([...args, "-n", namespace], { env: { KUBECONFIG: cluster.kubeconfig } });

test("an audit by name reads only those users, and never shows their result for another name", async ({ world }) => {
  await world.operator();
  const audit = await world.scanned("a", { ...ORGANIZATION, users: ["On-Call@example.com"], policy: strict });
  expect([conditionsOf(audit), audit.status.totalTokens, world.cloud.lists().length]).toEqual([
    "Ready=True/Scanned Compliant=True/NoViolations",
    2,
    1,
  ]);

  await world.edit("a", { users: ["on-call@example.com", "contracter@example.com"] });
  const partial = await world.settled("a");
  expect([conditionsOf(partial), condition(partial, "Ready").message]).toEqual([
    "Ready=True/PartialScan Compliant=Unknown/PartialScan",
    expect.stringMatching(/^[^@]*1 name in spec.users matches nobody[^@]*$/),
  ]);
  expect(partial.status.caveats[0].message).toContain("did you mean contractor@example.com?");

  world.cloud.fault = () => refuse("PERMISSION_DENIED");
  await world.edit("a", { users: ["contractor@example.com"] });
  expect((await world.settled("a")).status.totalTokens).toBeUndefined();
});

test("a privileged holder comes first in the status and shows in kubectl, and a denial is not clean", async ({
  world,
}) => {
  await world.operator();
  const { status } = await world.scanned("a", { ...ORGANIZATION, exposeTokens: "All", policy: { privileged: strict } });
  const first = { violations: ["PrivilegedHolder"], privilegedRoles: ["organization-manager.admin"] };
  expect([status.tokens[0], status.violationCounts]).toMatchObject([first, { privilegedHolder: 2 }]);
  const table = await world.kubectl("get", "refreshtokens.tokenaudit.dev", "-o=wide");
  expect(table).toMatch(/AUDIT +EXPIRED +ISSUED +AGE\n[^]* true +34d +\d+s\n/);
  expect(table).toMatch(/PrivilegedHolder .* false +3d\w* +\d+s\n/);

  world.cloud.fault = ({ method }) => (method === "listRoles" ? refuse("PERMISSION_DENIED") : undefined);
  const denied = await world.rescan("a");
  expect([conditionsOf(denied), denied.status.uncheckedRules, condition(denied, "Ready").message]).toEqual([
    "Ready=True/RuleNotChecked Compliant=Unknown/RuleNotChecked",
    ["privileged"],
    expect.stringContaining("organization-manager.viewer"),
  ]);
  expect((await world.tokenObjects()).filter(({ token }) => token.privilegedRoles)).toEqual([]);
});

test("a new violation is counted once, and its Event's command lists it", async ({ world }) => {
  const operator = await world.operator();
  const old = token("old", "NO_PROTECTION", { createdAt: "2020-01-01T00:00:00Z" });
  world.cloud.subject("holder", { name: "holder@example.com", tokens: [old] });
  expect((await world.scanned("a", { subjectId: "holder", policy: strict })).status.newViolatingTokens).toBeUndefined();
  world.cloud.subject("holder", {
    tokens: [old, token("fresh", "NO_PROTECTION", { createdAt: new Date().toISOString() })],
  });
  expect((await world.rescan("a")).status.newViolatingTokens).toBe(1);
  await becomes(async () => sumOf(await operator.metrics(), "token_audit_new_violating_tokens"), 1);

  await world.events(3);
  const messages = await world.kubectl("get", "events", "-o", "jsonpath={.items[*].message}");
  const [, args] = /1 is new\. To list them, run: kubectl token-audit (tokens a) -n \S+ --since 2h/.exec(messages)!;
  const { stdout } = await command(world, ...args.split(" "), "--since=2h", "-o", "json");
  expect(JSON.parse(stdout).items[0].status).toMatchObject({ violatingTokens: 2, tokens: [{ id: "fresh" }] });
  expect((await world.rescan("a")).status.newViolatingTokens).toBe(0);
});

test("an outage neither inflates nor wipes the count of new violations", async ({ world }) => {
  const old = (id) => token(id, "NO_PROTECTION", { createdAt: daysAgo(10) });
  const load = (subjects) =>
    world.cloud.load({ subjects, organizations: [{ id: "o", members: subjects.map(({ id }) => id) }] });
  const [steady, flaky] = ["steady", "flaky"].map((id) => ({ id, tokens: [old(id)] }));
  load([steady, flaky]);
  await world.operator();
  await world.scanned("a", { organizationId: "o", policy: strict });

  load([steady, { ...flaky, error: "UNAVAILABLE" }, { id: "joiner", tokens: [old("joiner")] }]);
  expect((await world.rescan("a")).status).toMatchObject({ newViolatingTokens: 1, subjects: { retrying: 1 } });
  world.cloud.load({ subjects: [flaky] });
  expect((await world.settled("a", "Scanned")).status).toMatchObject({ violatingTokens: 3, newViolatingTokens: 1 });

  await world.events(5);
  const messages = await world.kubectl("get", "events", "-o", "jsonpath={.items[*].message}");
  const commands = messages.match(/(?<=is new\. To list them, run: kubectl token-audit )tokens a -n \S+ --since \d+h/g);
  expect(commands).toHaveLength(1);
  const { stdout } = await command(world, ...commands[0].split(" "), "-o", "json");
  expect(JSON.parse(stdout).items[0].status.tokens.map(({ id }) => id)).toEqual(["joiner"]);
});

test("in JUnit, status has an error exactly when it exits 1", async ({ world }) => {
  const counts = async (...args) => {
    const { code, stdout } = await command(world, "status", "-o", "junit", ...args);
    return `${code}: ${/failures="\d+" errors="\d+"/.exec(stdout)}`;
  };
  expect(await counts()).toBe('1: failures="0" errors="1"');
  await world.operator();
  await world.scanned("paused", { subjectId: SAMPLE.subject, suspend: true });
  expect(await counts()).toBe('1: failures="0" errors="1"');
  await world.scanned("violated", { subjectId: SAMPLE.subject, policy: strict });
  await world.scanned("cut", { subjectId: SAMPLE.subject, policy: strict, maxTokensInStatus: 0 });
  expect([
    await counts(),
    await counts("paused"),
    await counts("cut", "missing"),
    await counts("--context=none"),
  ]).toEqual([
    '3: failures="3" errors="0"',
    '1: failures="0" errors="1"',
    '1: failures="1" errors="1"',
    '2: failures="0" errors="1"',
  ]);
  expect((await command(world, "status", "-o", "markdown", "violated")).stdout).toMatch(
    /violated`: violating[^]*Weak protection: 2/,
  );
});

test.for([
  [{ groupId: "g", users: ["a"] }, "users needs organizationId"],
  [{ organizationId: "o", users: [] }, "spec.users"],
  [{ organizationId: "o", users: [" "] }, "must not be empty"],
  [{ subjectId: "s", policy: { privileged: strict } }, "privileged needs organizationId"],
  [{ organizationId: "o", policy: { privileged: {} } }, "minProtectionLevel"],
  [{ organizationId: "o", policy: { privileged: { ...strict, roles: ["admin,editor"] } } }, "must be one role"],
] as any[])("the server and validate both refuse %j", async ([spec, why], { world }) => {
  await expect(world.create("a", spec)).rejects.toThrow(why);
  const input = JSON.stringify(world.manifest("a", spec));
  expect(await tokenAudit(["validate", "-f", "-"], { input })).toMatchObject({
    code: 2,
    stderr: expect.stringContaining(why),
  });
});
