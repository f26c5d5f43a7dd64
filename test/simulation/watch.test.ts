// Whatever breaks the watch, the operator stays right, says when it is blind, and lists rarely.
import { describe, expect, test, vi } from "vitest";
import { HOUR, MINUTE, SECOND } from "../../src/support/time.ts";
import { simulate } from "./world.ts";

const onWatches = (fault) => (request) => request.verb === "watch" && fault();
const everyOther = (fault, count = 0) => onWatches(() => ++count % 2 === 1 && fault);

const BLINDING = {
  "is answered with 503": () => onWatches(() => ({ code: 503 })),
  "is answered with 504": () => onWatches(() => ({ code: 504 })),
  "is answered with 410": () => onWatches(() => ({ code: 410 })),
  "gets no connection": () => onWatches(() => ({ code: 0 })),
  "gets no answer": () => onWatches(() => ({ before: HOUR })),
  "has an ERROR event of code 429": () => onWatches(() => ({ errorEvent: 429 })),
  "has an ERROR event of code 410": () => onWatches(() => ({ errorEvent: 410 })),
  "is closed at once": () => onWatches(() => ({ cutAfter: 1 })),
  "opens and then freezes": () => onWatches(() => ({ frozenAfter: 0 })),
  "delivers nothing, and is closed after 15 s": () => onWatches(() => ({ frozenAfter: 0, cutAfter: 15 * SECOND })),
  "freezes after 10 s": () => onWatches(() => ({ frozenAfter: 10 * SECOND })),
};
const INTERRUPTING = {
  "is cut after 15 s": () => onWatches(() => ({ cutAfter: 15 * SECOND })),
  "is cut at the connection's age of 30 s": () => everyOther({ cutAfter: 8 * SECOND }),
  "expires after one that worked": () => everyOther({ errorEvent: 410 }),
};

/** A leader that has watched one audit for a quarter of an hour. The Lease would only slow these tests down. */
const watching = (story) =>
  simulate(async (world) => {
    const { operator } = world.start({ election: false });
    world.create("team/x");
    await world.pass(15 * MINUTE);
    await story(world, operator);
  });

function breakWatches(world, rule) {
  Object.assign(world, { rule, requests: [] }).cutWatches();
  return performance.now();
}

test.for(Object.entries({ ...BLINDING, ...INTERRUPTING }))(
  "if each watch %s, the gaps between lists double",
  ([, rule]) =>
    watching(async (world) => {
      const brokenAt = breakWatches(world, rule());
      await world.pass(2 * HOUR);
      const lists = world.lists();
      const gaps = lists.map((at, index) => (at - (lists[index - 1] ?? brokenAt)) / SECOND);
      // A list is only called for once a watch has been found broken, which can take half a minute.
      const about = (gap) => expect.toSatisfy((seconds) => seconds >= gap && seconds < Math.max(gap, 30) + 11);
      expect(gaps).toEqual([expect.closeTo(0, -0.4), ...[20, 40, 80, 160, 320, 640, 1280, 2560].map(about)]);
    }),
);

test("the first two lists are 20 s apart if no watch has ever worked", () =>
  simulate(async (world) => {
    world.rule = BLINDING["is answered with 504"]();
    world.start();
    await world.pass(90 * SECOND);
    const [first, second, third, ...more] = world.lists();
    expect({ first: second - first >= 20 * SECOND, second: third - second >= 40 * SECOND, more }).toEqual({
      first: true,
      second: true,
      more: [],
    });
  }));

test("the gaps start again after 10 minutes without a broken watch, and lists that fail do not lengthen them", () =>
  watching(async (world) => {
    breakWatches(world, BLINDING["is closed at once"]());
    await world.pass(HOUR);
    world.rule = undefined;
    await world.pass(12 * MINUTE);
    breakWatches(world, () => ({ code: 503 }));
    await world.pass(5 * MINUTE);
    breakWatches(world, BLINDING["is closed at once"]());
    await world.pass(90 * SECOND);
    expect(world.lists()).toHaveLength(3);
  }));

test("a quiet operator lists once an hour, and reads nothing else but the grants", () =>
  watching(async (world) => {
    world.requests = [];
    await world.pass(3 * HOUR);
    const reads = world.requests.filter(
      ({ verb, plural }) => (verb === "get" || verb === "list") && plural !== "configmaps",
    );
    expect({ lists: world.lists().length, reads: reads.length }).toEqual({ lists: 3, reads: 3 });
  }));

test.for(Object.entries(BLINDING))(
  "if each watch %s, /readyz fails until one works, and nothing is missed",
  ([, rule]) =>
    watching(async (world, operator) => {
      breakWatches(world, rule());
      await world.pass(MINUTE);
      for (let seconds = 0; seconds < 1500; seconds += 3) {
        expect(operator.whyUnready()).toMatch(/^cannot watch audits/);
        await world.pass(3 * SECOND);
      }
      world.edit("team/x", { interval: "2h" });
      // So many changes follow that the watch can no longer catch up.
      for (let n = 0; n < 400; n++) world.label("team/x", { n: `${n}` });
      world.rule = undefined;
      await world.settled("team/x", MINUTE);
      await world.until("ready", MINUTE, () => operator.whyUnready() === undefined);
    }),
);

test.for(["is cut after 15 s", "is cut at the connection's age of 30 s"])(
  "a watch that %s does not fail /readyz",
  (how) =>
    watching(async (world, operator) => {
      breakWatches(world, INTERRUPTING[how]());
      await world.pass(MINUTE);
      for (let n = 0; n < 1000; n++) {
        expect(operator.whyUnready()).toBeUndefined();
        await world.pass(100);
      }
    }),
);

describe("when the lists have become rare", () => {
  test.for([
    { server: "was restored at once", away: 0, catchesUp: false },
    { server: "was away, and has passed its old resourceVersion since its restore", away: 5 * SECOND, catchesUp: true },
  ])("every audit is right within a minute if the server $server", ({ away, catchesUp }) =>
    watching(async (world) => {
      const restore = world.server.backUp();
      const cutting = INTERRUPTING["is cut at the connection's age of 30 s"]();
      world.rule = cutting;
      for (let n = 0; n < 50; n++) world.label("team/x", { n: `${n}` });
      await world.pass(50 * MINUTE);
      breakWatches(world, () => ({ code: 0 }));
      restore();
      if (away) await world.pass(away);
      world.edit("team/x", { interval: "2h" });
      for (let n = 0; catchesUp && n < 100; n++)
        world.server.create({ plural: "other", namespace: "n" }, { metadata: { name: `${n}` } });
      world.rule = cutting;
      await world.settled("team/x", MINUTE);
    }),
  );
});

test("a slow read that began before the watch broke does not hide a rescan that a list has seen", () =>
  watching(async (world) => {
    const slowReads = [{ after: 10 * SECOND }];
    const expiries = [{ errorEvent: 410 }];
    world.rule = ({ verb }) => (verb === "get" ? slowReads.shift() : verb === "watch" && expiries.shift());
    world.label("team/x", { a: "b" });
    await world.pass(SECOND);
    world.cutWatches();
    world.request("team/x", "now");
    await world.until("the rescan", 15 * SECOND, () => world.get("team/x").status.lastHandledRequestAt === "now");
    expect(slowReads).toEqual([]);
  }));

test("the late answer to a write that a restore has undone does not hide the restore", () =>
  watching(async (world) => {
    world.rule = ({ verb }) => verb === "replaceStatus" && { after: 10 * SECOND };
    world.request("team/x", "now");
    const restore = world.server.backUp();
    await world.pass(SECOND);
    world.rule = undefined;
    world.cutWatches();
    restore();
    await world.until("the rescan", MINUTE, () => world.get("team/x").status.lastHandledRequestAt === "now");
  }));

test("a single expiry is followed by a list, however rare the lists have become", () =>
  watching(async (world, operator) => {
    const cutting = INTERRUPTING["is cut at the connection's age of 30 s"]();
    breakWatches(world, cutting);
    await world.pass(90 * MINUTE);
    const expiries = [{ errorEvent: 410 }];
    breakWatches(world, (request) => (request.verb === "watch" && expiries.shift()) || cutting(request));
    world.create("team/new");
    await world.settled("team/new", MINUTE);
    breakWatches(world, INTERRUPTING["expires after one that worked"]());
    await world.pass(10 * SECOND);
    expect(operator.whyUnready()).toContain("has missed some changes");
  }));

test("a server that sheds load with 429 gets no more lists for it", () =>
  watching(async (world) => {
    breakWatches(world, ({ verb, limit }) => (verb === "watch" || limit === 1) && { code: 429 });
    await world.pass(HOUR);
    expect(world.lists()).toHaveLength(8);
  }));

test("a slow hourly list does not fail /readyz", () =>
  watching(async (world, operator) => {
    world.rule = ({ verb }) => verb === "list" && { after: 19 * SECOND };
    for (let seconds = 0; seconds < 3 * 3600; seconds += 2) {
      await world.pass(2 * SECOND);
      if (operator.whyUnready()) expect.fail(`unready after ${seconds} s`);
    }
    expect(world.lists()).toHaveLength(4);
  }));

test("while every list is refused, the watch goes on, and new audits are scanned", () =>
  watching(async (world, operator) => {
    world.rule = ({ verb }) => verb === "list" && { code: 429 };
    await world.pass(HOUR);
    world.requests = [];
    for (let n = 0; n < 30; n++) {
      await world.pass(MINUTE);
      world.create(`team/a${n}`);
      await world.settled(`team/a${n}`, 2 * SECOND);
    }
    expect([world.lists().length < 100, operator.whyUnready()]).toEqual([true, expect.stringContaining("429")]);
    world.rule = undefined;
    await world.until("ready", 30 * SECOND, () => operator.whyUnready() === undefined);
  }));

test.for([48, 290])("a list of %i audits at 18 s a page fails no probe, at the start or later", (count) =>
  simulate(async (world) => {
    for (let n = 0; n < count; n++) world.create(`team/a${n}`, { interval: "1d" });
    world.rule = ({ verb }) => verb === "list" && { after: 18 * SECOND };
    const { operator } = world.start({ election: false });
    await world.pass(19 * SECOND);
    for (
      const end = performance.now() + 75 * MINUTE;
      performance.now() < end;
      await vi.advanceTimersByTimeAsync(2 * SECOND)
    )
      expect([operator.whyUnready(), operator.whyUnhealthy()]).toEqual([undefined, undefined]);
    expect(world.lists()).toHaveLength(2);
  }),
);

test("a list of many pages ends although every tenth page is refused", () =>
  simulate(async (world) => {
    for (let n = 0; n < 400; n++) world.create(`team/a${n}`, { suspend: true });
    let pages = 0;
    world.rule = ({ verb }) => verb === "list" && ++pages % 10 === 0 && { code: 429, retryAfter: SECOND };
    world.start({ election: false });
    await world.pass(10 * SECOND);
    world.create("other/b");
    await world.settled("other/b", 2 * SECOND);
  }));

test("a first list that makes progress after one that failed passes /readyz", () =>
  simulate(async (world) => {
    for (let n = 0; n < 100; n++) world.create(`team/a${n}`, { interval: "1d" });
    let lists = 0;
    world.rule = ({ verb }) => verb === "list" && (lists++ === 0 ? { code: 429 } : { after: 18 * SECOND });
    const { operator } = world.start({ election: false });
    await world.pass(25 * SECOND);
    expect(operator.whyUnready()).toBeUndefined();
  }));

test.for([6, 15, 24])("watches that take %i s to open work, and cause no list", (seconds) =>
  watching(async (world, operator) => {
    Object.assign(world, { requests: [], rule: onWatches(() => ({ before: seconds * SECOND })) });
    for (let n = 0; n < 300; n++) {
      await world.pass(2 * SECOND);
      expect(operator.whyUnready()).toBeUndefined();
    }
    expect(world.lists()).toEqual([]);
  }),
);

test("no request follows a 429 before its Retry-After", () =>
  watching(async (world) => {
    world.requests = [];
    world.rule = ({ plural }) => plural === "refreshtokenaudits" && { code: 429, retryAfter: 4 * SECOND };
    await world.pass(5 * MINUTE);
    const gaps = world.requests.slice(1).map(({ at }, n) => at - world.requests[n].at);
    expect([gaps.length > 10, Math.min(...gaps) >= 4 * SECOND]).toEqual([true, true]);
  }));

test("no page of a list holds more than 16 audits, however small the audits before it were", () =>
  simulate(async (world) => {
    for (let n = 0; n < 200; n++) world.create(`team/a${n}`, { suspend: true });
    world.start();
    await world.pass(5 * SECOND);
    expect(new Set(world.requests.filter(({ verb }) => verb === "list").map(({ limit }) => limit))).toEqual(
      new Set([16]),
    );
  }));
