import { expect, test } from "vitest";
import { peopleOf } from "../../src/audit/status/people.ts";
import { shortened } from "../../src/audit/status/shortening.ts";
import { toCached } from "../../src/operator/controller/cached-audit.ts";
import { eventsFor } from "../../src/operator/reconcile/events.ts";
import { DAY, HOUR, rfc3339 } from "../../src/support/time.ts";
import { checked } from "../support/invariants.ts";
import { after, auditOf, cloudToken, NOW, scanned } from "../support/scanning.ts";
import { edited, fail } from "../support/states.ts";

const policy = { minProtectionLevel: "SECURE_KEY_DPOP" };
const idsFrom = (from, to) => Array.from({ length: to - from }, (_, n) => `u${String(from + n).padStart(3, "0")}`);
const fresh = (spec = {}) => auditOf({ organizationId: "o", policy, ...spec });
/** Each of these users holds one weak token. */
const scan = (audit, users, at = NOW) =>
  scanned(audit, (subjectId) => [[cloudToken(`t-${subjectId}`, { subjectId })]], { users, clock: () => at });
const named = ({ status }) => status.affectedPeople?.map(({ subjectId }) => subjectId);
const foundTimes = ({ status }) =>
  Object.fromEntries(status.affectedPeople.map((each) => [each.subjectId, each.foundAt]));

test("they have the order and the words of --by-user, and only the violations that are not waived", async () => {
  const exemptions = [
    { subjectId: "b", rules: ["maxIdle"], reason: "r" },
    { subjectId: "c", reason: "r" },
  ];
  const tokensOf = (subjectId) => [
    idsFrom(0, subjectId === "b" ? 2 : 1).map((n) => cloudToken(subjectId + n, { subjectId })),
  ];
  const audit = await scanned(fresh({ policy: { ...policy, maxIdle: "1d", exemptions } }), tokensOf, {
    users: ["a", "b", "c"],
    entryOf: (id) => ({ name: `${id}-login`, email: `${id}@example.com` }),
  });
  const [first, second] = peopleOf([{ audit, tokens: audit.status.tokens }], NOW);
  expect(audit.status.affectedPeople).toEqual([
    {
      subjectId: "b",
      subjectName: "b-login",
      subjectEmail: "b@example.com",
      violations: ["WeakProtection"],
      action: first.action,
    },
    {
      subjectId: "a",
      subjectName: "a-login",
      subjectEmail: "a@example.com",
      violations: ["WeakProtection", "Idle"],
      action: second.action,
    },
  ]);
});

test("foundAt is absent on a first result, stays for 7 days, and then goes", async () => {
  const second = await scan(await scan(fresh(), ["a"]), ["a", "b"], NOW + HOUR);
  expect({
    second: foundTimes(second),
    sixDaysOn: foundTimes(await scan(second, ["a", "b"], NOW + 6 * DAY)),
    eightDaysOn: foundTimes(await scan(second, ["a", "b"], NOW + 8 * DAY)),
  }).toEqual({ second: { b: rfc3339(NOW + HOUR) }, sixDaysOn: { b: rfc3339(NOW + HOUR) }, eightDaysOn: {} });
});

test("of more than 100, the newest are chosen, and the count stays exact", async () => {
  const first = await scan(fresh(), idsFrom(0, 150));
  const second = await scan(first, idsFrom(0, 152), NOW + HOUR);
  expect({ first: named(first), second: named(second), count: second.status.violatingSubjects }).toEqual({
    first: idsFrom(0, 100),
    second: [...idsFrom(0, 98), ...idsFrom(150, 152)],
    count: 152,
  });
});

test("the list is kept, cleared, shortened and judged again with the tokens, and is not cached", async () => {
  const exemptions = [{ subjectId: "d", reason: "r", until: rfc3339(NOW + HOUR) }];
  const audit = await scan(fresh({ policy: { ...policy, exemptions } }), ["a", "b", "c", "d"]);
  const ended = after(audit, { kind: "aged" }, NOW + 2 * HOUR);
  expect({
    kept: named(fail(audit)),
    cleared: named(fail(edited(audit, { organizationId: "other" }))),
    shortened: named(checked({ ...audit, status: shortened(audit, audit.status, NOW) })),
    ended: foundTimes(ended),
    countsOnly: named(await scan(fresh({ maxTokensInStatus: 0 }), ["a"])),
    cached: named(toCached(audit) as any),
  }).toEqual({
    kept: ["a", "b", "c"],
    cleared: undefined,
    shortened: ["a", "b"],
    ended: { d: rfc3339(NOW + 2 * HOUR) },
    countsOnly: undefined,
    cached: undefined,
  });
});

test.for([
  { when: "a first result names everyone", before: undefined, now: 3, last: "token-audit tokens" },
  { when: "over 100 people are new", before: 1, now: 102, last: "token-audit tokens" },
  {
    when: "a token is not in the list",
    before: 5,
    now: 6,
    spec: { maxTokensInStatus: 5 },
    last: "get refreshtokens.tokenaudit.dev",
  },
  { when: "the names are the longest", before: 1, now: 3, name: "n".repeat(253), last: "token-audit tokens" },
])(
  "PolicyViolated gives kubectl describe and then $last, whole, if $when",
  async ({ before, now, spec, name = "a", last }) => {
    const earlier = before ? await scan(fresh(spec), idsFrom(0, before)) : fresh(spec);
    const { status } = await scan(earlier, idsFrom(0, now), NOW + HOUR);
    const { message } = eventsFor(earlier.status ?? {}, status, { name, namespace: "n".repeat(63), uid: "u" }).at(-1)!;
    expect(message).toMatch(new RegExp(`"kubectl describe rta ${name} -n n{63}".*run: kubectl ${last} [^']*$`));
    expect(message.length).toBeLessThanOrEqual(1024);
  },
);
