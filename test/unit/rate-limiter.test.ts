import { afterEach, beforeEach, expect, test, vi } from "vitest";
import { RateLimiter, ScanCalls } from "../../src/yandex/grpc/rate-limiter.ts";

beforeEach(() => vi.useFakeTimers());
afterEach(() => vi.useRealTimers());

function rig(settings) {
  const rateLimiter = new RateLimiter(settings);
  const log: string[] = [];
  const load = { now: 0, peak: 0 };
  const call = (scan, name, ms, signal = new AbortController().signal) =>
    rateLimiter.run(scan, signal, () => {
      log.push(name);
      load.peak = Math.max(load.peak, ++load.now);
      const { promise, resolve } = Promise.withResolvers();
      const timer = setTimeout(() => (load.now--, resolve(name)), ms);
      return {
        result: promise,
        cancel: () => (load.now--, clearTimeout(timer), log.push(`cancel ${name}`), resolve("cancelled")),
      };
    });
  return { call, log, load };
}

test("with no namespace, as in a command, calls in flight never pass the one limit", async () => {
  const { call, load } = rig({ concurrency: 3, qps: 0 });
  const all = Promise.all(Array.from({ length: 20 }, (_, n) => call(new ScanCalls(), `${n}`, 10)));
  await vi.runAllTimersAsync();
  expect([(await all).length, load.peak]).toEqual([20, 3]);
});

test("calls start at the set rate, with no burst after a quiet time", async () => {
  const { call, log } = rig({ concurrency: 100, qps: 10 });
  await vi.advanceTimersByTimeAsync(60_000);
  for (let n = 0; n < 50; n++) call(new ScanCalls(), `${n}`, 1);
  await vi.advanceTimersByTimeAsync(1950);
  expect(log).toHaveLength(20);
});

test("a new scan joins at the back, and waits one turn of each other scan", async () => {
  const { call, log } = rig({ concurrency: 2, qps: 0 });
  const large = new ScanCalls();
  for (let n = 0; n < 6; n++) call(large, `large${n}`, 10 + n);
  call(new ScanCalls(), "small", 10);
  await vi.runAllTimersAsync();
  expect(log.indexOf("small")).toBe(3);
});

test("when the rate is the limit, scans take turns however many calls each has waiting", async () => {
  const { call, log } = rig({ concurrency: 16, qps: 1 });
  const [large, small] = [new ScanCalls(), new ScanCalls()];
  for (let n = 0; n < 30; n++) call(large, "large", 1);
  for (let n = 0; n < 2; n++) call(small, "small", 1);
  await vi.runAllTimersAsync();
  expect(log.slice(0, 5)).toEqual(["large", "large", "small", "large", "small"]);
});

test("an abort cancels a running call, and a waiting one never starts", async () => {
  const { call, log } = rig({ concurrency: 1, qps: 0 });
  const stop = new AbortController();
  const scan = new ScanCalls();
  const aborted = Promise.allSettled([call(scan, "running", 10, stop.signal), call(scan, "waiting", 10, stop.signal)]);
  call(new ScanCalls(), "other", 10);
  stop.abort();
  await vi.runAllTimersAsync();
  expect((await aborted).map(({ status }) => status)).toEqual(["rejected", "rejected"]);
  expect(log).toEqual(["running", "cancel running", "other"]);
});

test.for([
  { namespaces: 1, scans: 1, peak: 16 },
  { namespaces: 1, scans: 5, peak: 5 + 15 },
  { namespaces: 30, scans: 1, peak: 30 + 4 * 15 },
])(
  "$scans large scans in each of $namespaces namespaces have $peak calls in flight",
  async ({ namespaces, scans, peak }) => {
    const { call, load, log } = rig({ concurrency: 16, qps: 0 });
    for (let n = 0; n < namespaces * scans; n++) {
      const scan = new ScanCalls(undefined, `team${n % namespaces}`);
      for (let user = 0; user < 40; user++) call(scan, "user", 10 + (user % 7));
    }
    await vi.runAllTimersAsync();
    expect([load.peak, log.length]).toEqual([peak, namespaces * scans * 40]);
  },
);

test("five namespaces whose calls hang leave a sixth more than one call at a time", async () => {
  const { call } = rig({ concurrency: 16, qps: 0 });
  const callsOf = (namespace, time) => {
    const scan = new ScanCalls(undefined, namespace);
    return Array.from({ length: 20 }, () => call(scan, namespace, time));
  };
  for (let n = 0; n < 5; n++) callsOf(`slow${n}`, 30_000);
  let done = 0;
  for (const answer of callsOf("team", 100)) void answer.then(() => done++);
  await vi.advanceTimersByTimeAsync(1000);
  expect(done).toBe(20);
});

test.for(["team0", "another", undefined])(
  "calls that hang in every slot do not stop a scan of the namespace %s",
  async (namespace) => {
    const { call, log } = rig({ concurrency: 16, qps: 0 });
    for (let n = 0; n < 8; n++) {
      const hanging = new ScanCalls(undefined, `team${n}`);
      for (let user = 0; user < 32; user++) call(hanging, "hang", 30_000);
    }
    const scan = new ScanCalls(undefined, namespace);
    let pages = 0;
    void (async () => {
      for (; pages < 3; pages++) await call(scan, "page", 100);
    })();
    await vi.advanceTimersByTimeAsync(350);
    expect([pages, log.filter((entry) => entry.startsWith("cancel"))]).toEqual([3, []]);
  },
);

test("when the rate is the limit, namespaces take turns however many new scans one of them starts", async () => {
  const { call, log } = rig({ concurrency: 16, qps: 10 });
  for (let n = 0; n < 30; n++) call(new ScanCalls(undefined, "busy"), "busy", 1);
  const scan = new ScanCalls(undefined, "team");
  for (let n = 0; n < 3; n++) call(scan, "team", 1);
  await vi.runAllTimersAsync();
  expect(log.slice(0, 6)).toEqual(["busy", "busy", "team", "busy", "team", "busy"]);
});

test.each([20, 100, 500])(
  "a namespace whose calls take %i ms gets half of the rate beside a faster one",
  async (ms) => {
    const { call, log } = rig({ concurrency: 16, qps: 50 });
    const busy = Array.from({ length: 8 }, () => new ScanCalls(undefined, "busy"));
    const team = new ScanCalls(undefined, "team");
    for (let n = 0; n < 200; n++) {
      call(busy[n % 8], "busy", 5);
      call(team, "team", ms);
    }
    await vi.runAllTimersAsync();
    expect(log.slice(1, 201).filter((name) => name === "team")).toHaveLength(100);
  },
);
