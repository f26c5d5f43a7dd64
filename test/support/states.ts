// One table of audits, on which the verdict, Argo CD's script, the Flux checks and the alerts must agree.
import { ScanFailure } from "../../src/audit/failure.ts";
import { withParsedSpec } from "../../src/audit/spec/parse.ts";
import { DAY, HOUR, MINUTE, SECOND } from "../../src/support/time.ts";
import { released } from "./released.ts";
import { after, auditOf, cloudToken, NOW, outcomeOf, scanned } from "./scanning.ts";

const policy = { minProtectionLevel: "SECURE_KEY_DPOP" };
const fresh = (spec = {}) => auditOf({ subjectId: "s", policy, ...spec }, { observedGeneration: -1 });
export const fail = (audit, reason = "CloudUnavailable", now = NOW) =>
  after(audit, { kind: "failed", failure: new ScanFailure(reason as any, "why") }, now);
export const edited = (audit, spec) =>
  withParsedSpec({
    ...audit,
    spec: { ...audit.spec, ...spec },
    metadata: { ...audit.metadata, generation: audit.metadata.generation + 1 },
  });
export const restored = (audit) => ({ ...audit, metadata: { ...audit.metadata, uid: "second" } });
export const suspend = (audit) => after(edited(audit, { suspend: true }), { kind: "suspended" });
const weak = cloudToken("t", { protectionLevel: "INSECURE_KEY_DPOP" });
const manyWeak = await outcomeOf(fresh(), () => [Array.from({ length: 160 }, (_, n) => ({ ...weak, id: `t${n}` }))]);
export const foundViolations = (audit) =>
  after(audit, { kind: "progress", stage: { stage: "writing", what: "RefreshToken objects", outcome: manyWeak } });

const clean = await scanned(fresh(), () => []);
const violated = await scanned(fresh(), () => [[weak]]);
const organization = { subjectId: undefined, organizationId: "o" };
const group = { subjectId: undefined, groupId: "g" };
const denied = (id) => (id === "b" ? [new ScanFailure("PermissionDenied", "why")] : []);
const noDirectory = { directory: new ScanFailure("PermissionDenied", "why") };
const withoutPolicy = (token) => scanned(fresh({ policy: undefined }), () => [[token]]);
const nobodys = await scanned(fresh({ policy: undefined }), () => [], { entryOf: () => ({ id: "another" }) });
const partial = await scanned(fresh(group), denied, { users: ["a", "b"] });
const endsSoon = {
  ...policy,
  exemptions: [{ subjectId: "s", reason: "r", until: new Date(NOW + SECOND).toISOString() }],
};
const exemptAndUnlisted = await scanned(fresh({ policy: endsSoon, maxTokensInStatus: 0 }), () => [[weak]]);
const withVerdict = (audit, verdict) => ({ ...audit, status: { ...audit.status, verdict } });
const STALE = 2 * HOUR + 10 * MINUTE;

/** Its age, and then: the verdict, Argo CD's health, kstatus, the Flux checks, and the alerts whose condition holds. */
export const STATES: [string, any, number, string][] = [
  ["a new audit", fresh(), 0, "pending Progressing InProgress waiting Failing"],
  ["a first scan under way", after(fresh(), { kind: "scanning" }), 0, "pending Progressing InProgress waiting Failing"],
  ["an edit", edited(clean, {}), 0, "pending Progressing InProgress waiting Failing"],
  ["a clean result", clean, 0, "compliant Healthy Current current"],
  ["one about to be stale", clean, STALE, "compliant Healthy Current current"],
  ["one just stale", clean, STALE + SECOND, "stale Degraded Current current Stale"],
  ["one from tomorrow", clean, -DAY, "stale Degraded Current current Stale"],
  [
    "an edit that no operator has seen for a day",
    edited(clean, {}),
    DAY,
    "stale Progressing InProgress waiting Failing Stale",
  ],
  [
    "a fix of an audit that has failed for a day",
    edited(fail(clean, "NotFound"), {}),
    DAY,
    "stale Progressing InProgress waiting Failing Stale",
  ],
  ["a restored clean result", restored(clean), 0, "pending Progressing Current waiting Failing"],
  ["a restored violation", restored(violated), 0, "pending Progressing Current waiting Failing PolicyViolated"],
  [
    "a restored result whose scan fails",
    fail(restored(clean), "NotFound"),
    0,
    "failing Degraded Failed failed Failing",
  ],
  ["a restored result, suspended", suspend(restored(clean)), 0, "suspended Suspended Current current"],
  [
    "a restored result, scanned again",
    await scanned(restored(clean), () => []),
    0,
    "compliant Healthy Current current",
  ],
  [
    "a slow routine rescan",
    after(clean, { kind: "progress", stage: { stage: "reading" } }),
    0,
    "compliant Healthy Current current",
  ],
  [
    "a rescan that waits for room",
    after(clean, { kind: "progress", stage: { stage: "waiting" } }),
    0,
    "compliant Healthy Current current",
  ],
  [
    "violations whose objects are still being written",
    foundViolations(clean),
    0,
    "incomplete Degraded Current failed Failing Incomplete",
  ],
  [
    "a name that matches nobody",
    await scanned(fresh({ ...organization, users: ["x"] }), () => []),
    0,
    "incomplete Degraded Current failed Incomplete",
  ],
  [
    "a new violation",
    await scanned(clean, () => [[weak]]),
    0,
    "violating Healthy Current failed NewViolations PolicyViolated",
  ],
  ["a violation", violated, 0, "violating Healthy Current failed PolicyViolated"],
  ["a partial scan", partial, 0, "incomplete Degraded Current failed Incomplete"],
  ["a group with no user", await scanned(fresh(group), () => []), 0, "incomplete Degraded Current failed Incomplete"],
  [
    "a rule that needs a directory which refuses",
    await scanned(fresh({ policy: { forbidSuspendedHolders: true } }), () => [], noDirectory),
    0,
    "incomplete Degraded Current failed Incomplete",
  ],
  ["an id that is nobody's, with no policy", nobodys, 0, "incomplete Degraded Current failed Incomplete"],
  [
    "a live unprotected token",
    await withoutPolicy(cloudToken("t")),
    0,
    "current Healthy Current current UnprotectedTokens",
  ],
  [
    "an expired unprotected token",
    await withoutPolicy(cloudToken("t", { expiresAt: NOW })),
    0,
    "current Healthy Current current",
  ],
  ["a short outage", fail(clean), 20 * SECOND, "failing Progressing InProgress waiting Failing"],
  ["an outage of nearly 10 minutes", fail(clean), 599 * SECOND, "failing Progressing InProgress waiting Failing"],
  ["an outage of 10 minutes", fail(clean), 600 * SECOND, "failing Degraded InProgress waiting Failing"],
  ["an outage of a day", fail(clean), DAY, "stale Degraded InProgress waiting Failing Stale"],
  ["a missing role", fail(clean, "PermissionDenied"), 0, "failing Degraded Failed failed Failing"],
  ["suspended for a day", suspend(clean), DAY, "suspended Suspended Current current"],
  ["suspended before any scan", suspend(fresh()), DAY, "suspended Suspended Current current"],
  ["suspended while stalled", suspend(fail(clean, "NotFound")), DAY, "suspended Suspended Current current"],
  ["suspended while retrying", suspend(fail(clean)), DAY, "suspended Suspended Current current"],
  ["suspended after a partial scan", suspend(partial), 0, "suspended Suspended Current current"],
  [
    "a refused directory, with no policy",
    await scanned(fresh({ ...organization, policy: undefined }), () => [], { ...noDirectory, users: ["a"] }),
    0,
    "incomplete Degraded Current failed Incomplete",
  ],
  [
    "a violation beside a rule that was not checked",
    await scanned(fresh({ policy: { ...policy, forbidSuspendedHolders: true } }), () => [[weak]], noDirectory),
    0,
    "incomplete Degraded Current failed Incomplete PolicyViolated",
  ],
  [
    "a policy over a mistyped client",
    await scanned(fresh({ filter: "client_id=clj" }), (_, filter) => (filter ? [] : [[weak]])),
    0,
    "incomplete Degraded Current failed Incomplete",
  ],
  [
    "one that the operator has marked stale",
    after(clean, { kind: "aged" }, NOW + DAY),
    DAY,
    "stale Degraded Current failed Stale",
  ],
  [
    "an exemption that has ended, and no list of tokens",
    after(exemptAndUnlisted, { kind: "aged" }, NOW + MINUTE),
    MINUTE,
    "stale Degraded Current failed",
  ],
  [
    "a partial scan whose stored verdict is wrong",
    withVerdict(partial, "compliant"),
    0,
    "incomplete Degraded Current failed Incomplete",
  ],
  ["a clean result with no stored verdict", withVerdict(clean, undefined), 0, "compliant Healthy Current current"],
  ...[
    ["57b2af0", "no-user-left"],
    ["57b2af0", "contradictory"],
    ["6f8a3ae", "compliant"],
  ].map(([commit, name]): any => {
    const audit = withParsedSpec(released("audits", commit).find(({ metadata }) => metadata.name === name));
    const age = Date.parse(audit.status.lastScanTime) - NOW;
    return [`${name} of ${commit}, which has no auditUid`, audit, age, "pending Progressing Current waiting Failing"];
  }),
];
