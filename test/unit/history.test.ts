// Whatever happens to an audit, in whatever order, it never looks clean and current unless it is.
// new-violations-history.test.ts has the guarantees on newViolatingTokens.
import * as fc from "fast-check";
import { expect, test } from "vitest";
import { ScanFailure } from "../../src/audit/failure.ts";
import { runAudit } from "../../src/audit/run.ts";
import { withParsedSpec } from "../../src/audit/spec/parse.ts";
import { exemptionEndedSinceScan } from "../../src/audit/status/exemptions.ts";
import { isStillCurrent, nextRetry, nextStep } from "../../src/audit/status/schedule.ts";
import { verdictOf } from "../../src/audit/status/verdict.ts";
import { hasSameSpec, toCached, withOurConditions } from "../../src/operator/controller/cache.ts";
import { HOUR, MINUTE } from "../../src/support/time.ts";
import { condition } from "../support/invariants.ts";
import { after, auditOf, cloudToken, NOW } from "../support/scanning.ts";

const USERS = ["a", "b"];
const often = (usual, ...others) =>
  fc.oneof({ weight: 2 * others.length, arbitrary: fc.constant(usual) }, ...others.map((other) => fc.constant(other)));

const holder = often("secure", "weak", "weak", "none", "denied", "yandexId", "suspended", "unknown");
const clouds = fc.record({ a: holder, b: holder, api: often("up", "down", "noDirectory") });
const specs = fc
  .record({
    target: fc.constantFrom(
      { subjectId: "a" },
      { organizationId: "o" },
      { organizationId: "o", excludeYandexIdAccounts: true },
      { organizationId: "o", excludeSubjects: ["b"] },
      { organizationId: "o", excludeSubjects: USERS },
    ),
    filter: often(undefined, "client_id=x AND client_id=y", "?"),
    interval: fc.constantFrom("10m", "1h"),
    maxTokensInStatus: fc.constantFrom(0, 1000),
    forbidSuspendedHolders: fc.boolean(),
    rules: fc.constantFrom(undefined, ["minProtectionLevel"], ["forbidSuspendedHolders"]),
    exemptFor: fc.constantFrom(0, 5 * MINUTE, HOUR),
  })
  .map(({ target, forbidSuspendedHolders, exemptFor, rules, ...rest }) => {
    const exemptions = USERS.map((subjectId) => ({
      subjectId,
      reason: "r",
      rules,
      until: new Date(NOW + exemptFor).toISOString(),
    }));
    return {
      ...target,
      ...rest,
      policy: { minProtectionLevel: "SECURE_KEY_DPOP", forbidSuspendedHolders, exemptions },
    };
  });
const events = fc.oneof(
  { weight: 5, arbitrary: fc.record({ run: often("whole", "refused", "diesMidScan"), expose: often("ok", "fails") }) },
  { weight: 3, arbitrary: fc.record({ passes: fc.constantFrom(MINUTE, 6 * MINUTE, 31 * MINUTE, 3 * HOUR, -HOUR) }) },
  { weight: 2, arbitrary: fc.record({ cloud: clouds }) },
  fc.record({ edit: specs }),
  fc.record({ edit: fc.record({ suspend: fc.boolean() }) }),
  fc.constant({ restart: true }),
  fc.constantFrom(
    { backup: true },
    { backup: true },
    { restore: "etcd" },
    { restore: "object" },
    { otherCondition: true },
  ),
);

/** Chance seldom lines these up: an exemption that ends with the operator away, and with its objects unwritten. */
const EXEMPTION_ENDS: any[] = ["ok", "fails"].map((expose) => {
  const exemptions = [{ subjectId: "a", reason: "r", until: new Date(NOW + 5000).toISOString() }];
  const policy = { minProtectionLevel: "SECURE_KEY_DPOP", exemptions };
  const run = { run: "whole", expose };
  return [{ subjectId: "a", maxTokensInStatus: 9, policy }, { a: "weak", api: "up" }, [run, { passes: 6000 }, run]];
});

function cloudOf(state) {
  const entry = (id) => ({
    id,
    kind: state[id] === "yandexId" ? "yandexId" : "federatedOrLocal",
    suspended: state[id] === "suspended",
  });
  return {
    concurrency: 2,
    async *tokens({ subjectId, filter }) {
      if (state.api === "down") throw new ScanFailure("CloudUnavailable", "Down.");
      if (state[subjectId] === "denied") throw new ScanFailure("PermissionDenied", "Denied.");
      const protectionLevel = state[subjectId] === "weak" ? "NO_PROTECTION" : "SECURE_KEY_DPOP";
      const holds = !filter && ["secure", "weak", "suspended"].includes(state[subjectId]);
      yield holds ? [cloudToken(`t-${subjectId}`, { subjectId, protectionLevel })] : [];
    },
    async *users() {
      yield USERS.filter((id) => !["suspended", "unknown"].includes(state[id])).map((id) => ({ id }));
    },
    async *lookUp(ids) {
      if (state.api === "noDirectory") throw new ScanFailure("PermissionDenied", "Refused.");
      yield ids.filter((id) => state[id] !== "unknown").map(entry);
    },
    directoryOf: (): any => cloudOf(state).lookUp(USERS),
  } as any;
}

/** Why a spec is not clean at `now`, given how the cloud was when it was read. It shares no code with the product. */
function faultOf(spec, state, now) {
  const { forbidSuspendedHolders, exemptions } = spec.policy;
  // Without the directory an audit is, by design, blind to all that only the directory knows.
  const blind = state.api === "noDirectory";
  if (blind && forbidSuspendedHolders) return "a rule was not checked";
  const inOrganization = (id) =>
    !spec.excludeSubjects?.includes(id) &&
    state[id] !== "unknown" &&
    !(blind ? state[id] === "suspended" : spec.excludeYandexIdAccounts && state[id] === "yandexId");
  const users = (spec.subjectId ? [spec.subjectId] : USERS.filter(inOrganization)).map((id) => state[id]);
  if (spec.filter || users.length === 0) return "nothing was checked";
  if (state.api === "down" || users.includes("denied")) return "a user was not read";
  if (!blind && (users.includes("yandexId") || users.includes("unknown"))) return "a user cannot be seen";
  const [{ until, rules }] = exemptions;
  const isEnforced = (rule) => Date.parse(until) <= now || (rules && !rules.includes(rule));
  const breaks =
    (users.includes("weak") && isEnforced("minProtectionLevel")) ||
    (forbidSuspendedHolders && users.includes("suspended") && isEnforced("forbidSuspendedHolders"));
  return breaks ? "a token violates" : undefined;
}

/** One turn of the operator, out of the decisions that it is made of. */
async function operate(world, { run, expose }) {
  const { now, unwritten, cloud } = world;
  // The operator works with the parsed spec from its cache, and with its own conditions only.
  const cached = (world.cached = toCached(world.audit, world.cached));
  const audit = { ...world.audit, parsed: cached.parsed, status: withOurConditions(world.audit.status) };
  const step = nextStep(audit, world.retry, now);
  const write = (next) => (run === "refused" ? (world.unwritten = next) : (world.audit = next));
  const endExemptions = (from) =>
    exemptionEndedSinceScan(from, now) ? after(from, { kind: "exemptionEnded" }, now) : from;
  world.unwritten = undefined;
  if (
    unwritten?.metadata.uid === audit.metadata.uid &&
    hasSameSpec(unwritten, audit) &&
    isStillCurrent(audit, unwritten.status, world.retry, now)
  )
    return write(unwritten);
  if (step.kind === "record" && run !== "refused") world.audit = after(audit, { kind: step.change }, now);
  if (step.kind !== "scan") return;
  if (run === "diesMidScan") {
    const marked = step.trigger === "NewSpec" ? after(audit, { kind: "scanning" }, now) : audit;
    return Object.assign(world, { audit: endExemptions(marked), retry: undefined });
  }
  const options = {
    openCloud: () => cloudOf(cloud),
    keep: { mostSevere: 9 },
    clock: () => now,
    signal: AbortSignal.any([]),
  };
  const outcome = await runAudit(audit.parsed, options);
  const limits = { tokens: audit.spec.maxTokensInStatus, bytes: Infinity };
  const exposure = expose === "fails" ? { error: "Refused." } : undefined;
  const next = after(outcome.kind === "failed" ? endExemptions(audit) : audit, { ...outcome, limits, exposure }, now);
  if (outcome.kind === "scanned") next.read = { spec: audit.spec, cloud, at: now };
  world.retry = nextRetry(next.status, world.retry, now);
  write(next);
}

/** A restored etcd takes the generation back. A restored object gets a new uid, and starts again at generation 1. */
function restore(world, what) {
  const { metadata } = world.backup;
  world.restores = (world.restores ?? 0) + 1;
  const restored = what === "etcd" ? metadata : { ...metadata, uid: `restored-${world.restores}`, generation: 1 };
  world.audit = { ...world.backup, metadata: restored };
}

function withOtherCondition({ status, ...audit }) {
  const other = { type: "Reviewed", status: "True", reason: "Fine", message: "Fine.", observedGeneration: 0 };
  return { ...audit, status: { ...status, conditions: [other, ...(withOurConditions(status).conditions ?? [])] } };
}

/** Chance seldom lines these up either: a clean result, a restore, and as many edits as bring its generation back. */
const RESTORES: any[] = ["etcd", "object"].map((what) => {
  const specWith = (until) => ({
    subjectId: "a",
    maxTokensInStatus: 9,
    policy: { minProtectionLevel: "SECURE_KEY_DPOP", exemptions: [{ subjectId: "a", reason: "r", until }] },
  });
  const [lax, strict] = [NOW + HOUR, NOW].map((time) => specWith(new Date(time).toISOString()));
  const [run, backup] = [{ run: "whole" }, { backup: true }];
  const before = what === "etcd" ? [run, backup, { edit: lax }, run] : [{ edit: lax }, run, backup];
  return [lax, { a: "weak", api: "up" }, [...before, { restore: what }, { edit: strict }, run]];
});

test("a clean, current verdict means that every user of this spec was read, recently, and none violates", async () => {
  const seen = new Map();
  await fc.assert(
    fc.asyncProperty(
      specs,
      clouds,
      fc.array(events, { minLength: 30, maxLength: 30 }),
      async (spec, cloud, history) => {
        const world: any = { audit: auditOf(spec, { observedGeneration: -1 }), cloud, now: NOW };
        for (const event of history as any[]) {
          if (event.run) await operate(world, event);
          if (event.restart) Object.assign(world, { retry: undefined, unwritten: undefined });
          if (event.backup) world.backup = world.audit;
          if (event.restore && world.backup) restore(world, event.restore);
          if (event.otherCondition) world.audit = withOtherCondition(world.audit);
          if (event.edit) {
            const { metadata, spec } = world.audit;
            const edited =
              "suspend" in event.edit ? { ...spec, ...event.edit } : { ...event.edit, suspend: spec.suspend };
            world.audit = withParsedSpec({
              ...world.audit,
              spec: edited,
              metadata: { ...metadata, generation: metadata.generation + 1 },
            });
          }
          world.cloud = event.cloud ?? world.cloud;
          world.now += event.passes ?? 0;

          const { audit, now } = world;
          const verdict = verdictOf(audit, now);
          const clean = verdict.kind === "current" && verdict.violating === 0;
          seen.set(clean ? "clean" : verdict.kind, (seen.get(clean ? "clean" : verdict.kind) ?? 0) + 1);
          if (clean) {
            expect({ spec: audit.read.spec, fault: faultOf(audit.spec, audit.read.cloud, now) }).toEqual({
              spec: audit.spec,
            });
            expect(now - audit.read.at).toSatisfy(
              (age) => age >= -10 * MINUTE && age <= 2 * audit.parsed.interval + 10 * MINUTE,
            );
          }
          // What `kubectl wait` sees has no clock of its own, so it must be right whenever the operator has just run.
          const { status, observedGeneration } = condition(audit, "Compliant") ?? {};
          if (
            event.run &&
            event.run !== "refused" &&
            status === "True" &&
            observedGeneration === audit.metadata.generation
          )
            expect(faultOf(audit.spec, audit.read.cloud, now)).toBeUndefined();
        }
      },
    ),
    { numRuns: 1500, examples: [...EXEMPTION_ENDS, ...RESTORES] },
  );
  for (const kind of ["clean", "current", "incomplete", "stale", "failing", "pending", "suspended"])
    expect(seen.get(kind), kind).toBeGreaterThan(300);
});
