import * as fc from "fast-check";
import { expect, test } from "vitest";
import { PROTECTION_LEVELS } from "../../src/api/names.ts";
import { evaluate } from "../../src/audit/scan/judged-token.ts";
import { execute } from "../../src/revoke/execute.ts";
import { selectCandidates } from "../../src/audit/revocable/candidates.ts";
import { DAY } from "../../src/support/time.ts";
import { auditOf, cloudToken, NOW } from "../support/scanning.ts";

const IDS = [..."abcdefgh"];
const time = fc.constantFrom(undefined, NOW - 20 * DAY, NOW - DAY);
const tokens = fc.uniqueArray(
  fc.record({
    id: fc.constantFrom(" ", ...IDS),
    subjectId: fc.constantFrom("s", "s", "s", "another"),
    clientId: fc.constantFrom("cli", "other", ""),
    protectionLevel: fc.constantFrom(...PROTECTION_LEVELS),
    createdAt: time,
    lastUsedAt: time,
    expiresAt: fc.constantFrom(NOW + DAY, NOW + DAY, NOW, undefined),
  }),
  { selector: ({ id }) => id, size: "max", maxLength: 8 },
);
const exemption = fc.record({
  tokenId: fc.constantFrom(...IDS),
  reason: fc.constant("r"),
  rules: fc.constantFrom(undefined, ["minProtectionLevel"], ["maxIdle", "allowedClientIds"]),
  until: fc.constantFrom(undefined, "2020-01-01", "2099-01-01"),
});
const specs = fc.record({
  subjectId: fc.constant("s"),
  suspend: fc.constantFrom(false, false, true),
  filter: fc.constantFrom(undefined, undefined, "client_id=other"),
  policy: fc
    .tuple(
      fc.constantFrom({ minProtectionLevel: "SECURE_KEY_DPOP" }, { maxIdle: "7d" }, { allowedClientIds: ["cli"] }),
      fc.array(exemption, { maxLength: 2 }),
    )
    .map(([rule, exemptions]) => ({ ...rule, exemptions })),
});

/** The rule as a person would state it, sharing no code with the product. */
function surelyBreaks(token, { suspend, filter, policy }) {
  if (suspend || token.subjectId !== "s" || (filter && token.clientId !== "other") || token.expiresAt === NOW)
    return false;
  if (policy.maxIdle) return (token.lastUsedAt ?? token.createdAt) === NOW - 20 * DAY;
  return policy.allowedClientIds ? token.clientId === "other" : /^(NO_|INSECURE)/.test(token.protectionLevel);
}

const orders = fc.record({
  yes: fc.boolean(),
  abortReason: fc.constantFrom(undefined, undefined, undefined, "Too many."),
  only: fc.option(fc.subarray(IDS), { nil: undefined, freq: 2 }),
  answers: fc.array(fc.constantFrom("revoked", "failed", "unknown"), { minLength: 8, maxLength: 8 }),
  recordFailsAt: fc.nat(40),
  abortAt: fc.nat(40),
});

test("only ids of the plan are sent, each once, each on record first, and none without --yes", async () => {
  let sentInAll = 0;
  await fc.assert(
    fc.asyncProperty(tokens, fc.array(specs, { minLength: 1, maxLength: 3 }), orders, async (all, audits, given) => {
      // This cloud ignores both the subject and the filter.
      const scans = audits
        .map((spec) => auditOf(spec))
        .map((audit) => ({
          audit,
          tokens: audit.spec.suspend
            ? []
            : all.map((token) => evaluate(cloudToken(token.id, token) as any, { id: "s" }, audit.parsed.policy, NOW)),
        }));
      const candidates = selectCandidates(scans, [], NOW).candidates.filter(
        ({ token }) => given.only?.includes(token.id) ?? true,
      );
      const planned = candidates.filter(({ withheld }) => !withheld).map(({ token }) => token.id);
      const exemptions = audits.flatMap(({ policy }) =>
        policy.exemptions.filter(({ until }) => until !== "2020-01-01"),
      );
      const isWaived = ({ id }, { policy }) =>
        exemptions.some(({ tokenId, rules }) => tokenId === id && (rules?.some((rule) => rule in policy) ?? true));
      const deserved = all.filter((token) =>
        audits.some((spec) => surelyBreaks(token, spec) && !isWaived(token, spec)),
      );
      expect(planned.toSorted()).toEqual(
        deserved
          .map(({ id }) => id)
          .filter((id) => (given.only ?? IDS).includes(id))
          .sort(),
      );

      const log: string[] = [];
      const sent: string[] = [];
      const stop = new AbortController();
      const write = async (text) => {
        if (log.length === given.recordFailsAt) throw new Error("the disk is full");
        if (log.push(text) === given.abortAt) stop.abort();
      };
      const revoke = async ({ token: { id } }) => {
        expect([log.at(-1), stop.signal.aborted]).toEqual([id, false]);
        sent.push(id);
        return { outcome: given.answers[sent.length - 1] as any };
      };
      const journal = { begin: ({ token }) => write(token.id), end: ({ outcome }) => write(outcome) };
      await execute(candidates, {
        revoke: given.yes ? revoke : undefined,
        abortReason: given.abortReason,
        journal,
        signal: stop.signal,
      }).then(
        (results) => expect(results).toHaveLength(candidates.length),
        (error) => expect(error.message).toBe("the disk is full"),
      );
      expect(sent).toEqual(given.yes && !given.abortReason ? planned.slice(0, sent.length) : []);
      sentInAll += sent.length;
    }),
    { numRuns: 2000 },
  );
  expect(sentInAll).toBeGreaterThan(200);
});
