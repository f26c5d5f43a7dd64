import * as fc from "fast-check";
import { expect, test } from "vitest";
import { ScanFailure } from "../../src/audit/failure.ts";
import { mayHaveChangedSince } from "../../src/audit/new-violations/new-violations.ts";
import { evaluate } from "../../src/audit/scan/judged-token.ts";
import { DAY, HOUR, MINUTE } from "../../src/support/time.ts";
import { after, auditOf, cloudToken, NOW, scanned } from "../support/scanning.ts";
import { edited, fail } from "../support/states.ts";

const strict = { minProtectionLevel: "SECURE_KEY_DPOP" };
const audit = (policy: object = strict) => auditOf({ subjectId: "s", policy, maxTokensInStatus: 10 });
const tokens = (ids, createdAt = NOW - DAY) => ids.map((id) => cloudToken(String(id), { createdAt }));
const range = (from, to) => Array.from({ length: to - from }, (_, n) => from + n);
const again = (earlier, list) => scanned(earlier, () => [list], { clock: () => NOW + HOUR });
const newIn = async (earlier, list) => (await again(earlier, list)).status.newViolatingTokens;

test("the count is exact while the fingerprints hold every token", () =>
  fc.assert(
    fc.asyncProperty(fc.uniqueArray(fc.nat(20)), fc.uniqueArray(fc.nat(20)), async (before, now) => {
      const first = await scanned(audit(), () => [tokens(before)]);
      expect([first.status.newViolatingTokens, await newIn(first, tokens(now))]).toEqual([
        undefined,
        now.filter((id) => !before.includes(id)).length,
      ]);
    }),
  ));

test.for([
  ["after the scan", NOW + MINUTE],
  ["during the scan, or by a clock that is behind", NOW - HOUR],
] as any[])("among 20,000 that are getting fewer, each token issued %s is counted", async ([, createdAt]) => {
  const first = await scanned(audit(), () => [tokens(range(0, 20_000))]);
  const rest = tokens(range(100, 20_000));
  expect([await newIn(first, rest), await newIn(first, [...rest, ...tokens(["a", "b", "c"], createdAt)])]).toEqual([
    0, 3,
  ]);
});

test("old tokens that appear outside the fingerprints' sample are counted by the rise of the total", async () => {
  const first = await scanned(audit(), () => [tokens(range(0, 20_000))]);
  expect(await newIn(first, tokens(range(0, 20_100)))).toBe(100);
});

test.for([3, 900])("after a partial result of %i unread users, only later tokens are new", async (count) => {
  const users = range(0, count + 1).map(String);
  const held = (id) => [[cloudToken(id, { subjectId: id, createdAt: NOW + (id === "1" ? MINUTE : -DAY) })]];
  const fresh = auditOf({ organizationId: "o", policy: strict });
  const partial = await scanned(fresh, (id) => (id === "0" ? held(id) : [new ScanFailure("PermissionDenied", "why")]), {
    users,
  });
  expect((await scanned(partial, held, { users, clock: () => NOW + HOUR })).status.newViolatingTokens).toBe(1);
});

test("a suspended user's token is new after an outage of the directory only if it was issued since", async () => {
  const everyone = { users: ["s"], entryOf: () => ({ suspended: true }) };
  const first = await scanned(auditOf({ organizationId: "o", policy: strict }), () => [tokens([1])], everyone);
  const blind = await scanned(first, () => [], {
    directory: new ScanFailure("PermissionDenied", "why"),
    clock: () => NOW + HOUR,
  });
  const held = [...tokens([1]), ...tokens([2], NOW + MINUTE)];
  expect(
    (await scanned(blind, () => [held], { ...everyone, clock: () => NOW + 2 * HOUR })).status.newViolatingTokens,
  ).toBe(1);
});

test("an outage keeps the scan to compare with, and another target does not", async () => {
  const first = await scanned(audit(), () => [tokens([1])]);
  expect([
    await newIn(fail(first), tokens([1, 2])),
    await newIn(edited(first, { subjectId: "t" }), tokens([1, 2])),
  ]).toEqual([1, undefined]);
});

test("a token whose exemption ends is new at that moment, and in the scan that follows", async () => {
  const exemptions = [{ tokenId: "1", reason: "r", until: new Date(NOW + MINUTE).toISOString() }];
  const first = await scanned(audit({ ...strict, exemptions }), () => [tokens([1, 2])]);
  const lapsed = after(first, { kind: "aged" }, NOW + MINUTE);
  expect(lapsed.status).toMatchObject({ newViolatingTokens: 1, violationCounts: { weakProtection: 2 } });
  expect(await newIn(lapsed, tokens([1, 2]))).toBe(1);
});

const until = (ms) => ({ ...strict, exemptions: [{ subjectId: "s", reason: "r", until: new Date(ms).toISOString() }] });

test.for([
  ["was issued in that time", strict, { createdAt: NOW - HOUR }, {}, true],
  ["was issued before", strict, {}, {}, false],
  ["was only used in that time", strict, { lastUsedAt: NOW }, {}, false],
  ["went idle in that time", { maxIdle: "7d" }, { lastUsedAt: NOW - 7 * DAY - HOUR }, {}, true],
  ["went idle before", { maxIdle: "7d" }, {}, {}, false],
  ["lost its exemption in that time", until(NOW - HOUR), {}, {}, true],
  ["lost its exemption before", until(NOW - 2 * DAY), {}, {}, false],
  ["is still exempt", until(NOW + HOUR), {}, {}, false],
  ["violates and has no time of issue", strict, { createdAt: undefined }, {}, true],
  ["has a suspended holder", { forbidSuspendedHolders: true }, {}, { suspended: true }, true],
  ["has a privileged holder", { privileged: strict }, {}, { privilegedRoles: ["admin"] }, true],
] as any[])("--since 1d, for a token that %s", ([, rules, fields, holder, shown]) => {
  const { policy } = auditOf({ organizationId: "o", policy: rules }).parsed;
  const finding = evaluate(
    cloudToken("t", { createdAt: NOW - 20 * DAY, ...fields }),
    { id: "s", ...holder },
    policy,
    NOW,
  );
  expect(mayHaveChangedSince(NOW - DAY, finding, policy, NOW)).toBe(shown);
});
