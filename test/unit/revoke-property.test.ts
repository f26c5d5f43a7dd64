// From a scan to the cloud's requests, over generated policies, typing mistakes and faults.
import * as fc from "fast-check";
import { expect, test, vi } from "vitest";
import { ScanFailure } from "../../src/audit/failure.ts";
import { selectCandidates } from "../../src/audit/revocable/candidates.ts";
import { runAudit } from "../../src/audit/run.ts";
import { MatchTracker, idsInSpec } from "../../src/audit/scan/unmatched.ts";
import { execute } from "../../src/revoke/execute.ts";
import { ApprovedPlan } from "../../src/revoke/plan-file.ts";
import { verified } from "../../src/revoke/verify.ts";
import { DAY } from "../../src/support/time.ts";
import { auditOf, cloudToken, NOW } from "../support/scanning.ts";

vi.mock("../../src/support/time.ts", async (original) => ({ ...(await original<object>()), sleep: async () => {} }));

const USERS = ["bfbud0oddqnn7k2m1c4e", "bfb5t6y7u8i9o0p1a2s3", "aje9zxcvbnmlkjhgfdsa"];
const TOKENS = ["rtqwertyuiop", "rtasdfghjkl1", "rtzxcvbnm234", "rt5678901qaz", "rtwsxedcrfvt", "rtgbyhnujmik"].map(
  (id, n) => ({ id, subjectId: USERS[n % 3] }),
);
const { signal } = new AbortController();

const edit = fc.tuple(fc.nat(10), fc.constantFrom("drop", "add", "change", "swap")).map(([at, how]) => (id) => {
  const [before, first, second, after] = [id.slice(0, at), id.charAt(at), id.charAt(at + 1), id.slice(at + 2)];
  return before + { drop: second, add: `x${first}${second}`, change: `x${second}`, swap: second + first }[how] + after;
});
/** Whom an entry was meant to spare, and how it was typed. */
const entry = fc
  .record({
    meant: fc.constantFrom(...USERS, ...TOKENS.map(({ id }) => id)),
    edits: fc.array(edit, { maxLength: 2 }),
    upperCase: fc.boolean(),
    field: fc.constantFrom("subjectId", "tokenId"),
    rules: fc.constantFrom(undefined, undefined, ["minProtectionLevel"], ["maxIdle", "forbidSuspendedHolders"]),
  })
  .map(({ meant, edits, upperCase, field, rules }) => {
    const typed = edits.reduce((id, apply) => apply(id), meant);
    return { meant, exemption: { [field]: upperCase ? typed.toUpperCase() : typed, reason: "r", rules } };
  });
const audit = fc.record({
  rule: fc.constantFrom<object>(
    { minProtectionLevel: "SECURE_KEY_DPOP" },
    { maxIdle: "7d" },
    { forbidSuspendedHolders: true },
  ),
  entries: fc.array(entry, { maxLength: 2 }),
  suspend: fc.constantFrom(false, false, false, true),
});
/** The cloud at one moment. */
const state = fc.record({
  tokens: fc.tuple(
    ...TOKENS.map((token) =>
      fc
        .record({
          protectionLevel: fc.constantFrom("NO_PROTECTION", "SECURE_KEY_DPOP"),
          lastUsedAt: fc.constantFrom(NOW - 20 * DAY, NOW),
        })
        .map((fields) => cloudToken(token.id, { ...token, ...fields })),
    ),
  ),
  suspended: fc.subarray(USERS),
  unreadable: fc.subarray(USERS, { maxLength: 1 }),
});
const answers = fc.array(fc.record({ carriedOut: fc.boolean(), lost: fc.boolean() }), { minLength: 6, maxLength: 6 });

function cloudOf({ tokens, suspended, unreadable }, gone = new Set()): any {
  const directory = async function* () {
    yield USERS.map((id) => ({ id, kind: "federatedOrLocal", suspended: suspended.includes(id) }));
  };
  return {
    concurrency: 2,
    async *tokens({ subjectId }) {
      if (unreadable.includes(subjectId)) throw new ScanFailure("RateLimited", "why");
      yield tokens.filter((token) => token.subjectId === subjectId && !gone.has(token.id));
    },
    users: directory,
    directoryOf: directory,
    lookUp: directory,
  };
}

async function candidatesIn(cloud, audits) {
  const tracker = new MatchTracker(audits.flatMap(({ parsed }) => idsInSpec(parsed, NOW)));
  const options = {
    openCloud: () => cloud,
    keep: { mostSevere: 0, flagged: Infinity },
    clock: () => NOW,
    signal,
    tracker,
  };
  const scans: any[] = [];
  for (const audit of audits) {
    const outcome = audit.spec.suspend ? undefined : await runAudit(audit.parsed, options);
    scans.push({ audit, tokens: outcome?.kind === "scanned" ? outcome.result.tally.flagged() : [] });
  }
  return selectCandidates(scans, tracker.unmatched(), NOW).candidates;
}

test("what is revoked is within the plan, is never exempt or meant to be, and is recorded truthfully", async () => {
  const journal = { begin: async () => {}, end: async () => {} };
  const seen = new Set<string>();
  await fc.assert(
    fc.asyncProperty(
      fc.array(audit, { minLength: 1, maxLength: 2 }),
      state,
      state,
      answers,
      async (specs, before, later, replies) => {
        const audits = specs.map(({ rule, entries, suspend }) =>
          auditOf({
            organizationId: "o",
            suspend,
            policy: { ...rule, exemptions: entries.map(({ exemption }) => exemption) },
          }),
        );
        const shown = await candidatesIn(cloudOf(before), audits);
        const planned = await execute(shown, { journal, signal });
        const items = shown.map(({ token }, index) => ({ ...token, ...planned[index] }));
        const plan = await ApprovedPlan.read("plan", [JSON.stringify({ items })] as any);

        const gone = new Set<string>();
        const sent: string[] = [];
        const request = async (id): Promise<any> => {
          const { carriedOut, lost } = replies[sent.push(id) - 1];
          if (carriedOut) gone.add(id);
          return { outcome: lost ? "unknown" : carriedOut ? "revoked" : "failed" };
        };
        const cloud = cloudOf(later, gone);
        const candidates = (await candidatesIn(cloud, audits)).filter((candidate) => plan.approves(candidate));
        const results = await execute(candidates, { revoke: verified(request, cloud), journal, signal });

        const approved = items.filter(({ outcome }) => outcome === "planned").map(({ id }) => id);
        // A token is spared if each rule that it breaks is meant to be waived for it.
        const entries = specs.flatMap((spec) => spec.entries);
        const isMeantFor = ({ id, subjectId }, rule) =>
          entries.some(
            ({ meant, exemption: { rules } }: any) =>
              [id, subjectId].includes(meant) && (rules?.includes(rule) ?? rule !== "forbidSuspendedHolders"),
          );
        const brokenBy = ({ protectionLevel, lastUsedAt, subjectId }) =>
          Object.entries({
            minProtectionLevel: protectionLevel === "NO_PROTECTION",
            maxIdle: lastUsedAt < NOW,
            forbidSuspendedHolders: later.suspended.includes(subjectId),
          }).flatMap(([rule, isBroken]) =>
            isBroken && specs.some((spec) => !spec.suspend && rule in spec.rule) ? rule : [],
          );
        const spared = later.tokens
          .filter((token: any) => brokenBy(token).every((rule) => isMeantFor(token, rule)))
          .map(({ id }) => id);
        expect(sent.filter((id) => !approved.includes(id) || spared.includes(id))).toEqual([]);
        expect(
          candidates.filter((_, index) => results[index].outcome === "revoked").map(({ token }) => token.id),
        ).toEqual([...gone]);
        for (const { outcome } of [...planned, ...results]) seen.add(outcome);
      },
    ),
    { numRuns: 1500 },
  );
  expect([...seen]).toEqual(expect.arrayContaining(["planned", "withheld", "revoked", "failed", "unknown"]));
});
