// Small decisions whose loss no larger test would notice.
import * as fc from "fast-check";
import { expect, test } from "vitest";
import { verified } from "../../src/revoke/verify.ts";
import { readJsonItems } from "../../src/support/json-items.ts";
import { auditOf, cloudToken, NOW, scanned } from "../support/scanning.ts";
import { edited, fail } from "../support/states.ts";

const { signal } = new AbortController();

test.for([
  { users: ["a"], totalTokens: 1 },
  { users: ["b"], totalTokens: undefined },
  { users: undefined, totalTokens: undefined },
])("a failed scan for the users $users keeps a result for a only if it is theirs", async ({ users, totalTokens }) => {
  const options = { users: ["s"], entryOf: () => ({ login: "a" }) };
  const audit = await scanned(auditOf({ organizationId: "o", users: ["a"] }), () => [[cloudToken("t")]], options);
  expect(fail(edited(audit, { users })).status.totalTokens).toBe(totalTokens);
});

test("a plan's items are read whole, whatever their texts hold and wherever a chunk ends", () => {
  const text = fc.string({ unit: fc.constantFrom(...'\\"],[{}a') });
  return fc.assert(
    fc.asyncProperty(fc.array(fc.record({ id: text })), fc.nat(50), async (items, cut) => {
      const json = JSON.stringify({ items });
      const read: unknown[] = [];
      await readJsonItems([json.slice(0, cut), json.slice(cut)] as any, (item) => read.push(item));
      expect(read).toEqual(items);
    }),
  );
});

test.for([
  { isStillIdle: true, isStillSuspended: false, outcome: "revoked" },
  { isStillIdle: false, isStillSuspended: true, outcome: "revoked" },
  { isStillIdle: false, isStillSuspended: false, outcome: "withheld" },
])("a token is $outcome if still idle is $isStillIdle and still suspended is $isStillSuspended", async (row) => {
  const token = cloudToken("t", { lastUsedAt: 1 });
  const cloud: any = {
    tokens: () => [[{ ...token, lastUsedAt: row.isStillIdle ? 1 : NOW }]],
    lookUp: () => [[{ id: "s", suspended: row.isStillSuspended }]],
  };
  const revoke = verified(async () => ({ outcome: "revoked" }), cloud);
  expect(await revoke({ token, certain: ["Idle", "HolderSuspended"] } as any, signal)).toMatchObject({
    outcome: row.outcome,
  });
});
