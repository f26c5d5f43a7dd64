// What a scan has found reaches the status and the Events on time, whatever else is slow or broken.
import { describe, expect, test } from "vitest";
import { HOUR, MINUTE, SECOND } from "../../src/support/time.ts";
import { isStatusWrite, POLICY, simulate } from "./world.ts";

/** A leader with one compliant audit. */
const compliant = (spec, story) =>
  simulate(async (world) => {
    const process = world.start();
    world.create("team/x", spec);
    await world.settled("team/x");
    await world.pass(SECOND);
    await story(world, process);
  });

describe.for([
  { slow: "refreshtokens", spec: { exposeTokens: "Violating" }, says: "RefreshToken objects" },
  { slow: "reports", spec: { report: true }, says: "Report" },
])("while $slow are slow to write", ({ slow, spec, says }) => {
  const found = (story) =>
    compliant(spec, async (world, process) => {
      world.rule = ({ plural }) => plural === slow && { before: slow === "reports" ? 19 * SECOND : 3 * SECOND };
      world.cloud.set("x", { a: "weak", tokens: 160 });
      world.request("team/x", "1");
      await world.pass(15 * SECOND);
      await story(world, process);
    });

  test("the audit stops being compliant, and says what was found and what it waits for", () =>
    found(async (world) => {
      expect({
        isClean: world.isClean(world.get("team/x")),
        conditions: world.conditions("team/x"),
        found: world.message("team/x", "Compliant"),
        progress: world.message("team/x", "Scanning"),
      }).toEqual({
        isClean: false,
        conditions: "Ready=True/Scanned Compliant=Unknown/Scanning Scanning=True/Scanning",
        found: expect.stringContaining("160 tokens"),
        progress: expect.stringContaining(says),
      });
      await world.pass(MINUTE);
      expect(world.conditions("team/x")).toBe("Ready=True/Scanned Compliant=False/PolicyViolated");
    }));

  test("a suspension keeps what was found", () =>
    found(async (world) => {
      world.rule = undefined;
      world.edit("team/x", { suspend: true });
      await world.settled("team/x");
      expect(world.message("team/x", "Compliant")).toContain("160 tokens");
    }));

  test("the scan is still due after a crash, even if nobody asks for it any more", () =>
    found(async (world, process) => {
      process.kill();
      world.request("team/x", null);
      world.rule = undefined;
      world.start();
      await world.until("the result", MINUTE, () => world.get("team/x").status.violatingTokens === 160);
    }));
});

test.for([
  { scan: "fails", change: { api: "down" }, says: "has failed (CloudUnavailable)" },
  { scan: "cannot read a user", change: { b: "denied" }, says: "could not check everything" },
])("an audit whose scan $scan stops being compliant while its Report hangs", ({ change, says }) =>
  compliant({ organizationId: "x", report: true }, async (world) => {
    world.rule = ({ plural }) => plural === "reports" && { before: HOUR };
    world.cloud.set("x", change);
    world.request("team/x", "1");
    await world.pass(15 * SECOND);
    expect({ isClean: world.isClean(world.get("team/x")), message: world.message("team/x", "Compliant") }).toEqual({
      isClean: false,
      message: expect.stringContaining(says),
    });
  }),
);

test("violations that were just found are recorded before the end of an exemption restarts the scan", () => {
  const exemptions = [{ subjectId: "other", reason: "r", until: "2027-03-10T12:02:00Z" }];
  return compliant({ exposeTokens: "Violating", policy: { ...POLICY, exemptions } }, async (world) => {
    await world.pass(Date.parse(exemptions[0].until) - Date.now() - 25_500);
    world.rule = ({ plural }) => plural === "refreshtokens" && { before: 3 * SECOND };
    world.cloud.set("x", { a: "weak", latency: 25 * SECOND });
    world.request("team/x", "1");
    await world.pass(35 * SECOND);
    expect(world.isClean(world.get("team/x"))).toBe(false);
  });
});

test("the progress of a scan that has died goes", () =>
  compliant({ organizationId: "x" }, async (world, process) => {
    world.cloud.set("x", { users: 130, latency: 2 * SECOND });
    world.request("team/x", "1");
    await world.until("progress", 15 * SECOND, () => world.message("team/x", "Scanning"));
    process.kill();
    world.request("team/x", null);
    world.start();
    await world.until("no progress", MINUTE, () => !world.message("team/x", "Scanning"));
  }));

describe("a result whose write failed", () => {
  const unwritten = (story) =>
    compliant({}, async (world) => {
      world.rule = (request) => isStatusWrite(request) && { code: 403 };
      world.request("team/x", "1");
      await world.pass(5 * SECOND);
      await story(world);
    });

  test("is written later without a second scan", () =>
    unwritten(async (world) => {
      world.rule = undefined;
      await world.until("the write", MINUTE, () => world.get("team/x").status.lastHandledRequestAt === "1");
      expect(world.cloud.scansOf("x")).toHaveLength(2);
    }));

  test("is not written for another spec", () =>
    unwritten(async (world) => {
      world.rule = undefined;
      world.edit("team/x", { interval: "2h" });
      await world.settled("team/x");
      expect(world.cloud.scansOf("x")).toHaveLength(3);
    }));

  test("is not written once the next scan is due", () =>
    unwritten(async (world) => {
      await world.pass(3 * HOUR);
      const { lastScanTime } = world.get("team/x").status;
      world.rule = undefined;
      await world.until("a write", 6 * MINUTE, () => world.get("team/x").status.lastScanTime !== lastScanTime);
      expect(world.cloud.scansOf("x").length).toBeGreaterThan(3);
    }));
});

describe("each of 200 violating audits gets one Warning", () => {
  const violating = (story) =>
    simulate(async (world) => {
      for (let n = 0; n < 200; n++) {
        world.cloud.set(`a${n}`, { a: "weak" });
        world.create(`team/a${n}`);
      }
      // Events are slower than statuses, so that many are waiting.
      world.rule = ({ plural }) => plural === "events" && { before: 100 };
      const process = world.start();
      await world.pass(3 * SECOND);
      await story(world, process);
      await world.pass(3 * MINUTE);
      const warned = world.events("PolicyViolated").map(({ involvedObject }) => involvedObject.name);
      expect({ events: warned.length, audits: new Set(warned).size }).toEqual({ events: 200, audits: 200 });
    });

  test.for([15, 300])("across an outage of %i s", (seconds) =>
    violating(async (world) => {
      world.rule = () => ({ code: 503 });
      await world.pass(seconds * SECOND);
      world.rule = undefined;
    }),
  );

  test("across an outage that swallows the answers to status writes", () =>
    violating(async (world) => {
      world.rule = (request) => (isStatusWrite(request) ? { loseReply: true } : { code: 0 });
      await world.pass(20 * SECOND);
      world.rule = undefined;
    }));

  test("across SIGTERM, with status writes in flight", () =>
    violating(async (world, process) => {
      world.rule = (request) =>
        isStatusWrite(request) ? { after: 500 } : request.plural === "events" && { before: 100 };
      await world.pass(400);
      process.stop();
      await world.until("the exit", 11 * SECOND, () => !world.processes.has(process));
      world.start();
    }));

  test("if a tenth of the answers to Event writes are lost", () =>
    violating((world) => (world.rule = ({ plural }) => plural === "events" && { loseReply: Math.random() < 0.1 })));
});

test("Events that cannot be sent hold up the exit for 8 s, and no other namespace's Events, and are logged", () =>
  simulate(async (world) => {
    world.rule = ({ plural, namespace }) =>
      plural === "events" && namespace === "broken" && { before: 10 * SECOND, code: 500 };
    const process = world.start();
    for (const path of ["broken/x", "team/y"]) {
      world.create(path);
      await world.pass(2 * SECOND);
    }
    expect(world.events("Scanned")).toHaveLength(1);
    process.stop();
    await world.pass(SECOND);
    expect(world.server.all("leases")[0].spec.holderIdentity).toBe("");
    await world.until("the exit", 8 * SECOND, () => !world.processes.has(process));
    expect({
      sent: world.events("Scanned").map(({ metadata }) => metadata.namespace),
      logged: world.logs.filter(({ message }) => message === "an Event was dropped"),
    }).toMatchObject({ sent: ["team"], logged: [{ audit: "broken/x", reason: "Scanned" }] });
  }));

test("Events that keep failing slowly in 200 namespaces do not delay another namespace's", () =>
  simulate(async (world) => {
    const isEvent = ({ plural }) => plural === "events";
    world.rule = (request) => isEvent(request) && request.namespace !== "team" && { before: 10 * SECOND, code: 500 };
    world.start();
    for (let n = 0; n < 200; n++) world.create(`broken${n}/a${n}`);
    await world.pass(2 * MINUTE);
    world.requests = [];
    for (let n = 0; n < 20; n++) world.create(`team/b${n}`);
    await world.pass(3 * SECOND);
    const sent = world.requests.filter((request) => isEvent(request) && request.namespace === "team");
    expect(sent.length).toBeGreaterThanOrEqual(20);
  }));

test("Events of 1,500 namespaces that hang hold 64 requests at a time", () =>
  simulate(async (world) => {
    world.rule = ({ plural }) => plural === "events" && { before: 10 * SECOND, code: 500 };
    world.start({ qps: 0 });
    for (let n = 0; n < 1500; n++) world.create(`team${n}/a${n}`);
    await world.pass(9 * SECOND);
    expect(world.requests.filter(({ plural }) => plural === "events")).toHaveLength(64);
  }));

test.for(["at once", "between two terms"])(
  "a result whose write failed is forgotten if its audit is deleted %s",
  (when) =>
    compliant({}, async (world, process) => {
      world.rule = (request) => isStatusWrite(request) && { before: SECOND, code: 403 };
      world.request("team/x", "1");
      await world.pass(when === "at once" ? 500 : 1500);
      if (when !== "at once") {
        world.rule = () => ({ code: 0 });
        world.cutWatches();
        await world.pass(MINUTE);
      }
      world.delete("team/x");
      await world.pass(5 * SECOND);
      world.rule = undefined;
      await world.pass(MINUTE);
      process.stop();
      await world.pass(15 * SECOND);
      expect([world.processes.size, world.logs.filter(({ message }) => /was not confirmed/.test(message))]).toEqual([
        0,
        [],
      ]);
    }),
);

test("a leader that was paused past its Lease writes nothing when it resumes", () =>
  compliant({ exposeTokens: "All" }, async (world) => {
    world.cloud.set("x", { a: "weak", latency: 100 });
    world.request("team/x", "1");
    await world.pass(50);
    // Time has passed, but the timer that ends the term has not fired yet.
    const { now } = performance;
    performance.now = () => now() + MINUTE;
    world.requests = [];
    await world.pass(200).finally(() => (performance.now = now));
    expect(world.requests.map(({ verb, plural }) => `${verb} ${plural}`)).toEqual(["list refreshtokens"]);
  }));

test("a result is not written if its conflict shows a spec that the watch has not reported", () =>
  simulate(async (world) => {
    const { kube } = world.start();
    world.cloud.set("x", { latency: 3 * SECOND });
    world.create("team/x");
    await world.pass(SECOND);
    kube.freezeWatches();
    world.edit("team/x", { maxTokensInStatus: 0 });
    await world.pass(3 * SECOND);
    expect(world.get("team/x").status.lastScanTime).toBeUndefined();
  }));
