// What an audit with no policy says: its live counts, its message and its Events.
import { expect, test } from "vitest";
import { verdictOf } from "../../src/audit/status/verdict.ts";
import { eventsFor } from "../../src/operator/reconcile/events.ts";
import { condition } from "../support/invariants.ts";
import { auditOf, cloudToken, NOW, scanned } from "../support/scanning.ts";
import { edited, fail, suspend } from "../support/states.ts";

const KINDS = {
  weak: {},
  expired: { expiresAt: NOW },
  bound: { protectionLevel: "SECURE_KEY_DPOP" },
  unknown: { protectionLevel: "PROTECTION_LEVEL_UNSPECIFIED" },
};
const fresh = (spec = {}) => auditOf({ subjectId: "s", ...spec }, { observedGeneration: -1 });
const finding = (kinds, audit = fresh(), options = {}) =>
  scanned(audit, () => [kinds.map((kind, index) => cloudToken(`t${index}`, KINDS[kind]))], options);
const NOBODY = { entryOf: () => ({ id: "another" }) };

test.for([
  { tokens: ["weak", "weak", "expired", "bound"], message: "Found 4 tokens. 2 live tokens are unprotected." },
  { tokens: ["weak"], message: "Found 1 token. 1 live token is unprotected." },
  { tokens: ["expired", "bound"], message: "Found 2 tokens. No live token is unprotected." },
  { tokens: ["unknown"], message: "Found 1 token. The protection of 1 live token is unknown." },
])("the Ready message for $tokens", async ({ tokens, message }) => {
  expect(condition(await finding(tokens), "Ready")).toMatchObject({ reason: "Scanned", message });
});

test("a filter that hides unprotected tokens does not lead to the claim that there are none", async () => {
  const audit = await finding(["bound"], fresh({ filter: "protection_level=SECURE_KEY_DPOP" }));
  expect(condition(audit, "Ready").message).not.toContain("unprotected");
});

test("the live counts are exact with no list, are kept by a failure, and are cleared with the result", async () => {
  const audit = await finding(["weak", "expired", "bound"], fresh({ maxTokensInStatus: 0 }));
  const counts = { noProtection: 1, insecureKeyDpop: 0, secureKeyDpop: 1, unspecified: 0 };
  expect({
    scanned: audit.status.liveProtectionLevelCounts,
    failed: fail(audit).status.liveProtectionLevelCounts,
    retargeted: fail(edited(audit, { subjectId: "other" })).status.liveProtectionLevelCounts,
  }).toEqual({ scanned: counts, failed: counts, retargeted: undefined });
});

test.for([
  { who: "nobody", options: NOBODY, reason: "NothingChecked", verdict: "incomplete" },
  { who: "a user with no tokens", options: {}, reason: "Scanned", verdict: "current" },
])("an id that belongs to $who is $reason", async ({ options, reason, verdict }) => {
  const audit = await finding([], fresh(), options);
  expect({ ...condition(audit, "Ready"), verdict: verdictOf(audit, NOW) }).toMatchObject({
    status: "True",
    reason,
    verdict,
  });
});

const one = await finding(["weak", "expired"]);
const fromOlderRelease = { ...one, status: { ...one.status, liveProtectionLevelCounts: undefined } };
const filtered = edited(one, { filter: 'client_id="cli"' });
const resumed = edited(suspend(fail(one)), { suspend: false });
const withPolicy = fresh({ policy: { allowedClientIds: ["cli"] } });

test.for([
  { when: "the first result has one", before: fresh(), tokens: ["weak"], reasons: ["Scanned", "UnprotectedTokens"] },
  { when: "the first result has only an expired one", before: fresh(), tokens: ["expired"], reasons: ["Scanned"] },
  { when: "the count rises", before: one, tokens: ["weak", "weak"], reasons: ["UnprotectedTokens"] },
  { when: "the count stays", before: one, tokens: ["weak"], reasons: [] },
  { when: "the count falls", before: one, tokens: [], reasons: [] },
  { when: "the count stays over an outage", before: fail(one), tokens: ["weak"], reasons: ["Recovered"] },
  { when: "an outage ends during a suspension", before: resumed, tokens: ["weak"], reasons: ["Recovered"] },
  { when: "the filter changes", before: filtered, tokens: ["weak"], reasons: ["UnprotectedTokens"] },
  { when: "the operator is upgraded", before: fromOlderRelease, tokens: ["weak", "expired"], reasons: [] },
  { when: "the audit has a policy", before: withPolicy, tokens: ["weak"], reasons: ["Scanned"] },
  { when: "the user now exists", before: await finding([], fresh(), NOBODY), tokens: [], reasons: ["Recovered"] },
])("Events when $when", async ({ before, tokens, reasons }) => {
  const { status } = await finding(tokens, before);
  expect(eventsFor(before.status, status, before.metadata).map(({ reason }) => reason)).toEqual(reasons);
});
