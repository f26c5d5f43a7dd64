// The client against each likely kind of quota, in simulated time.
import { status } from "@grpc/grpc-js";
import pMap from "p-map";
import { afterEach, beforeEach, expect, test, vi } from "vitest";
import { Quota } from "../../src/emulator/quota.ts";
import { ScanCalls, RateLimiter } from "../../src/yandex/grpc/rate-limiter.ts";
import { sendThrottled } from "../../src/yandex/grpc/throttled-call.ts";

beforeEach(() => vi.useFakeTimers());
afterEach(() => vi.useRealTimers());

const bucket = (size) => (qps) => {
  let [tokens, last] = [size(qps), 0];
  return (now) => {
    [tokens, last] = [Math.min(size(qps), tokens + ((now - last) * qps) / 1000), now];
    return tokens >= 1 && tokens-- > 0;
  };
};
const fixedWindow = (seconds) => (qps) => {
  const counts: number[] = [];
  return (now) => {
    const window = Math.floor((now + 300) / (seconds * 1000));
    return (counts[window] = (counts[window] ?? 0) + 1) <= qps * seconds;
  };
};
const QUOTAS = {
  "a sliding window": (qps) => {
    const quota = new Quota(qps);
    return (now) => quota.admits(now);
  },
  "a sliding window that counts throttled calls": (qps) => {
    const times: number[] = [];
    return (now) => times.push(now) > 0 && times.filter((time) => time > now - 1000).length <= qps;
  },
  "a fixed window of a second": fixedWindow(1),
  "a fixed window of a minute": fixedWindow(60),
  "a bucket that holds a second": bucket((qps) => qps),
  "a bucket that holds ten seconds": bucket((qps) => 10 * qps),
  "a bucket that holds two calls": bucket(() => 2),
};

/** Reads `users` users as a scan does. `admits` is given the time since the start, and the user. */
async function scan(users, admits, { latency = 20, rateLimiter = new RateLimiter({ concurrency: 16, qps: 50 }) } = {}) {
  const scanCalls = new ScanCalls();
  const start = performance.now();
  const calls: { at: number; admitted: boolean }[] = [];
  const read = (user) =>
    sendThrottled({
      rateLimiter,
      scan: scanCalls,
      signal: new AbortController().signal,
      send() {
        const at = performance.now() - start;
        const admitted = admits(at, user);
        calls.push({ at, admitted });
        const reply = admitted ? { response: {} } : { error: { code: status.RESOURCE_EXHAUSTED, details: "" } };
        return { result: new Promise<any>((resolve) => setTimeout(resolve, latency, reply)), cancel: () => {} };
      },
    });
  const replies = await pMap(Array(users).keys(), read, { concurrency: 32 });
  return {
    calls,
    read: replies.filter((reply) => "response" in reply).length,
    seconds: (performance.now() - start) / 1000,
    throttled: calls.filter(({ admitted }) => !admitted).length / calls.length,
  };
}

const finished = async (work) => (await Promise.all([work, vi.runAllTimersAsync()]))[0];

const CASES = Object.keys(QUOTAS).flatMap((kind) =>
  [5, 20].flatMap((qps) => [1, 20, 100].map((latency) => ({ kind, qps, latency }))),
);

test.for(CASES)("under $kind at $qps a second, with $latency ms a call, the quota is used well", async (given) => {
  const users = 20 * given.qps;
  const { read, seconds, throttled } = await finished(scan(users, QUOTAS[given.kind](given.qps), given));
  expect(read).toBe(users);
  expect(seconds).toBeLessThanOrEqual((1.25 * users) / given.qps);
  expect(throttled).toBeLessThan(0.25);
});

test.for([7, 60])("a full stop of %i s loses nothing, and the rate climbs back", async (stop) => {
  const { read, seconds } = await finished(scan(1000, (at) => at < 5000 || at > 5000 + stop * 1000));
  expect([read, seconds < 1000 / 50 + stop + 5]).toEqual([1000, true]);
});

test("after a quota is lifted, the rate climbs back to the limit", async () => {
  const quota = new Quota(5);
  const { calls } = await finished(scan(2000, (at) => at > 20_000 || quota.admits(at)));
  expect(calls.filter(({ at }) => at >= 45_000 && at < 46_000).length).toBeGreaterThanOrEqual(49);
});

test("a cloud that throttles everything for good is given up after 70 s and few calls", async () => {
  const { read, seconds, calls } = await finished(scan(1, () => false));
  expect([read, seconds > 70 && seconds < 75, calls.length < 40]).toEqual([0, true, true]);
});

test("one user who is always throttled barely slows the others, and is given up after them", async () => {
  const { read, calls, seconds } = await finished(scan(1000, (_, user) => user !== 100));
  expect([read, calls.findLast(({ admitted }) => admitted).at < 25_000, seconds < 100]).toEqual([999, true, true]);
});

test("over 1,500 users, a quota of 20 is used almost fully, with few calls throttled", async () => {
  const { seconds, throttled } = await finished(scan(1500, QUOTAS["a sliding window"](20)));
  expect([seconds / (1500 / 20) <= 1.08, throttled < 0.05]).toEqual([true, true]);
});

const range = (from, step = 1) => Array.from({ length: 10 }, (_, n) => from + n * step);

test.for<[string, number[], number]>([
  ["spread evenly", range(0, 40), 1.5],
  ["scattered", [3, 17, 22, 90, 91, 150, 158, 260, 300, 371], 1.5],
  ["at the start", range(0), 1.5],
  // These look like a low quota or an outage, until the users' later attempts show otherwise.
  ["with two among the first", [3, 5, 22, 90, 91, 150, 158, 260, 300, 371], 2],
  ["in a row", range(200), 2.5],
  ["in a row, after five others", range(5), 4],
])("10 of 400 users who are always throttled, %s, slow the others only so much", async ([, throttled, limit]) => {
  const { read, calls } = await finished(scan(400, (_, user) => !throttled.includes(user)));
  expect([read, calls.findLast(({ admitted }) => admitted).at <= limit * 8000]).toEqual([390, true]);
});

test("a throttled credential does not slow another", async () => {
  const shared = { rateLimiter: new RateLimiter({ concurrency: 16, qps: 50 }) };
  const [, other] = await finished(Promise.all([scan(32, () => false, shared), scan(500, () => true, shared)]));
  expect([other.read, other.seconds < 10.5]).toEqual([500, true]);
});
