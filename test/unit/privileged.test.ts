import { expect, test } from "vitest";
import { ScanFailure } from "../../src/audit/failure.ts";
import { reportOfStatus } from "../../src/audit/status/report.ts";
import { peopleOf } from "../../src/audit/status/people.ts";
import { conditionsOf } from "../support/invariants.ts";
import { auditOf, cloudToken, NOW, scanned } from "../support/scanning.ts";

const strict = { minProtectionLevel: "SECURE_KEY_DPOP" };
const binding = (roleId, resourceType = "resource-manager.folder", resourceId = "r") => ({
  roleId,
  resourceType,
  resourceId,
});
const weakToken = (subjectId) => [[cloudToken(subjectId, { subjectId })]];
const scan = (rolesOf, { users = ["a"], privileged = {}, policy = {}, pagesOf = weakToken, ...spec }: any = {}) =>
  scanned(
    auditOf({ organizationId: "o", policy: { privileged: { ...strict, ...privileged }, ...policy }, ...spec }),
    pagesOf,
    { users, rolesOf },
  );

test.for([
  [binding("admin"), undefined, true],
  [binding("editor", "resource-manager.cloud"), undefined, true],
  [binding("admin", "organization-manager.organization"), undefined, true],
  [binding("admin", "a type that we guessed wrong", "o"), undefined, true],
  [binding("admin", ""), undefined, true],
  [binding("billing.accounts.owner", "billing.account"), undefined, true],
  [binding("iam.admin"), undefined, true],
  [binding("organization-manager.federations.admin"), undefined, true],
  [binding("organization-manager.userpools.admin"), undefined, true],
  [binding("iam.editor"), undefined, true],
  [binding("iam.serviceAccounts.tokenCreator", "iam.serviceAccount"), undefined, true],
  [binding("iam.serviceAccounts.user"), undefined, false],
  [binding("resource-manager.admin"), undefined, true],
  [binding("organization-manager.editor", "organization-manager.organization"), undefined, true],
  [binding("admin", "billing.account"), undefined, true],
  [binding("editor", "billing.account"), undefined, false],
  [binding("admin"), ["Admin"], true],
  [binding("admin", "iam.serviceAccount"), undefined, false],
  [binding("storage.admin"), undefined, false],
  [binding("admin"), ["storage.admin"], false],
  [binding("storage.admin", "storage.bucket"), ["storage.admin"], true],
] as any[])("%j under the roles %j is privileged: %s", async ([role, roles, expected]) => {
  const { status } = await scan(() => [[binding("viewer")], [], [role, role]], { privileged: { roles } });
  expect(status.tokens[0].privilegedRoles).toEqual(expected ? [role.roleId] : undefined);
});

test("a privileged holder leads the status, the page and the Report, ahead of weaker and more tokens", async () => {
  const pagesOf = (subjectId) =>
    subjectId === "z"
      ? [[cloudToken("z", { subjectId, protectionLevel: "INSECURE_KEY_DPOP" })]]
      : [["1", "2"].map((id) => cloudToken(id, { subjectId }))];
  const audit = await scan((id) => [id === "z" ? [binding("admin")] : []], {
    users: ["a", "z"],
    policy: strict,
    pagesOf,
  });
  const { results } = reportOfStatus(audit, audit.status, { earlier: [], now: NOW });
  expect([
    audit.status.tokens[0].id,
    peopleOf([{ audit, tokens: audit.status.tokens }], NOW)[0].subjectId,
    results.map(({ severity }) => severity),
    audit.status.violationCounts,
  ]).toEqual(["z", "z", ["critical", "high", "high"], { weakProtection: 3, privilegedHolder: 1 }]);
});

test("roles that break off on a later page are unknown, and the other rules still apply", async () => {
  const broken = () => [[binding("viewer")], new ScanFailure("PermissionDenied", "why")];
  expect(conditionsOf(await scan(broken))).toBe("Ready=True/RuleNotChecked Compliant=Unknown/RuleNotChecked");
  expect((await scan(broken, { policy: strict })).status).toMatchObject({
    violatingTokens: 1,
    uncheckedRules: ["privileged"],
  });
});

test("a transient error is tried again in the same scan, and then with back-off", async () => {
  const outage = new ScanFailure("CloudUnavailable", "why");
  let calls = 0;
  expect((await scan(() => [calls++ === 0 ? outage : [binding("admin")]])).status).toMatchObject({
    totalTokens: 1,
    violatingTokens: 1,
  });
  expect((await scan(() => [outage])).status).toMatchObject({
    totalTokens: 1,
    subjects: { retrying: 1 },
    uncheckedRules: ["privileged"],
  });
});

test("a lookup that is denied for everyone is given up, and one that is denied for some is not", async () => {
  const users = Array.from({ length: 100 }, (_, n) => `u${100 + n}`);
  const denied = [new ScanFailure("PermissionDenied", "why")];
  let calls = 0;
  const { status } = await scan(() => (calls++, denied), { users });
  expect([calls < 25, status.conditions[0].message]).toEqual([true, expect.stringContaining("roles of 100 holders")]);
  const some = await scan((id) => (id === "u100" || id === "u199" ? [[binding("admin")]] : denied), { users });
  expect(some.status.violatingTokens).toBe(2);
});

test("transient errors that successes interrupt never stop the lookup", async () => {
  const users = Array.from({ length: 100 }, (_, n) => `u${100 + n}`);
  const failed = new Set();
  const rolesOf = (id) =>
    id.at(-1) % 2 && !failed.has(id)
      ? (failed.add(id), [new ScanFailure("CloudUnavailable", "why")])
      : [[binding("admin")]];
  const { status } = await scan(rolesOf, { users });
  expect([status.violatingTokens, status.uncheckedRules]).toEqual([100, undefined]);
});

test("a filter that admits only allowed levels leaves nothing to check", async () => {
  const audit = await scan(() => [], { filter: "protection_level=SECURE_KEY_DPOP", pagesOf: () => [] });
  expect(conditionsOf(audit)).toContain("Compliant=Unknown/NothingChecked");
});
