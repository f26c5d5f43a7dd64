// Losing an answer never improves a verdict.
import * as fc from "fast-check";
import { expect, test } from "vitest";
import { ScanFailure } from "../../src/audit/failure.ts";
import { runAudit } from "../../src/audit/run.ts";
import { after, auditOf, cloudToken, NOW } from "../support/scanning.ts";

const RANK = { compliant: 0, current: 0, violating: 1, incomplete: 2, failing: 3 };
const STRONG = "SECURE_KEY_DPOP";

const tokenFacts = fc.record({
  protectionLevel: fc.constantFrom(STRONG, STRONG, "NO_PROTECTION"),
  clientId: fc.constantFrom("cli", "web"),
});
const userFacts = fc.record({
  kind: fc.constantFrom("federatedOrLocal", "federatedOrLocal", "federatedOrLocal", "yandexId", "nobody"),
  suspended: fc.constantFrom(false, false, false, true),
  isAdmin: fc.boolean(),
  tokens: fc.array(tokenFacts, { maxLength: 3 }),
});
const specs = fc
  .tuple(
    fc.constantFrom<any>(
      { subjectId: "u0" },
      { groupId: "g" },
      { groupId: "g", excludeYandexIdAccounts: true },
      { organizationId: "o" },
      { organizationId: "o", excludeYandexIdAccounts: true },
      { organizationId: "o", excludeSubjects: ["u1"] },
      { organizationId: "o", users: ["u0"] },
    ),
    fc.constantFrom(
      undefined,
      undefined,
      "client_id=cli",
      "client_id=clj",
      "protection_level=NO_PROTECTION",
      "client_id=web AND protection_level=NO_PROTECTION",
    ),
    fc.constantFrom<any>(
      undefined,
      { minProtectionLevel: STRONG },
      { forbidSuspendedHolders: true },
      { privileged: { minProtectionLevel: STRONG } },
      { allowedClientIds: ["cli"], exemptions: [{ subjectId: "u1", reason: "r" }] },
    ),
  )
  .map(([target, filter, policy]) => ({ ...target, filter, policy }))
  .filter(({ policy, organizationId }) => organizationId || !policy?.privileged);

/** Each page is one call. `fault` sees its name, and may throw, or return true to have it answered with nothing. */
function cloudOf(facts, spec, fault) {
  const all = facts.map((user, n) => ({ ...user, id: `u${n}`, login: `u${n}` }));
  const known = all.filter(({ kind }) => kind !== "nobody");
  const entry = ({ id, login, kind, suspended }) => ({ id, login, kind, suspended });
  const { terms } = auditOf(spec).parsed.filter;
  const admits = (token) =>
    terms.every(({ field, values }) => values.includes(field === "client_id" ? token.clientId : token.protectionLevel));
  async function* paged(name, items) {
    for (let from = 0; from === 0 || from < items.length; from += 2)
      yield fault(`${name} ${from}`) ? [] : items.slice(from, from + 2);
  }
  return {
    concurrency: 2,
    tokens({ subjectId, filter }) {
      const held = known.find(({ id }) => id === subjectId)?.tokens ?? [];
      const tokens = held.map((token, n) => cloudToken(`${subjectId}-${n}`, { ...token, subjectId }));
      return paged(`tokens ${subjectId} ${filter}`, filter ? tokens.filter(admits) : tokens);
    },
    users: () =>
      paged(
        "members",
        known.filter(({ suspended }) => !suspended).map(({ id, login }) => ({ id, login })),
      ),
    directoryOf: () => paged("directory", known.map(entry)),
    lookUp: (ids) => paged("lookup", known.filter(({ id }) => ids.includes(id)).map(entry)),
    roles: ({ subjectId }) =>
      paged(`roles ${subjectId}`, known.find(({ id }) => id === subjectId).isAdmin ? [{ roleId: "iam.admin" }] : []),
  };
}

async function verdictWith(facts, spec, fault) {
  const audit = auditOf(spec);
  const openCloud = (): any => cloudOf(facts, spec, fault);
  const outcome = await runAudit(audit.parsed, {
    openCloud,
    keep: { mostSevere: 99 },
    clock: () => NOW,
    signal: AbortSignal.any([]),
  });
  return after(audit, { ...outcome, limits: { tokens: 99, bytes: Infinity } }).status.verdict;
}

/** excludeYandexIdAccounts accepts exactly this, because a denial is one way in which the cloud may hide those tokens. */
const isAccepted = (facts, spec, call, reason) =>
  spec.excludeYandexIdAccounts &&
  reason === "PermissionDenied" &&
  facts[/^tokens u(\d) .* 0$/.exec(call)?.[1] ?? ""]?.kind === "yandexId";

test("whichever call fails or is refused, the verdict is no better than it would have been", async () => {
  const seen = new Set();
  const property = fc.asyncProperty(fc.array(userFacts, { minLength: 1, maxLength: 5 }), specs, async (facts, spec) => {
    const calls = new Set<string>();
    const whole = await verdictWith(facts, spec, (call) => void calls.add(call));
    for (const call of calls) {
      // The cloud may refuse a lookup by leaving its users out.
      const ways = [
        "PermissionDenied",
        "CloudRefused",
        "NotFound",
        "CloudUnavailable",
        ...(call.startsWith("lookup") ? ["LeftOut"] : []),
      ];
      for (const reason of ways.filter((way) => !isAccepted(facts, spec, call, way))) {
        const verdict = await verdictWith(facts, spec, (name) => {
          if (name === call && reason !== "LeftOut") throw new ScanFailure(reason as any, "No.");
          return name === call;
        });
        expect(RANK[verdict], `${whole} became ${verdict} after ${reason} of: ${call}`).toBeGreaterThanOrEqual(
          RANK[whole],
        );
        seen.add(`${whole} ${verdict}`);
      }
    }
  });
  await fc.assert(property, { numRuns: 1500, seed: 41 });
  expect([...seen]).toEqual(
    expect.arrayContaining([
      "compliant incomplete",
      "current incomplete",
      "violating incomplete",
      "incomplete incomplete",
    ]),
  );
});
