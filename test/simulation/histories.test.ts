// Random histories of faults. SIMULATION_HOURS sets how much time they cover, and SIMULATION_SEED the first seed.
import { expect, test } from "vitest";
import { REQUESTED_AT } from "../../src/api/names.ts";
import { withParsedSpec } from "../../src/audit/spec/parse.ts";
import { verdictOf } from "../../src/audit/status/verdict.ts";
import { HOUR, MINUTE, SECOND } from "../../src/support/time.ts";
import { condition } from "../support/invariants.ts";
import { PATHS, pick, randomSpec, STEPS } from "./faults.ts";
import { faultOf } from "./truth.ts";
import { isStatusWrite, simulate } from "./world.ts";

const FAULTY = 45 * MINUTE;
/** Longer than the longest interval with its jitter, and than the longest back-off. */
const CALM = 75 * MINUTE;
const HOURS = Number(process.env.SIMULATION_HOURS ?? 24);
const FIRST_SEED = Number(process.env.SIMULATION_SEED ?? 1);
const SEEDS = Array.from({ length: Math.ceil((HOURS * HOUR) / (FAULTY + CALM)) }, (_, n) => FIRST_SEED + n);

const DRAW = Object.entries(STEPS).flatMap(([name, [weight]]) => Array(weight).fill(name));
const verdictsSeen = new Set();

async function runFaults(world, replicas, steps) {
  for (const path of PATHS) world.create(path, randomSpec(path));
  while (performance.now() < FAULTY) {
    replicas.keepRunning();
    const name = pick(...DRAW);
    const began = performance.now();
    const detail = await STEPS[name][1](world);
    steps.push(`${began} ${name} ${typeof detail === "string" ? detail : ""}`);
    await world.pass(pick(0, 10, 50, SECOND, 3 * SECOND, 15 * SECOND, 40 * SECOND, 2 * MINUTE));
    for (const audit of world.audits()) verdictsSeen.add(verdictOf(withParsedSpec(audit), Date.now()));
  }
}

/** The audits whose spec or request has not been dealt with. */
function behind(world) {
  const isBehind = ({ metadata, spec, status }) =>
    status.observedGeneration !== metadata.generation ||
    (!spec.suspend &&
      (metadata.annotations?.[REQUESTED_AT] ?? status.lastHandledRequestAt) !== status.lastHandledRequestAt);
  return world
    .audits()
    .filter(isBehind)
    .map(({ metadata }) => metadata.name);
}

/** The audits that differ from the truth, or that still show a scan which is not running. */
function wrong(world) {
  const isWrong = (audit) => {
    const { spec, metadata } = audit;
    const isClean =
      !spec.suspend &&
      world.isGranted(metadata.namespace) &&
      !faultOf(spec, world.cloud.stateOf(metadata.name), Date.now());
    return world.isClean(audit) !== isClean || audit.status.conditions.some(({ reason }) => reason === "Scanning");
  };
  return world
    .audits()
    .filter(isWrong)
    .map(({ metadata }) => metadata.name);
}

async function checkProgress(world, replicas) {
  world.rule = undefined;
  for (const { metadata } of world.audits()) world.cloud.set(metadata.name, { latency: 20 });
  const calmFrom = performance.now();
  const within = (time, what, list) =>
    world.until(
      () => `${what}: ${list(world)}`,
      time,
      () => (replicas.keepRunning(), list(world).length === 0),
    );
  // A write that kept failing is retried within 5 minutes, and a change that a broken watch missed is listed within 10.
  await within(11 * MINUTE, "every spec and request is dealt with", behind);
  await world.pass(calmFrom + 15 * MINUTE - performance.now());
  const before = costs(world);
  const terms = () => world.logs.filter(({ message }) => message === "leading").length;
  const termsBefore = terms();
  await world.pass(HOUR);
  await within(5 * SECOND, "every audit is right", wrong);

  const [leader, ...others] = [...world.processes]
    .map(({ operator }) => operator)
    .filter((each) => each.snapshot().leading);
  const uids = (objects) => objects.map(({ uid }) => uid).sort();
  expect({
    otherLeaders: others.length,
    newTerms: terms() - termsBefore,
    probes: [leader.whyUnready(), leader.whyUnhealthy()],
    cached: uids(leader.snapshot().audits.map(({ ref }) => ref)),
    unwritten: world.audits().filter((audit) => !audit.spec.suspend && condition(audit, "ReportFailed")),
  }).toEqual({
    otherLeaders: 0,
    newTerms: 0,
    probes: [undefined, undefined],
    cached: uids(world.audits().map(({ metadata }) => metadata)),
    unwritten: [],
  });
  return before;
}

const costs = (world) => ({
  lists: world.lists(world.requests.filter(({ isRefused }) => !isRefused)).length,
  // While the API server is unreachable, a list is tried again every 8 to 10 s.
  refusedLists: world.lists(world.requests.filter(({ isRefused }) => isRefused)).length,
  reads: world.requests.filter(({ verb, plural }) => verb === "get" && plural === "refreshtokenaudits").length,
  writes: world.requests.filter(isStatusWrite).length,
  scans: world.cloud.scans.length,
  calls: world.cloud.calls,
});

/** `faulty` is what the time up to the last hour cost. */
function checkCost(world, faulty) {
  const total = costs(world);
  const calm = Object.fromEntries(Object.keys(total).map((what) => [what, total[what] - faulty[what]]));
  // An audit is scanned once in each interval, or up to 15 times an hour while it fails, and when an exemption ends.
  const scans = world
    .audits()
    .reduce((sum, audit) => sum + Math.max(15, HOUR / withParsedSpec(audit).parsed.interval) + 2, 0);
  const atMost = (limit) => expect.toSatisfy((count) => count <= limit, `at most ${limit}`);
  expect({ calm, faulty }).toEqual({
    calm: {
      lists: atMost(2),
      refusedLists: 0,
      reads: atMost(scans),
      writes: atMost(scans),
      scans: atMost(scans),
      calls: atMost(10 * scans),
    },
    faulty: {
      lists: atMost(150),
      refusedLists: atMost(400),
      reads: atMost(1500),
      writes: atMost(2000),
      scans: atMost(600),
      calls: atMost(6000),
    },
  });
}

test.for(SEEDS)("the history of seed %i is safe, comes right, and stays cheap", (seed) =>
  simulate(async (world) => {
    const [election, count] = pick([false, 1], [true, 1], [true, 2], [true, 2]);
    const qps = pick(5, 50, 50);
    const replicas = {
      keepRunning: () => [...world.processes].length < count && world.start({ election, qps }),
    };
    const steps: string[] = [];
    try {
      await runFaults(world, replicas, steps);
      checkCost(world, await checkProgress(world, replicas));
    } catch (error: any) {
      error.message += `\nTo repeat it: SIMULATION_SEED=${seed} SIMULATION_HOURS=1 npm run test:simulation -- -t seed`;
      error.message += `\nThe last steps were:\n${steps.slice(-15).join("\n")}`;
      throw error;
    }
  }, seed),
);

test("a seed gives the same history each time, so that a failure can be repeated", async () => {
  const histories: string[][] = [[], []];
  for (const steps of histories)
    await simulate(async (world) => {
      await runFaults(world, { keepRunning: () => world.processes.size < 2 && world.start() }, steps);
    });
  expect(histories[0].length).toBeGreaterThan(20);
  expect(histories[1]).toEqual(histories[0]);
});

test("the histories reach every verdict", () => {
  expect(verdictsSeen).toEqual(
    new Set(["compliant", "violating", "incomplete", "stale", "failing", "pending", "suspended"]),
  );
});
