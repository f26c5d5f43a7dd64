// Every output gives one account of each person.
import * as fc from "fast-check";
import { describe, expect, test } from "vitest";
import { ScanFailure } from "../../src/audit/failure.ts";
import { UserNames } from "../../src/audit/scan/user-names.ts";
import { peopleOf } from "../../src/audit/status/people.ts";
import { reportOfStatus } from "../../src/audit/status/report.ts";
import { summarize } from "../../src/audit/status/summary.ts";
import { printResults } from "../../src/cli/printers/results.ts";
import { eventsFor } from "../../src/operator/reconcile/events.ts";
import { DAY, HOUR, MINUTE } from "../../src/support/time.ts";
import { captured } from "../support/in-process.ts";
import { auditOf, cloudToken, NOW, onPage, scanned } from "../support/scanning.ts";

const YC = "yc.oauth.public-sdk";
const STRICT = { minProtectionLevel: "SECURE_KEY_DPOP" };
const USERS = ["u0", "u1", "u2"];
const denied = new ScanFailure("PermissionDenied", "Denied.");
const named = (id) => ({ name: `name-of-${id}`, login: `name-of-${id}`, email: `${id}@example.com` });

describe("over random organizations and audits", () => {
  const token = fc.record({
    listedFor: fc.constantFrom(...USERS),
    isStray: fc.constantFrom(false, false, false, false, true),
    clientId: fc.constantFrom(YC, YC, "other"),
    protectionLevel: fc.constantFrom("NO_PROTECTION", "SECURE_KEY_DPOP"),
    idleDays: fc.constantFrom(1, 20),
  });
  const spec = fc.record({
    rule: fc.constantFrom<object>(STRICT, { maxIdle: "7d" }, { forbidSuspendedHolders: true }),
    exempt: fc.subarray(USERS, { maxLength: 1 }),
    exemptionEndsIn: fc.constantFrom(-MINUTE, 30 * DAY),
  });

  async function auditsOf(tokens, specs, suspended) {
    const now = Date.now();
    const pagesOf = (user) => [
      tokens.flatMap(({ listedFor, isStray, idleDays, ...fields }, n) => {
        const subjectId = isStray ? USERS[(USERS.indexOf(user) + 1) % USERS.length] : user;
        return listedFor === user
          ? cloudToken(`token-${n}`, { ...fields, subjectId, lastUsedAt: now - idleDays * DAY })
          : [];
      }),
    ];
    const options = {
      users: USERS,
      clock: () => now - 2 * MINUTE,
      entryOf: (id) => ({ ...named(id), suspended: suspended.includes(id) }),
    };
    const audits = specs.map(({ rule, exempt, exemptionEndsIn }) => {
      const until = new Date(now + exemptionEndsIn).toISOString();
      const exemptions = exempt.map((subjectId) => ({ subjectId, reason: "r", until }));
      return scanned(auditOf({ organizationId: "o", policy: { ...rule, exemptions } }), pagesOf, options);
    });
    return (await Promise.all(audits)).map((audit) => ({ audit }));
  }

  /** Who must act, as the page's cards say. */
  const cardsIn = (page) =>
    [...page.matchAll(/<article.*?<\/article>/g)].flatMap(([card]) => {
      const tokenIds = [...card.matchAll(/<li class="bad.*?<i>(.*?)<\/i>/g)].map(([, id]) => id);
      const action = /class="do">(.*)<\/article>/.exec(card)?.[1].replaceAll("&quot;", '"');
      return tokenIds.length > 0 ? { holder: /<h3>(.*?)</.exec(card)![1], tokenIds, action } : [];
    });

  test("the page, --by-user and the terminal name the same people, tokens and actions", async () => {
    let rowsSeen = 0;
    await fc.assert(
      fc.asyncProperty(
        fc.array(token, { maxLength: 8, size: "max" }),
        fc.array(spec, { minLength: 1, maxLength: 3 }),
        fc.subarray(USERS, { maxLength: 1 }),
        async (tokens, specs, suspended) => {
          const results = await auditsOf(tokens, specs, suspended);
          const printed = async (flags, columns?) =>
            (await captured(() => printResults(results, flags, { origin: "stored" }), { columns })).stdout;
          const { items } = JSON.parse(await printed({ output: "json", byUser: true }));
          const rows = items.map(({ subjectId, subjectName = subjectId, tokenIds, action }) => ({
            holder: subjectName,
            tokenIds,
            action,
          }));
          rowsSeen += rows.length;

          expect(cardsIn(await printed({ output: "html" }))).toEqual(
            rows.map((row) => ({ ...row, action: onPage(row.action) })),
          );
          const table = await printed({ output: "table" }, 200);
          expect([...table.matchAll(/^(token-\d) +(\S+)/gm)].map(([, id, holder]) => `${holder} ${id}`).sort()).toEqual(
            rows.flatMap(({ holder, tokenIds }) => tokenIds.map((id) => `${holder} ${id}`)).sort(),
          );
          const [piped, onScreen] = [
            await printed({ output: "table", byUser: true }),
            await printed({ output: "table", byUser: true }, 2000),
          ];
          for (const { subjectId, subjectName, subjectEmail, action } of items) {
            expect([subjectName, subjectEmail]).toEqual(
              subjectName ? [`name-of-${subjectId}`, `${subjectId}@example.com`] : [undefined, undefined],
            );
            expect(piped).toContain(action);
            for (const part of action.split(/ (?=Tokens? to revoke)/)) expect(onScreen).toContain(part);
            if (subjectName && suspended.includes(subjectId))
              expect(action).toMatch(/^This user is suspended(?!.*myaccount)/);
          }
        },
      ),
    );
    expect(rowsSeen).toBeGreaterThan(200);
  });
});

const used = (issuedAgo, usedAgo) => ({ clientId: YC, createdAt: NOW - issuedAgo, lastUsedAt: NOW - usedAgo });
const strong = (issuedAgo, usedAgo) => ({ ...used(issuedAgo, usedAgo), protectionLevel: "SECURE_KEY_DPOP" });
const BIND_FIRST = /^Run yc init --dpop, (?!.*(old token|only on a device)).*Revoke/;

test.for([
  {
    holds: "a weak token of yc",
    tokens: [{ clientId: YC }],
    action: /^Run yc init --dpop, .* Revoke each violating token at myaccount.yandex.cloud. Token to revoke: t0$/,
  },
  {
    holds: "that in use, and a strong one from 12 days ago",
    tokens: [used(HOUR, 0), strong(12 * DAY, 12 * DAY)],
    action: BIND_FIRST,
  },
  {
    holds: "that in use, and a later strong one that is not",
    tokens: [used(20 * DAY, 0), strong(DAY, DAY)],
    action: BIND_FIRST,
  },
  { holds: "that, and an earlier strong one in use", tokens: [used(HOUR, HOUR), strong(DAY, 0)], action: BIND_FIRST },
  { holds: "that, and a strong one, with no dates", tokens: [{ clientId: YC }, strong(0, 0)], action: BIND_FIRST },
  {
    holds: "one that was replaced, and one that was not",
    tokens: [used(9 * DAY, 9 * DAY), strong(DAY, 0), used(HOUR, 0)],
    action: BIND_FIRST,
  },
  {
    holds: "that, and one of yc that has taken over",
    tokens: [used(9 * DAY, 2 * DAY), strong(DAY, 0)],
    action:
      /^Revoke the old token at myaccount.yandex.cloud. Run yc init --dpop only on a device that still uses it.*YubiKey/,
  },
  {
    holds: "that, and a strong one that has expired",
    tokens: [{ clientId: YC }, { clientId: YC, protectionLevel: "SECURE_KEY_DPOP", expiresAt: NOW }],
    action: /^Run yc init --dpop, /,
  },
  {
    holds: "that, and a strong one of another client",
    tokens: [{ clientId: YC }, { clientId: "other", protectionLevel: "SECURE_KEY_DPOP" }],
    action: /^Run yc init --dpop, /,
  },
  {
    holds: "a weak token of another client",
    tokens: [{ clientId: "sql" }],
    action: /^A hardware key, .* Only the application "sql"(?!.*yc init).*myaccount/,
  },
])("the action for someone who holds $holds", async ({ tokens, action }) => {
  const audit = await scanned(auditOf({ subjectId: "s", policy: STRICT }), () => [
    tokens.map((fields, n) => cloudToken(`t${n}`, fields)),
  ]);
  expect(peopleOf([{ audit, tokens: audit.status.tokens }], NOW)[0].action).toMatch(action);
});

test("a token that an older release stored under another user's name does not give that name to its holder", async () => {
  const audit = await scanned(auditOf({ subjectId: "alice", policy: STRICT }), () => [
    [cloudToken("t", { subjectId: "bob" })],
  ]);
  const tokens = audit.status.tokens.map((token) => ({
    ...token,
    subjectName: "alice",
    subjectEmail: "alice@example.com",
  }));
  const [{ subjectId, subjectName, subjectEmail }] = peopleOf([{ audit, tokens }], NOW);
  expect({ subjectId, subjectName, subjectEmail }).toEqual({ subjectId: "bob" });
});

const weak = (subjectId) => [[cloudToken(`t-${subjectId}`, { subjectId })]];
const organization = (spec) => auditOf({ organizationId: "o", policy: STRICT, ...spec });

test("the only violator's return after one unreadable scan is no new violation, and no Event", async () => {
  const scan = (audit, pagesOfA) => scanned(audit, (id) => (id === "a" ? pagesOfA : []), { users: ["a", "b"] });
  const partial = await scan(await scan(organization({}), weak("a")), [denied]);
  const { status } = await scan(partial, weak("a"));
  const reasons = eventsFor(partial.status, status, partial.metadata).map(({ reason }) => reason);
  expect({ isNew: status.newViolatingTokens, reasons }).toEqual({ isNew: 0, reasons: ["Recovered"] });
});

test("a first violation of someone who was unreadable is new, even if it has no date", async () => {
  const scan = (audit, pagesOfA) => scanned(audit, (id) => (id === "a" ? pagesOfA : []), { users: ["a", "b"] });
  const partial = await scan(await scan(await scan(organization({}), []), [denied]), [denied]);
  expect((await scan(partial, weak("a"))).status.newViolatingTokens).toBe(1);
});

test("the Report of a kept result counts the exempt tokens that its list leaves out", async () => {
  const exemptions = ["a", "b"].map((subjectId) => ({ subjectId, reason: "r" }));
  const audit = await scanned(organization({ maxTokensInStatus: 0, policy: { ...STRICT, exemptions } }), weak, {
    users: ["a", "b"],
  });
  expect(reportOfStatus(audit, audit.status, { earlier: [], now: NOW }).summary).toMatchObject({ pass: 0, skip: 2 });
});

test("with the privileged rule, excluded Yandex ID users may be the owners", async () => {
  const spec = { excludeYandexIdAccounts: true, policy: { privileged: STRICT } };
  const audit = await scanned(organization(spec), () => [], {
    users: ["a", "b"],
    entryOf: (id) => id === "a" && { kind: "yandexId" },
  });
  expect(summarize(audit).caveats[0]).toMatchObject({ isWarning: false, message: expect.stringContaining("An owner") });
});

test.for([
  { typed: "petrov", closestMatch: "ivan.petrov@example.com or olga.petrov@example.com" },
  { typed: "olga.petrv@example.com", closestMatch: "olga.petrov@example.com" },
  { typed: "example", closestMatch: undefined },
])("the candidates for $typed", ({ typed, closestMatch }) => {
  const names = new UserNames([typed]);
  for (const login of ["olga.petrov", "ivan.petrov", "anna", "boris", "vera", "gleb"])
    names.see({ id: login + 1, email: `${login}@example.com` });
  expect(names.result()[0].closestMatch).toBe(closestMatch);
});
