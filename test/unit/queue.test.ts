import { afterEach, beforeEach, expect, test, vi } from "vitest";
import { WorkQueue } from "../../src/operator/controller/queue.ts";
import { Liveness } from "../../src/operator/monitoring/probes.ts";
import { DAY, MINUTE } from "../../src/support/time.ts";

beforeEach(() => vi.useFakeTimers());
afterEach(() => vi.useRealTimers());

function rig(workers) {
  const started: string[] = [];
  const queue = new WorkQueue<string>(workers, async (key, releaseWorker) => {
    started.push(key);
    if (key.startsWith("slow")) releaseWorker();
    await new Promise((resolve) => setTimeout(resolve, key.startsWith("slow") ? DAY : 10));
  });
  return { queue, started };
}

test("duplicates merge, and a key added while it runs runs again afterwards", async () => {
  const { queue, started } = rig(4);
  for (let n = 0; n < 5; n++) queue.add("a", "urgent");
  await vi.advanceTimersByTimeAsync(5);
  expect(started).toEqual(["a"]);
  await vi.runAllTimersAsync();
  expect(started).toEqual(["a", "a"]);
});

test("urgent keys pass a backlog, and forgotten ones never run", async () => {
  const { queue, started } = rig(1);
  for (const key of ["a", "b", "c", "d"]) queue.add(key, "routine");
  queue.add("d", "urgent");
  queue.forget("c");
  await vi.runAllTimersAsync();
  expect(started).toEqual(["a", "d", "b"]);
});

test("slow runs free their workers, up to a bound", async () => {
  const { queue } = rig(1);
  for (let n = 0; n < 20; n++) queue.add(`slow${n}`, "routine");
  await vi.advanceTimersByTimeAsync(100);
  expect([queue.running, queue.depth]).toEqual([8, 12]);
});

test("a group at its limit does not hold up another group, and the total stays bounded", async () => {
  const started: string[] = [];
  const run = (key, releaseWorker) => (started.push(key), releaseWorker(), new Promise<void>(() => {}));
  const queue = new WorkQueue<string>(1, run, (key) => key[0]);
  const add = (group) => Array.from({ length: 20 }, (_, n) => queue.add(`${group}${n}`, "urgent"));
  add("a");
  queue.add("b", "routine");
  await vi.advanceTimersByTimeAsync(100);
  expect([queue.running, started.at(-1)]).toEqual([9, "b"]);
  for (const group of "cdefg") add(group);
  await vi.advanceTimersByTimeAsync(100);
  expect(queue.running).toBe(32);
});

test("a 90-day delay does not fire at once", async () => {
  const { queue, started } = rig(1);
  queue.addAfter("a", 90 * DAY);
  await vi.advanceTimersByTimeAsync(59 * MINUTE);
  expect(started).toEqual([]);
});

test.each([
  ["turning and idle", { turns: true, works: false, busy: false }, undefined],
  ["turning, with calls that end", { turns: true, works: true, busy: true }, undefined],
  ["not turning", { turns: false, works: true, busy: false }, "the watch loop has stopped"],
  [
    "busy with nothing ending",
    { turns: true, works: false, busy: true },
    "scans are under way but none makes progress",
  ],
])("liveness after 20 minutes %s", (_, { turns, works, busy }, fault) => {
  const liveness = new Liveness(30_000);
  vi.advanceTimersByTime(20 * MINUTE);
  if (turns) liveness.markLoop();
  if (works) liveness.markWork();
  expect(liveness.whyUnhealthy(busy)).toBe(fault);
});
