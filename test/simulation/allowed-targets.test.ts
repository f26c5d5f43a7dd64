// When the grants are read, and what an audit does without one.
import { expect, test } from "vitest";
import { HOUR, MINUTE, SECOND } from "../../src/support/time.ts";
import { isStatusWrite, simulate } from "./world.ts";

const readsIn = (world) => world.requests.filter(({ plural }) => plural === "configmaps").length;

test("a burst of scans reads the grants once, and the operator's own namespace never does", () =>
  simulate(async (world) => {
    world.start({ qps: 0 });
    world.create("own/x");
    await world.settled("own/x");
    expect(readsIn(world)).toBe(0);
    for (let n = 0; n < 200; n++) world.create(`team${n % 5}/a${n}`);
    await world.until("every result", 9 * SECOND, () => world.audits().every((audit) => world.isClean(audit)));
    expect(readsIn(world)).toBe(1);
  }));

test("a refused audit is Reconciling for two minutes, costs no further write, and is scanned soon after its grant", () =>
  simulate(async (world) => {
    world.setGrant("team", false);
    world.start();
    world.create("team/x");
    await world.pass(110 * SECOND);
    expect(world.conditions("team/x")).toContain("Reconciling=True/TargetNotAllowed");
    await world.pass(HOUR);
    expect({
      conditions: world.conditions("team/x"),
      calls: world.cloud.calls,
      writes: world.requests.filter(isStatusWrite).length,
    }).toEqual({
      conditions: "Ready=False/TargetNotAllowed Stalled=True/TargetNotAllowed Compliant=Unknown/ScanFailed",
      calls: 0,
      writes: 2,
    });
    world.setGrant("team", true);
    await world.until("a result", 40 * SECOND, () => world.isClean(world.get("team/x")));
  }));

test.for([
  { path: "team/x", spec: { authorizedKeySecretRef: { name: "key" } } },
  { path: "own-too/x", spec: {} },
])("$path with $spec needs a grant like any other", ({ path, spec }) =>
  simulate(async (world) => {
    const [namespace] = path.split("/");
    world.server.create({ plural: "secrets", namespace }, { metadata: { name: "key" }, data: { "key.json": "a2V5" } });
    world.setGrant(namespace, false);
    world.start();
    world.create(path, spec);
    await world.settled(path);
    expect([world.conditions(path), world.cloud.calls]).toEqual([expect.stringContaining("TargetNotAllowed"), 0]);
  }),
);

test("a scan that was waiting for others when its grant was withdrawn never starts", () =>
  simulate(async (world) => {
    world.start();
    for (let n = 0; n < 5; n++) {
      world.cloud.set(`o${n}`, { latency: 20 * SECOND });
      world.create(`team/o${n}`, { organizationId: `o${n}`, exposeTokens: "All" });
    }
    await world.pass(5 * SECOND);
    world.setGrant("team", false);
    await world.pass(5 * MINUTE);
    expect([world.cloud.scans.length, world.conditions("team/o4")]).toEqual([
      4,
      expect.stringContaining("TargetNotAllowed"),
    ]);
  }));

test.for([
  { fault: { code: 403 }, conditions: /^Ready=False\/TargetNotAllowed/ },
  { fault: { code: 500 }, conditions: /^Ready=Unknown/ },
  { fault: { after: 16 * SECOND }, conditions: /^Ready=Unknown/ },
])("while reading the grants meets $fault, only the operator's own namespace is scanned", ({ fault, conditions }) =>
  simulate(async (world) => {
    world.rule = ({ plural }) => plural === "configmaps" && fault;
    world.start();
    for (const path of ["team/x", "own/y"]) world.create(path);
    await world.pass(MINUTE);
    expect([world.cloud.scans.map(({ target }) => target), world.conditions("team/x")]).toEqual([
      ["y"],
      expect.stringMatching(conditions),
    ]);
    world.rule = undefined;
    await world.until("a result", 2 * MINUTE, () => world.isClean(world.get("team/x")));
  }),
);
