// The stored verdict follows the clock and the spec, whether or not a scan ends.
import { describe, expect, test } from "vitest";
import { AUDITS } from "../../src/api/names.ts";
import { HOUR, MINUTE, SECOND } from "../../src/support/time.ts";
import { isStatusWrite, POLICY, simulate } from "./world.ts";

const X = "team/x";
const statusOf = (world) => world.get(X).status;
const objectsOf = (world) => world.server.all("refreshtokens").filter(({ auditName }) => auditName === "x");
const endingIn = (time, subjectId = "nobody") => ({
  subjectId,
  reason: "r",
  until: new Date(Date.now() + time).toISOString(),
});

const running = (story) =>
  simulate(async (world) => {
    world.start();
    await story(world, async (spec, cloud = {}) => {
      world.cloud.set("x", cloud);
      world.create(X, spec);
      await world.settled(X, MINUTE);
    });
  });

test("a result is dated from its first call, and so is the next scan", () =>
  running(async (world, scanned) => {
    await scanned({ organizationId: "x", interval: "10m" }, { latency: 19 * SECOND });
    const [{ startedAt }] = world.cloud.scans;
    const { lastScanTime, staleAfter } = statusOf(world);
    expect([lastScanTime, staleAfter].map(Date.parse)).toEqual([startedAt, startedAt + 30 * MINUTE]);
    await world.until(
      "the next scan",
      startedAt + 11 * MINUTE + SECOND - Date.now(),
      () => world.cloud.scans.length === 2,
    );
  }));

test("a routine rescan of a healthy audit is one write, and stays compliant", () =>
  running(async (world, scanned) => {
    await scanned({ organizationId: "x" }, { latency: 2 * SECOND });
    world.requests = [];
    await world.until("the rescan", 2 * HOUR, () => world.cloud.scans.length === 2);
    await world.pass(MINUTE);
    expect([world.requests.filter(isStatusWrite).length, statusOf(world).verdict]).toEqual([1, "compliant"]);
  }));

describe("an exemption that ends during a scan", () => {
  const SLOW = { a: "weak", latency: 16 * SECOND };

  test.for([1000, 0])("throws no scan away, with a list of %i tokens", (maxTokensInStatus) =>
    running(async (world, scanned) => {
      const exemptions = Array.from({ length: 12 }, (_, n) => endingIn((n + 1) * 10 * SECOND, `nobody${n}`));
      await scanned({ maxTokensInStatus, policy: { ...POLICY, exemptions } }, SLOW);
      expect([statusOf(world).verdict, world.cloud.scans[0].startedAt]).toEqual([
        "violating",
        Date.parse(statusOf(world).lastScanTime),
      ]);
    }),
  );

  test("does not let the follow-up scan erase the count of new violations", () =>
    running(async (world, scanned) => {
      await scanned({ policy: { ...POLICY, exemptions: [endingIn(MINUTE)] } });
      await world.pass(50 * SECOND);
      world.cloud.set("x", SLOW);
      world.request(X, "1");
      await world.pass(10 * MINUTE);
      expect([world.cloud.scans.length, statusOf(world).newViolatingTokens]).toEqual([3, 1]);
    }));

  test("no longer holds in the result, its objects and its Report", () =>
    running(async (world, scanned) => {
      await scanned(
        { exposeTokens: "Violating", report: true, policy: { ...POLICY, exemptions: [endingIn(8 * SECOND, "x/a")] } },
        SLOW,
      );
      expect({
        ...statusOf(world),
        objects: objectsOf(world).length,
        summary: world.server.all("reports")[0].summary,
      }).toMatchObject({
        verdict: "violating",
        violatingTokens: 1,
        exposedTokens: 1,
        objects: 1,
        summary: { fail: 1, skip: 0 },
      });
      await world.pass(10 * MINUTE);
      expect([world.cloud.scans.length, world.events("PolicyViolated").length]).toEqual([2, 1]);
    }));

  test.for([
    { maxTokensInStatus: 0, verdict: "stale", compliant: "Unknown/ExemptionEnded" },
    { maxTokensInStatus: 1000, verdict: "compliant", compliant: "True/NoViolations" },
  ])(
    "leaves a clean list of $maxTokensInStatus $verdict, until one more scan",
    ({ maxTokensInStatus, verdict, compliant }) =>
      running(async (world, scanned) => {
        await scanned(
          { maxTokensInStatus, policy: { ...POLICY, exemptions: [endingIn(8 * SECOND)] } },
          { latency: 16 * SECOND },
        );
        expect([statusOf(world).verdict, world.conditions(X)]).toEqual([
          verdict,
          `Ready=True/Scanned Compliant=${compliant}`,
        ]);
        await world.pass(10 * MINUTE);
        expect([statusOf(world).verdict, world.cloud.scans.length]).toEqual(["compliant", 2]);
      }),
  );
});

test.for<any>([
  {
    when: "its scan is slow",
    spec: { organizationId: "x" },
    cause: (world) => world.cloud.set("x", { users: 3000, latency: 25 * SECOND }),
  },
  { when: "it is failing", spec: {}, cause: (world) => world.cloud.set("x", { api: "unauthenticated" }) },
  {
    when: "it waits for other scans",
    spec: { organizationId: "x" },
    cause(world) {
      for (let n = 0; n < 4; n++) {
        world.cloud.set(`big${n}`, { users: 3000, latency: 25 * SECOND });
        world.create(`team/big${n}`, { organizationId: `big${n}`, exposeTokens: "All" });
      }
    },
  },
  {
    when: "its Secret cannot be read",
    spec: { authorizedKeySecretRef: { name: "key" } },
    cause: (world) => (world.rule = ({ plural }) => plural === "secrets" && { code: 500 }),
  },
])("a result that goes stale while $when is stored as stale within 30 s", ({ spec, cause }) =>
  running(async (world, scanned) => {
    world.server.create(
      { plural: "secrets", namespace: "team" },
      { metadata: { name: "key" }, data: { "key.json": "a2V5" } },
    );
    await scanned({ ...spec, interval: "1m" });
    cause(world);
    await world.pass(Date.parse(statusOf(world).staleAfter) - Date.now() - SECOND);
    expect(statusOf(world).verdict).not.toBe("stale");
    await world.pass(31 * SECOND);
    expect([statusOf(world).verdict, world.conditions(X)]).toEqual([
      "stale",
      expect.stringContaining("Compliant=Unknown"),
    ]);
  }),
);

describe.for<any>([
  { state: "suspended", spec: { suspend: true }, cloud: {} },
  { state: "failing", spec: {}, cloud: { api: "unauthenticated" } },
  { state: "invalid", spec: { filter: "?" }, cloud: {} },
  { state: "unable to read its Secret", spec: { authorizedKeySecretRef: { name: "key" } }, cloud: {} },
  { state: "scanned slowly", spec: {}, cloud: { latency: 25 * SECOND } },
])("in an audit that is $state", ({ spec, cloud }) => {
  const edited = (change, story, rule?) =>
    running(async (world, scanned) => {
      await scanned({ exposeTokens: "All" }, { a: "weak", tokens: 3 });
      for (const target of ["x", "y"]) world.cloud.set(target, cloud);
      world.rule = (request) => (request.plural === "secrets" ? { code: 400 } : rule?.(request));
      world.edit(X, { ...spec, ...change });
      await world.pass(5 * SECOND);
      await story(world);
    });

  test.for([{ exposeTokens: "None" }, { subjectId: "x/b" }])("the objects go after the edit %j", (change) =>
    edited(change, (world) => expect([objectsOf(world), statusOf(world).exposedTokens ?? 0]).toEqual([[], 0])),
  );

  test.for([{ exposeTokens: "None" }, { subjectId: "x/b" }])(
    "they go later if that is refused at first, after %j",
    (change) =>
      edited(
        change,
        async (world) => {
          expect(world.conditions(X)).toContain("ExposeFailed");
          world.rule = undefined;
          await world.until(
            "no old object",
            2 * MINUTE,
            () => !objectsOf(world).some(({ token }) => token.subjectId === "x/a"),
          );
          await world.until("no ExposeFailed", MINUTE, () => !world.conditions(X).includes("ExposeFailed"));
        },
        ({ plural, verb }) => plural === "refreshtokens" && verb === "delete" && { code: 403 },
      ),
  );

  test("the objects stay after another edit", () =>
    edited({ interval: "2h" }, (world) => expect(objectsOf(world)).toHaveLength(3)));

  test.for([0, 2])("the list is cut to maxTokensInStatus: %i", (maxTokensInStatus) =>
    edited({ maxTokensInStatus }, (world) => {
      const { tokens = [], affectedPeople = [], totalTokens = 0, omittedTokens = 0 } = statusOf(world);
      // An invalid filter clears the result.
      const listed = spec.filter ? 0 : maxTokensInStatus;
      expect([tokens.length, totalTokens - omittedTokens, affectedPeople.length]).toEqual([
        listed,
        listed,
        Math.min(listed, 1),
      ]);
    }),
  );
});

test("on CRDs that drop the verdict, each process scans an audit once, whatever is read again", () =>
  simulate(async (world) => {
    world.rule = (request) =>
      void (
        isStatusWrite(request) &&
        (request.body = { ...request.body, status: { ...request.body.status, verdict: undefined } })
      );
    const first = world.start();
    world.create(X, { interval: "30d" });
    await world.settled(X);
    first.stop();
    await world.pass(MINUTE);
    world.start();
    for (let n = 0; n < 3; n++) {
      await world.pass(HOUR);
      world.label(X, { n: `${n}` });
    }
    expect([world.server.all(AUDITS.plural)[0].status.verdict, world.cloud.scans.length]).toEqual([undefined, 2]);
  }));
