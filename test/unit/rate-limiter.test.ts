import { afterEach, beforeEach, describe, expect, test, vi } from "vitest";
import { RateLimiter, Flow } from "../../src/yandex/grpc/rate-limiter.ts";

beforeEach(() => vi.useFakeTimers());
afterEach(() => vi.useRealTimers());

function rig(settings) {
  const rateLimiter = new RateLimiter(settings);
  const log: string[] = [];
  const load = { now: 0, peak: 0 };
  const call = (flow, name, ms, signal = new AbortController().signal) =>
    rateLimiter.run(flow, signal, () => {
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

test("calls in flight never pass the limit, over all flows", async () => {
  const { call, load } = rig({ concurrency: 3, qps: 0 });
  const all = Promise.all(Array.from({ length: 20 }, (_, n) => call(new Flow(), `${n}`, 10)));
  await vi.runAllTimersAsync();
  expect([(await all).length, load.peak]).toEqual([20, 3]);
});

test("calls start at the set rate, with no burst after a quiet time", async () => {
  const { call, log } = rig({ concurrency: 100, qps: 10 });
  await vi.advanceTimersByTimeAsync(60_000);
  for (let n = 0; n < 50; n++) call(new Flow(), `${n}`, 1);
  await vi.advanceTimersByTimeAsync(1950);
  expect(log).toHaveLength(20);
});

test("a newcomer goes before a large scan's waiting calls", async () => {
  const { call, log } = rig({ concurrency: 2, qps: 0 });
  const large = new Flow();
  for (let n = 0; n < 6; n++) call(large, `large${n}`, 10 + n);
  call(new Flow(), "small", 10);
  await vi.runAllTimersAsync();
  expect(log.indexOf("small")).toBe(2);
});

test("when the rate is the limit, scans take turns however many calls each has waiting", async () => {
  const { call, log } = rig({ concurrency: 16, qps: 1 });
  const [large, small] = [new Flow(), new Flow()];
  for (let n = 0; n < 30; n++) call(large, "large", 1);
  for (let n = 0; n < 2; n++) call(small, "small", 1);
  await vi.runAllTimersAsync();
  expect(log.slice(0, 5)).toEqual(["large", "small", "large", "small", "large"]);
});

test("a scan whose calls hang gives up one slot, and its call is made again", async () => {
  const { call, log, load } = rig({ concurrency: 2, qps: 0 });
  const hanging = new Flow();
  const results = Promise.all([call(hanging, "a", 30_000), call(hanging, "b", 30_000), call(new Flow(), "small", 10)]);
  await vi.advanceTimersByTimeAsync(2100);
  expect(log).toEqual(["a", "b", "cancel b", "small", "b"]);
  await vi.runAllTimersAsync();
  expect([await results, load.peak]).toEqual([["a", "b", "small"], 2]);
});

test("an abort cancels a running call, and a waiting one never starts", async () => {
  const { call, log } = rig({ concurrency: 1, qps: 0 });
  const stop = new AbortController();
  const flow = new Flow();
  const aborted = Promise.allSettled([call(flow, "running", 10, stop.signal), call(flow, "waiting", 10, stop.signal)]);
  call(new Flow(), "other", 10);
  stop.abort();
  await vi.runAllTimersAsync();
  expect((await aborted).map(({ status }) => status)).toEqual(["rejected", "rejected"]);
  expect(log).toEqual(["running", "cancel running", "other"]);
});

describe("with 16 slots and 40 scans whose calls hang", () => {
  const hang = (call, count) => Array.from({ length: count }, (_, n) => call(new Flow(), `hang${n}`, 30_000));

  test.each([0, 500, 1500, 10_000, 29_900, 45_000])(
    "a scan of three pages that comes at %i ms ends within 4 s",
    async (at) => {
      const { call, load } = rig({ concurrency: 16, qps: 50 });
      hang(call, 40);
      await vi.advanceTimersByTimeAsync(at);
      const flow = new Flow();
      let pages = 0;
      void (async () => {
        while (pages < 3) pages += Number(Boolean(await call(flow, "page", 100)));
      })();
      await vi.advanceTimersByTimeAsync(4000);
      expect([pages, load.peak]).toEqual([3, 16]);
    },
  );

  test("each slow call still ends, under a stream of quick scans that never stops", async () => {
    const { call } = rig({ concurrency: 16, qps: 0 });
    let ended = 0;
    for (const slow of hang(call, 40)) slow.then(() => ended++);
    const stop = new AbortController();
    const stream = async () => {
      for (;;) await call(new Flow(), "quick", 400, stop.signal);
    };
    void Promise.allSettled(Array.from({ length: 32 }, stream));
    await vi.advanceTimersByTimeAsync(330_000);
    stop.abort();
    expect(ended).toBe(40);
  });
});

test("when every call is slow, a scan's call is cancelled once at most, whatever its number of pages", async () => {
  const { call, log } = rig({ concurrency: 16, qps: 0 });
  const scan = async (name) => {
    const flow = new Flow();
    for (let page = 0; page < 5; page++) await call(flow, name, 3000);
  };
  const started = Date.now();
  const all = Promise.all(Array.from({ length: 48 }, (_, n) => scan(`${n}`))).then(() => Date.now() - started);
  await vi.runAllTimersAsync();
  expect(log.filter((entry) => entry.startsWith("cancel")).length).toBeLessThanOrEqual(48);
  // With nothing wasted it would take 45 s of this made-up time.
  expect(await all).toBeLessThan(60_000);
});

describe.each([1, 4, 16, 41])(
  "beside another tenant's %i scans, which fill all 16 slots with calls of 10 s",
  (scans) => {
    /** Runs `work` to its end, checks that no slow call was lost, and returns what it cost. */
    async function beside(work) {
      const { call, log, load } = rig({ concurrency: 16, qps: 0 });
      const flows = Array.from({ length: scans }, () => new Flow(undefined, "busy"));
      const names = Array.from({ length: 160 }, (_, n) => `slow${n}`);
      const slowCalls = Promise.all(names.map((name, n) => call(flows[n % scans], name, 10_000)));
      await vi.advanceTimersByTimeAsync(45_000);
      const [started, earlier] = [Date.now(), log.length];
      const time = work(call).then(() => Date.now() - started);
      await vi.runAllTimersAsync();
      expect([await slowCalls, load.peak]).toEqual([names, 16]);
      return { time: await time, cancelled: log.slice(earlier).filter((entry) => entry.startsWith("cancel")) };
    }
    const users = (call, count) => {
      const flow = new Flow(undefined, "team");
      return Promise.all(Array.from({ length: count }, () => call(flow, "user", 100)));
    };

    test("a scan of five pages waits for none of them", async () => {
      const { time } = await beside(async (call) => {
        const flow = new Flow(undefined, "team");
        for (let page = 0; page < 5; page++) await call(flow, "page", 100);
      });
      expect(time).toBeLessThan(600);
    });

    test("a scan of many users takes half of the slots", async () => {
      const { time, cancelled } = await beside((call) => users(call, 80));
      expect([time, cancelled.length]).toEqual([1000, 8]);
    });

    test("one scan after another cancels no call twice", async () => {
      const { cancelled } = await beside(async (call) => {
        for (let scan = 0; scan < 40; scan++) await users(call, 16);
      });
      expect([cancelled.length > 8, cancelled]).toEqual([true, [...new Set(cancelled)]]);
    });
  },
);

test("when the rate is the limit, tenants take turns however many new scans one of them starts", async () => {
  const { call, log } = rig({ concurrency: 16, qps: 10 });
  for (let n = 0; n < 30; n++) call(new Flow(undefined, "busy"), "busy", 1);
  const flow = new Flow(undefined, "team");
  for (let n = 0; n < 3; n++) call(flow, "team", 1);
  await vi.runAllTimersAsync();
  expect(log.slice(0, 6)).toEqual(["busy", "team", "busy", "team", "busy", "team"]);
});

test.each([20, 100, 500])("a tenant whose calls take %i ms gets half of the rate beside a faster one", async (ms) => {
  const { call, log } = rig({ concurrency: 16, qps: 50 });
  const busy = Array.from({ length: 8 }, () => new Flow(undefined, "busy"));
  const team = new Flow(undefined, "team");
  for (let n = 0; n < 200; n++) {
    call(busy[n % 8], "busy", 5);
    call(team, "team", ms);
  }
  await vi.runAllTimersAsync();
  expect(log.slice(0, 200).filter((name) => name === "team")).toHaveLength(100);
});
