import { expect, test } from "vitest";
import { DAY } from "../../src/support/time.ts";
import { auditOf, cloudToken, NOW, scanned } from "../support/scanning.ts";

async function judged(policy, fields = {}, options = {}) {
  const { status } = await scanned(auditOf({ subjectId: "s", policy }), () => [[cloudToken("t", fields)]], options);
  return { ...status.tokens[0], counted: status.violatingTokens };
}

const dpop = { minProtectionLevel: "INSECURE_KEY_DPOP" };
const idle = { maxIdle: "7d" };

test.each([
  ["no protection is weak", dpop, {}, ["WeakProtection"]],
  ["an unspecified level is weak", dpop, { protectionLevel: "PROTECTION_LEVEL_UNSPECIFIED" }, ["WeakProtection"]],
  ["the minimum itself passes", dpop, { protectionLevel: "INSECURE_KEY_DPOP" }, undefined],
  [
    "a file key is weak beside hardware",
    { minProtectionLevel: "SECURE_KEY_DPOP" },
    { protectionLevel: "INSECURE_KEY_DPOP" },
    ["WeakProtection"],
  ],
  ["idleness counts from last use", idle, { createdAt: NOW - 20 * DAY, lastUsedAt: NOW - 7 * DAY }, undefined],
  ["a moment longer is idle", idle, { lastUsedAt: NOW - 7 * DAY - 1 }, ["Idle"]],
  ["an unused token counts from creation", idle, { createdAt: NOW - DAY }, undefined],
  ["a token with no times cannot be shown to be in use", idle, {}, ["Idle"]],
  ["a listed client passes", { allowedClientIds: [" cli "] }, {}, undefined],
  [
    "every broken rule is named",
    { ...dpop, ...idle, allowedClientIds: ["x"] },
    {},
    ["WeakProtection", "Idle", "ClientNotAllowed"],
  ],
  ["an expired token violates nothing", { ...dpop, ...idle }, { expiresAt: NOW }, undefined],
])("%s", async (_, policy, fields, violations) => {
  const token = await judged(policy, fields);
  expect([token.violations, token.counted]).toEqual([violations, violations ? 1 : 0]);
});

test.each([
  [[{ subjectId: "s" }], true],
  [[{ tokenId: " t " }], true],
  [[{ tokenId: "s" }, { subjectId: "t" }], false],
  [[{ tokenId: "t", until: "2027-03-10" }], true],
  [[{ tokenId: "t", until: "2027-03-09" }], false],
  [[{ tokenId: "t", until: "2027-03-10T12:00:00Z" }], false],
  [[{ tokenId: "t", until: "2027-03-10 15:01+03:00" }], true],
  [[{ tokenId: "t", until: "2027-03-10T14:59:00+03:00" }], false],
  [[{ tokenId: "t" }, { tokenId: "t", until: "2020-01-01" }], true],
])("exemptions %j are in force: %s", async (exemptions, inForce) => {
  const token = await judged({ ...dpop, exemptions: exemptions.map((each) => ({ ...each, reason: "r" })) });
  expect([token.violations, token.exempt ?? false, token.counted]).toEqual([
    ["WeakProtection"],
    inForce,
    inForce ? 0 : 1,
  ]);
});

test("an exemption that runs out during a scan does not count", async () => {
  let time = NOW - 2000;
  const policy = { ...dpop, exemptions: [{ tokenId: "t", reason: "r", until: "2027-03-10T12:00:00Z" }] };
  expect((await judged(policy, {}, { clock: () => (time += 1500) })).counted).toBe(1);
});
