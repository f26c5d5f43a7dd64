// One table of audits, on which the verdict, Argo CD's script and the alerts must agree.
import { ScanFailure } from "../../src/audit/failure.ts";
import { withParsedSpec } from "../../src/audit/spec/parse.ts";
import { DAY, HOUR, MINUTE, SECOND } from "../../src/support/time.ts";
import { released } from "./released.ts";
import { after, auditOf, cloudToken, NOW, scanned } from "./scanning.ts";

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
export const foundViolations = (audit) =>
  after(audit, {
    kind: "progress",
    stage: {
      stage: "writing",
      what: "RefreshToken objects",
      outcome: { kind: "scanned", result: { tally: { violating: 160 } } },
    },
  });

const clean = await scanned(fresh(), () => []);
const weak = cloudToken("t", { protectionLevel: "INSECURE_KEY_DPOP" });
const violated = await scanned(fresh(), () => [[weak]]);
const organization = { subjectId: undefined, organizationId: "o" };
const group = { subjectId: undefined, groupId: "g" };
const denied = (id) => (id === "b" ? [new ScanFailure("PermissionDenied", "why")] : []);
const noDirectory = { directory: new ScanFailure("PermissionDenied", "why") };
const withoutPolicy = (token) => scanned(fresh({ policy: undefined }), () => [[token]]);
const nobodys = await scanned(fresh({ policy: undefined }), () => [], { entryOf: () => ({ id: "another" }) });
const STALE = 2 * HOUR + 10 * MINUTE;

/** Its age, and then: the verdict, Argo CD's health, kstatus, and the alerts whose condition holds. */
export const STATES: [string, any, number, string][] = [
  ["a new audit", fresh(), 0, "pending Progressing InProgress Failing"],
  ["a first scan under way", after(fresh(), { kind: "scanning" }), 0, "pending Progressing InProgress Failing"],
  ["an edit", edited(clean, {}), 0, "pending Progressing InProgress Failing"],
  ["a clean result", clean, 0, "current Healthy Current"],
  ["one about to be stale", clean, STALE, "current Healthy Current"],
  ["one just stale", clean, STALE + SECOND, "stale Degraded Current Stale"],
  ["one from tomorrow", clean, -DAY, "stale Degraded Current Stale"],
  ["an edit that no operator has seen for a day", edited(clean, {}), DAY, "stale Progressing InProgress Failing Stale"],
  [
    "a fix of an audit that has failed for a day",
    edited(fail(clean, "NotFound"), {}),
    DAY,
    "stale Progressing InProgress Failing Stale",
  ],
  ["a restored clean result", restored(clean), 0, "pending Progressing Current Failing"],
  ["a restored violation", restored(violated), 0, "pending Progressing Current Failing PolicyViolated"],
  ["a restored result whose scan fails", fail(restored(clean), "NotFound"), 0, "failing Degraded Failed Failing"],
  ["a restored result, suspended", suspend(restored(clean)), 0, "suspended Suspended Current"],
  ["a restored result, scanned again", await scanned(restored(clean), () => []), 0, "current Healthy Current"],
  [
    "a slow routine rescan",
    after(clean, { kind: "progress", stage: { stage: "reading" } }),
    0,
    "current Healthy Current",
  ],
  [
    "a rescan that waits for room",
    after(clean, { kind: "progress", stage: { stage: "waiting" } }),
    0,
    "current Healthy Current",
  ],
  ["violations whose objects are still being written", foundViolations(clean), 0, "incomplete Healthy Current Failing"],
  [
    "a name that matches nobody",
    await scanned(fresh({ ...organization, users: ["x"] }), () => []),
    0,
    "incomplete Healthy Current Incomplete",
  ],
  ["a new violation", await scanned(clean, () => [[weak]]), 0, "current Healthy Current NewViolations PolicyViolated"],
  ["a violation", violated, 0, "current Healthy Current PolicyViolated"],
  [
    "a partial scan",
    await scanned(fresh(group), denied, { users: ["a", "b"] }),
    0,
    "incomplete Healthy Current Incomplete",
  ],
  ["a group with no user", await scanned(fresh(group), () => []), 0, "incomplete Healthy Current Incomplete"],
  [
    "a rule that needs a directory which refuses",
    await scanned(fresh({ policy: { forbidSuspendedHolders: true } }), () => [], noDirectory),
    0,
    "incomplete Healthy Current Incomplete",
  ],
  ["an id that is nobody's, with no policy", nobodys, 0, "incomplete Healthy Current Incomplete"],
  ["a live unprotected token", await withoutPolicy(cloudToken("t")), 0, "current Healthy Current UnprotectedTokens"],
  [
    "an expired unprotected token",
    await withoutPolicy(cloudToken("t", { expiresAt: NOW })),
    0,
    "current Healthy Current",
  ],
  ["a short outage", fail(clean), 20 * SECOND, "failing Progressing InProgress Failing"],
  ["an outage of nearly 10 minutes", fail(clean), 599 * SECOND, "failing Progressing InProgress Failing"],
  ["an outage of 10 minutes", fail(clean), 600 * SECOND, "failing Degraded InProgress Failing"],
  ["an outage of a day", fail(clean), DAY, "stale Degraded InProgress Failing Stale"],
  ["a missing role", fail(clean, "PermissionDenied"), 0, "failing Degraded Failed Failing"],
  ["suspended for a day", suspend(clean), DAY, "suspended Suspended Current"],
  ["suspended before any scan", suspend(fresh()), DAY, "suspended Suspended Current"],
  ["suspended while stalled", suspend(fail(clean, "NotFound")), DAY, "suspended Suspended Current"],
  ["suspended while retrying", suspend(fail(clean)), DAY, "suspended Suspended Current"],
  ...["no-user-left", "contradictory"].map((name): any => {
    const audit = withParsedSpec(released("audits").find(({ metadata }) => metadata.name === name));
    const age = Date.parse(audit.status.lastScanTime) - NOW;
    return [`the first release's ${name}`, audit, age, "incomplete Healthy Current Incomplete"];
  }),
];
