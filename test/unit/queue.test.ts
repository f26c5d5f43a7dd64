import { afterEach, beforeEach, expect, test, vi } from "vitest";
import { WorkQueue } from "../../src/operator/controller/queue.ts";
import { Liveness } from "../../src/operator/monitoring/probes.ts";
import { DAY, MINUTE } from "../../src/support/time.ts";

beforeEach(() => vi.useFakeTimers());
afterEach(() => vi.useRealTimers());

const KEYS = new Map();
/** The same object for the same name. The name's first letter is its namespace. */
const keyOf = (name) => KEYS.get(name) ?? KEYS.set(name, { name, namespace: name[0] }).get(name);

function rig(workers, timeOf: (name: string) => number = () => 10) {
  const started: string[] = [];
  const queue = new WorkQueue<any>(workers, async ({ name }) => {
    started.push(name);
    await new Promise((resolve) => setTimeout(resolve, timeOf(name)));
  });
  const add = (names, priority: any = "routine") =>
    names.split(" ").forEach((name) => queue.add(keyOf(name), priority));
  return { queue, started, add };
}

test("duplicates merge, and a key added while it runs runs again afterwards", async () => {
  const { started, add } = rig(4);
  add("a a a a", "urgent");
  await vi.advanceTimersByTimeAsync(5);
  expect(started).toEqual(["a"]);
  await vi.runAllTimersAsync();
  expect(started).toEqual(["a", "a"]);
});

test("urgent keys pass a backlog, and forgotten ones never run", async () => {
  const { queue, started, add } = rig(1);
  add("a1 a2 a3 a4");
  add("a4", "urgent");
  queue.forget(keyOf("a3"));
  await vi.runAllTimersAsync();
  expect(started).toEqual(["a1", "a4", "a2"]);
});

test("namespaces take turns", async () => {
  const { started, add } = rig(1);
  add("a1 a2 a3 a4", "urgent");
  add("b1 b2 c1");
  await vi.runAllTimersAsync();
  expect(started.join(" ")).toBe("a1 a2 b1 c1 a3 b2 a4");
});

test("a run that hangs frees its worker after a second", async () => {
  const { started, add } = rig(1, () => DAY);
  add("a1 a2 a3");
  await vi.advanceTimersByTimeAsync(1500);
  expect(started).toEqual(["a1", "a2"]);
});

test("a 90-day delay does not fire at once", async () => {
  const { queue, started } = rig(1);
  queue.addAfter(keyOf("a"), 90 * DAY);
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
