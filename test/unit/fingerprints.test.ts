import * as fc from "fast-check";
import { expect, test } from "vitest";
import { eventsFor } from "../../src/operator/reconcile/events.ts";
import { auditOf, cloudToken, scanned } from "../support/scanning.ts";

const audit = auditOf({ subjectId: "s", maxTokensInStatus: 0, policy: { minProtectionLevel: "SECURE_KEY_DPOP" } });
const statusOf = async (ids, status?) =>
  (await scanned({ ...audit, status }, () => [ids.map((id) => cloudToken(`t${id}`))])).status;
const warns = async (before, ids) =>
  eventsFor(before, await statusOf(ids, before), audit.metadata).some(({ reason }) => reason === "PolicyViolated");
const range = (from, to) => Array.from({ length: to - from }, (_, n) => from + n);

test("there is an Event exactly when a token violates that did not before, even with no token listed", () => {
  const ids = fc.uniqueArray(fc.nat(6), { maxLength: 6 });
  return fc.assert(
    fc.asyncProperty(ids, ids, async (before, after) => {
      expect(await warns(await statusOf(before), after)).toBe(after.some((id) => !before.includes(id)));
    }),
  );
});

test.each([
  ["the same in another order", range(0, 9000).reverse(), false],
  ["fewer", range(3000, 9000), false],
  ["one replaced", range(1, 9001), true],
  ["fewer, with some new", range(3000, 9100), true],
])("after 9,000 violating tokens, %s", async (_, after, expected) => {
  const before = await statusOf(range(0, 9000));
  expect([await warns(before, after), before.violatingFingerprints.length < 11_000]).toEqual([expected, true]);
});

test("a result from before there were fingerprints is compared by its count", async () => {
  const before = { ...(await statusOf([1, 2])), violatingFingerprints: undefined };
  expect([await warns(before, [1, 2]), await warns(before, [1, 2, 3])]).toEqual([false, true]);
});
