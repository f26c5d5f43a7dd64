// npm run bench -- [--rounds N] [--command FILE] [CASE...]; docs/performance.md has the method.
import assert from "node:assert/strict";
import { setTimeout as sleep } from "node:timers/promises";
import { cpus } from "node:os";
import { parseArgs } from "node:util";
import { controlPlaneBinaries } from "../control-plane/binaries.ts";
import { sumOf } from "../support/metrics.ts";
import { until } from "../support/process.ts";
import { exemptionsCase, repositoryCase } from "./commands.ts";
import { bareLoop } from "./floor.ts";
import { allHeld, judge, median, printed, spread, usage } from "./measure.ts";
import { startRig, subjectId } from "./rig.ts";
import { sharingCases } from "./sharing.ts";

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: { rounds: { type: "string", default: "5" }, command: { type: "string" } },
});
const binaries = await controlPlaneBinaries();

async function withRig(title, shape, work) {
  console.log(`\n${title}`);
  const rig = await startRig(binaries, { ...shape, command: values.command });
  return work(rig).finally(() => rig.stop());
}

async function repeat(round, rounds = Number(values.rounds)) {
  const runs: any[] = [];
  while (runs.length < rounds) runs.push(await round(runs.length));
  return runs;
}

const column = (runs, field) => runs.map((run) => run[field]);

function showTimes(side, runs) {
  const [seconds, own, server, emulator] = ["seconds", "cpu", "serverCpu", "emulatorCpu"].map((field) =>
    spread(column(runs, field)),
  );
  console.log(`  ${side}: ${seconds} s; CPU seconds: own ${own}, API server ${server}, emulator ${emulator}`);
}

function report(runs, audits, memory?) {
  const [writes, reads, events] = ["writes", "reads", "events"].map((field) =>
    (median(column(runs, field)) / audits).toFixed(2),
  );
  showTimes("operator", runs);
  console.log(`  requests for each audit: ${writes} status writes, ${reads} reads, ${events} Events`);
  judge("peak MiB in the worst round", Math.max(...column(runs, "peak")), memory, spread(column(runs, "peak"), 0));
  return median(column(runs, "seconds"));
}

function judgeRatios(what, ratios, limit?) {
  judge(what, median(ratios), limit, spread(ratios));
}

function besidePeer(audits, tokens, limits, { rounds, withFloor }: any = {}) {
  return withRig(`${audits} waiting audits of ${tokens} tokens`, { subjects: audits, tokens }, async (rig) => {
    await rig.createAll();
    // An untimed pass warms the API server and the emulator for both sides. A long case warms them by itself.
    if (audits <= 1000) await rig.timePeer(audits).then(() => rig.check(audits));
    const sides = [
      // Each audit gets the Events Scanned and UnprotectedTokens. In a larger burst the operator may drop some.
      async () => rig.timeOperator(audits, undefined, audits <= 1000 ? await rig.expectEvents(2 * audits) : undefined),
      async () => ({ peer: await rig.timePeer(audits) }),
      ...(withFloor ? [async () => ({ floor: await rig.timeFloor("write") })] : []),
    ];
    const runs = await repeat(async (round) => {
      const run = {};
      for (const side of round % 2 ? sides.toReversed() : sides) {
        Object.assign(run, await side());
        await rig.check(audits);
      }
      return run;
    }, rounds);
    const peers = column(runs, "peer");
    showTimes("peer", peers);
    console.log(`  the peer's peak MiB: ${spread(column(peers, "peak"), 0)}`);
    if (withFloor) {
      showTimes("bare loop", column(runs, "floor"));
      console.log(
        `  the bare loop, times the peer's time: ${spread(runs.map(({ floor, peer }) => floor.seconds / peer.seconds))}`,
      );
    }
    const ratios = (field) => runs.map((run) => run[field] / run.peer[field]);
    judgeRatios("times the peer's time", ratios("seconds"), limits.time);
    console.log(`  times the peer's CPU, Events included: ${spread(ratios("cpu"))}`);
    report(runs, audits, limits.memory);
  });
}

function operatorRounds(rig, audits) {
  return repeat(async () => {
    const run = await rig.timeOperator(audits);
    await rig.check(audits);
    return run;
  });
}

const oneSubject = (tokens) =>
  withRig(`One subject with ${tokens} tokens`, { subjects: 1, tokens }, async (rig) => {
    await rig.createAll();
    return report(await operatorRounds(rig, 1), 1);
  });

const underQuota = (quota, users, limits) =>
  withRig(
    `An organization of ${users} users, at a quota of ${quota} calls a second`,
    { subjects: users, tokens: 3, latency: 20, quota },
    async (rig) => {
      await rig.create("organization", { organizationId: "all" });
      const runs = await repeat(async () => {
        const run = await rig.timeOperator(1);
        await rig.check(1, { perAudit: users });
        return run;
      });
      judgeRatios(
        "times users divided by quota",
        runs.map(({ seconds }) => seconds / (users / quota)),
        limits.time,
      );
      judgeRatios(
        "percent of calls that were throttled",
        runs.map(({ throttled, calls }) => (100 * throttled) / calls),
        limits.throttled,
      );
    },
  );

const CASES = {
  small: () => besidePeer(1000, 20, { time: 1.15, memory: 192 }),
  large: () => besidePeer(100, 1000, { time: 1, memory: 192 }, { withFloor: true }),
  many: () => besidePeer(10_000, 20, {}, { rounds: Math.min(3, Number(values.rounds)) }),

  ...sharingCases(withRig, repeat),

  repository: () => repositoryCase({ rounds: Number(values.rounds), command: values.command }),
  exemptions: () => exemptionsCase({ rounds: Number(values.rounds), command: values.command }),

  print: () =>
    withRig("scan printing 1000000 tokens", { subjects: 1, tokens: 1_000_000 }, async (rig) => {
      const formats = ["csv", "json", "yaml"];
      const runs = await repeat(async () => {
        const run = { count: await rig.timeScan("csv", { maxTokensInStatus: 0 }) };
        for (const format of formats) assert.equal((run[format] = await rig.timeScan(format)).dpop, 666_666);
        return run;
      });
      console.log(
        `  only counting: ${spread(runs.map(({ count }) => count.seconds))} s, ${spread(
          runs.map(({ count }) => count.peak),
          0,
        )} MiB`,
      );
      for (const format of formats) {
        judgeRatios(
          `${format}, times only counting`,
          runs.map((run) => run[format].seconds / run.count.seconds),
        );
        judge(`${format}, peak MiB in the worst round`, Math.max(...runs.map((run) => run[format].peak)));
      }
    }),

  async million() {
    const tenth = await oneSubject(100_000);
    judge("times 100000 tokens", (await oneSubject(1_000_000)) / tenth);
  },

  organization: () =>
    withRig(
      "An organization of 10000 users, 20 ms a call",
      { subjects: 10_000, tokens: 3, latency: 20 },
      async (rig) => {
        await rig.create("organization", { organizationId: "all" });
        const runs = await repeat(async () => {
          const run = { floor: await rig.timeFloor("list"), ...(await rig.timeOperator(1)) };
          await rig.check(1, { perAudit: 10_000 });
          return run;
        });
        showTimes("floor", column(runs, "floor"));
        judgeRatios(
          "times the bare loop",
          runs.map(({ seconds, floor }) => seconds / floor.seconds),
        );
        report(runs, 1);
      },
    ),

  async quota() {
    await underQuota(5, 100, { time: 1.25 });
    await underQuota(20, 1500, { time: 1.08, throttled: 5 });
  },

  throttled: () => {
    const shape = { subjects: 400, tokens: 3, latency: 20, quota: 1000 };
    const timeOthers = (title, alwaysThrottled) =>
      withRig(title, { ...shape, alwaysThrottled }, async (rig) => {
        await rig.create("organization", { organizationId: "all" });
        const seconds = await repeat(async (round) => {
          await rig.cluster.api("PATCH", rig.path("organization"), { spec: { pageSize: 1000 - round } });
          return rig.timeLists(390);
        });
        console.log(`  seconds until 390 users are read: ${spread(seconds)}`);
        return median(seconds);
      });
    return timeOthers("An organization of 400 users", []).then(async (plain) => {
      const everyFortieth = Array.from({ length: 10 }, (_, n) => subjectId(40 * n + 7));
      judge(
        "times slower",
        (await timeOthers("The same, with 10 users who are always throttled", everyFortieth)) / plain,
        1.5,
      );
    });
  },

  restart: () =>
    withRig("A restart over 1000 fresh audits of 200 tokens", { subjects: 1000, tokens: 200 }, async (rig) => {
      await rig.createAll();
      await rig.timeOperator(1000);
      const runs = await repeat(() => rig.timeOperator(1, "watching audits", () => sleep(3000)));
      await rig.check(1000, { keep: true });
      judge("cloud calls and writes", Math.max(...runs.map(({ calls, writes, events }) => calls + writes + events)));
      report(runs, 1000);
    }),

  latency: () =>
    withRig("Apply to Ready on an idle operator", { subjects: 1, tokens: 20 }, async (rig) => {
      const operator = rig.startOperator();
      await printed(operator, "watching audits");
      const bare = bareLoop(rig.access);
      const spec = { subjectId: subjectId(0) };
      // The operator leaves this one alone once it has marked it suspended.
      const marked = printed(operator, '"scan finished"');
      await rig.create("bare", { ...spec, suspend: true });
      await Promise.all([rig.create("warm", spec), marked]);
      const runs = await repeat(async (round) => {
        await sleep(100);
        const finished = printed(operator, '"scan finished"');
        const sent = performance.now();
        await rig.create(`audit-${round}`, spec);
        const stored = performance.now();
        const ready = await finished;
        const target = rig.forFloor(await rig.cluster.api("GET", rig.path("bare")));
        await sleep(100);
        const started = performance.now();
        await bare.listAndPut(target);
        return { create: stored - sent, operator: ready - stored, bare: performance.now() - started };
      }, 50);
      await rig.check(52, { keep: true });
      console.log(
        `  ms: ${["create", "operator", "bare"].map((field) => `${field} ${spread(column(runs, field), 1)}`).join("; ")}`,
      );
      judgeRatios(
        "create and operator, times a bare List and PUT",
        runs.map((run) => (run.create + run.operator) / run.bare),
      );
      bare.close();
      await operator.stop();
    }),

  rest: () =>
    withRig("A minute at rest with 1000 audits, holding the Lease", { subjects: 1000, tokens: 20 }, async (rig) => {
      await rig.createAll();
      const operator = rig.startOperator("--leader-elect");
      await printed(operator, '"scan finished"', 1000);
      await until(
        "the Events",
        async () => sumOf(await operator.metrics(), "token_audit_kube_requests_total", '"POST"') >= 2000,
      );
      const before = usage(operator).cpu;
      await sleep(60_000);
      judge("percent of a core", ((usage(operator).cpu - before) / 60) * 100);
      await operator.stop();
    }),

  soak: () =>
    withRig(
      "Ten minutes of 200 audits at 10s, one edited and one recreated each second",
      { subjects: 200, tokens: 20 },
      async (rig) => {
        await rig.createAll({ interval: "10s" });
        const operator = rig.startOperator("--leader-elect");
        const minutes = await repeat(async (minute) => {
          const samples = await repeat(async (second) => {
            const n = minute * 60 + second;
            const [edited, recreated] = [n % 100, 100 + (n % 100)];
            await rig.cluster.api("PATCH", rig.path(`audit-${edited}`), { spec: { pageSize: 100 + n } });
            await rig.cluster.api("DELETE", rig.path(`audit-${recreated}`));
            await rig.create(`audit-${recreated}`, { subjectId: subjectId(recreated), interval: "10s" });
            await sleep(950);
            const text = await operator.metrics();
            const heap = sumOf(text, "nodejs_heap_size_used_bytes") / 2 ** 20;
            return {
              heap,
              descriptors: sumOf(text, "process_open_fds"),
              timers: sumOf(text, "nodejs_active_resources", '"Timeout"'),
            };
          }, 60);
          // The least of a minute is what is left after a collection.
          return Object.fromEntries(
            Object.keys(samples[0]).map((field) => [field, Math.min(...column(samples, field))]),
          );
        }, 10);
        await rig.check(200, { keep: true });
        for (const field of ["heap", "descriptors", "timers"]) {
          const series = column(minutes, field);
          console.log(`  least ${field} in each minute: ${series.map((value) => +value.toFixed(1)).join(" ")}`);
          judge(
            `${field}, last three minutes over minutes 2 to 4`,
            median(series.slice(-3)) / median(series.slice(1, 4)),
          );
        }
        console.log(`  peak ${usage(operator).peak.toFixed(0)} MiB`);
        await operator.stop();
      },
    ),
};

const unknown = positionals.find((name) => !Object.hasOwn(CASES, name));
if (unknown) throw new Error(`There is no case "${unknown}". The cases are: ${Object.keys(CASES).join(", ")}`);
console.log(`${cpus().length} cores of ${cpus()[0].model}, Node ${process.versions.node}. The cloud is the emulator.`);
console.log("Figures are the median (least-greatest) of the rounds. All cases take about an hour and a half.");
for (const name of positionals.length > 0 ? positionals : Object.keys(CASES)) await CASES[name]();
process.exit(allHeld() ? 0 : 1);
