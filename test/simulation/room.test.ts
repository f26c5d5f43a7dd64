// No audit holds up another, and an audit that waits does not look current.
import { describe, expect, test } from "vitest";
import { MINUTE, SECOND } from "../../src/support/time.ts";
import { isStatusWrite, POLICY, simulate } from "./world.ts";

const times = (count, action) => Array.from({ length: count }, (_, n) => action(n));

/** Organizations whose scans take over an hour, and that are large from their first page. */
function slowOrganizations(world, namespace, count, spec: object = { exposeTokens: "All" }) {
  times(count, (n) => {
    const name = `${namespace}-slow${n}`;
    world.cloud.set(name, { users: 1100, latency: 25 * SECOND });
    world.create(`${namespace}/${name}`, { organizationId: name, ...spec });
  });
}

/** Subjects whose scans take ten minutes. */
function slowSubjects(world, namespace, count) {
  times(count, (n) => {
    const name = `${namespace}-hang${n}`;
    world.cloud.set(name, { tokens: 20_000, latency: 29 * SECOND });
    world.create(`${namespace}/${name}`, { maxTokensInStatus: 0 });
  });
}

describe("beside six slow scans in another namespace", () => {
  const beside = (story) =>
    simulate(async (world) => {
      world.start();
      slowOrganizations(world, "busy", 6);
      await world.pass(MINUTE);
      await story(world);
    });

  test("a subject of two pages is stored as soon as it is read", () =>
    beside(async (world) => {
      world.cloud.set("x", { tokens: 1200 });
      world.create("team/x", { maxTokensInStatus: 0 });
      await world.settled("team/x", 2 * SECOND);
      expect(world.get("team/x").status.totalTokens).toBe(1200);
    }));

  test("a large organization is scanned", () =>
    beside(async (world) => {
      world.cloud.set("x", { users: 600 });
      world.create("team/x", { organizationId: "x", maxTokensInStatus: 0 });
      await world.settled("team/x", MINUTE);
      expect(world.get("team/x").status.totalTokens).toBe(600);
    }));

  test.for(["busy", "team"])("and 128 large audits that wait, a small audit in %s is Ready in seconds", (namespace) =>
    beside(async (world) => {
      times(128, (n) => {
        world.cloud.set(`waiting${n}`, { users: 1100 });
        world.create(`busy/waiting${n}`, { organizationId: `waiting${n}`, exposeTokens: "All" });
      });
      await world.pass(30 * SECOND);
      world.create(`${namespace}/x`);
      await world.settled(`${namespace}/x`, 30 * SECOND);
      expect(world.conditions(`${namespace}/x`)).toBe("Ready=True/Scanned Compliant=True/NoViolations");
    }),
  );
});

test.for([
  { qps: 50, seconds: 2 },
  { qps: 0, seconds: 2 },
  { qps: 0, seconds: 25 },
  { qps: 0, seconds: 25, exposeTokens: "All" },
  { qps: 0, seconds: 25, scans: 16 },
])(
  "slow scans elsewhere make an organization at most 2.1 times slower: %o",
  ({ qps, seconds, exposeTokens, scans = 8 }) =>
    simulate(async (world) => {
      world.start({ qps });
      const timeOf = async (name) => {
        world.cloud.set(name, { users: 600 });
        const created = Date.now();
        world.create(`team/${name}`, { organizationId: name, maxTokensInStatus: 0 });
        await world.settled(`team/${name}`, 10 * MINUTE);
        return world.cloud.scansOf(name)[0].answeredAt - created;
      };
      await world.pass(SECOND);
      const alone = await timeOf("alone");
      times(scans, (n) => {
        world.cloud.set(`slow${n}`, { users: 2000, latency: seconds * SECOND });
        world.create(`busy/slow${n}`, { organizationId: `slow${n}`, exposeTokens });
      });
      await world.pass(4.3 * seconds * SECOND);
      expect((await timeOf("beside")) / alone).toBeLessThan(2.1);
    }),
);

test("30 scans in a row beside calls of 25 s each take as long as alone", () =>
  simulate(async (world) => {
    world.start({ qps: 0 });
    world.cloud.set("x", { users: 100, latency: 200 });
    world.create("team/x", { organizationId: "x" });
    await world.settled("team/x");
    slowOrganizations(world, "busy", 8, {});
    for (let n = 0; n < 30; n++) {
      world.request("team/x", `${n}`);
      await world.until("the rescan", 10 * SECOND, () => world.get("team/x").status.lastHandledRequestAt === `${n}`);
    }
    const [alone, ...beside] = world.cloud.scansOf("x").map(({ startedAt, answeredAt }) => answeredAt - startedAt);
    expect(Math.max(...beside) / alone).toBeLessThan(1.1);
  }));

test("at 5 calls a second, an organization gets its turns among 80 small audits that are always due", () =>
  simulate(async (world) => {
    world.start({ qps: 5 });
    world.cloud.set("x", { users: 100 });
    world.create("team/x", { organizationId: "x" });
    await world.pass(10 * SECOND);
    times(80, (n) => world.create(`team/a${n}`, { interval: "10s" }));
    await world.settled("team/x", 8 * MINUTE);
    expect(world.get("team/x").status.coverage).toBe("100/100");
  }));

test("400 audits whose calls take 1.5 s make 400 calls", () =>
  simulate(async (world) => {
    world.start();
    times(400, (n) => {
      world.cloud.set(`a${n}`, { latency: 1500 });
      world.create(`team${n % 4}/a${n}`);
    });
    await world.until("every result", MINUTE, () => world.audits().every((audit) => world.isClean(audit)));
    expect(world.cloud.calls).toBe(400);
  }));

test("one namespace's status writes that fail after 10 s delay another's new audits by two seconds at most", () =>
  simulate(async (world) => {
    world.rule = (request) =>
      isStatusWrite(request) && request.namespace === "busy" && { before: 10 * SECOND, code: 500 };
    world.start();
    times(200, (n) => world.create(`busy/a${n}`));
    for (let n = 0; n < 40; n++) {
      await world.pass(1700);
      world.create(`team/b${n}`);
      await world.settled(`team/b${n}`, 2 * SECOND);
    }
    expect(world.audits().filter((audit) => world.isClean(audit))).toHaveLength(40);
  }));

test.for([1, 1000])("status writes that fail slowly in %i namespaces keep under 200 requests in flight", (namespaces) =>
  simulate(async (world) => {
    const sentAt: number[] = [];
    world.rule = (request) => isStatusWrite(request) && sentAt.push(Date.now()) && { before: 10 * SECOND, code: 500 };
    world.start();
    times(1000, (n) => world.create(`team${n % namespaces}/a${n}`));
    await world.pass(MINUTE);
    const inFlight = sentAt.filter((time) => time > Date.now() - 10 * SECOND).length;
    expect(inFlight).toBeGreaterThan(16);
    expect(inFlight).toBeLessThan(200);
  }),
);

test("a backlog of small audits holds up neither another namespace nor a new audit beside it", () =>
  simulate(async (world) => {
    world.start();
    times(600, (n) => world.create(`busy/a${n}`, { interval: "10s", maxTokensInStatus: 0 }));
    await world.pass(25 * SECOND);
    for (const path of ["team/x", "busy/y"]) world.create(path);
    for (const path of ["team/x", "busy/y"]) await world.settled(path, 3 * SECOND);
    expect(world.conditions("team/x")).toContain("Ready=True");
  }));

test("200 subjects that hang in one namespace leave room for another", () =>
  simulate(async (world) => {
    world.start();
    slowSubjects(world, "busy", 200);
    await world.pass(20 * SECOND);
    world.create("team/x");
    await world.settled("team/x");
    expect(world.conditions("team/x")).toContain("Ready=True");
  }));

describe("an audit that waits for room", () => {
  const waiting = (spec, story) =>
    simulate(async (world) => {
      world.start();
      world.cloud.set("x", { a: spec.policy ? "weak" : "secure" });
      world.create("busy/x", { exposeTokens: "All", ...spec });
      await world.settled("busy/x");
      slowOrganizations(world, "busy", 8);
      await world.pass(10 * SECOND);
      await story(world, (conditions) =>
        world.until(
          () => `${conditions}. It has: ${world.conditions("busy/x")}`,
          5 * SECOND,
          () => world.conditions("busy/x") === conditions,
        ),
      );
      expect(world.cloud.scansOf("x")).toHaveLength(1);
    });

  test("records a new spec as unscanned, and then writes nothing more", () =>
    waiting({}, async (world, shows) => {
      world.edit("busy/x", { interval: "2h" });
      await shows("Ready=Unknown/Scanning Reconciling=True/Scanning Compliant=Unknown/Scanning");
      expect(world.message("busy/x", "Ready")).toContain("waiting");
      const stored = world.get("busy/x");
      await world.pass(MINUTE);
      expect(world.get("busy/x")).toEqual(stored);
    }));

  test("says that a requested rescan is waiting, and records a suspension", () =>
    waiting({}, async (world, shows) => {
      world.request("busy/x", "1");
      await shows("Ready=True/Scanned Compliant=True/NoViolations Scanning=True/Scanning");
      expect(world.message("busy/x", "Scanning")).toContain("waiting");
      world.edit("busy/x", { suspend: true });
      await shows("Ready=True/Scanned Compliant=True/NoViolations");
    }));

  test.for(["before", "while"])("records an exemption that ends %s it waits", (when) => {
    const until = "2027-03-10T12:01:00Z";
    return waiting({ policy: { ...POLICY, exemptions: [{ subjectId: "x/a", reason: "r", until }] } }, async (world) => {
      if (when === "while") world.request("busy/x", "1");
      await world.pass(Date.parse(until) - Date.now() + 5 * SECOND);
      expect({
        conditions: world.conditions("busy/x"),
        events: world.events("PolicyViolated").length,
        exempt: world.server.all("refreshtokens").map(({ token }) => token.exempt),
      }).toEqual({ conditions: expect.stringContaining("Compliant=False"), events: 1, exempt: [undefined] });
    });
  });
});

test("a missing Secret is noticed, and tried again, without room", () =>
  simulate(async (world) => {
    world.start();
    for (const namespace of "abcd") slowOrganizations(world, namespace, 8);
    await world.pass(5 * SECOND);
    world.create("team/x", { exposeTokens: "All", authorizedKeySecretRef: { name: "key" } });
    await world.pass(5 * MINUTE);
    expect(world.conditions("team/x")).toMatch(/Stalled=True\/CredentialsUnavailable Compliant=\S+$/);
    expect(world.requests.filter(({ plural }) => plural === "secrets").length).toBeGreaterThan(10);
  }));

test("an edit that fixes an audit gives Recovered, even if its scan had to wait", () =>
  simulate(async (world) => {
    world.start();
    world.create("busy/x", { exposeTokens: "All", filter: "?" });
    slowOrganizations(world, "busy", 4);
    await world.pass(5 * SECOND);
    world.edit("busy/x", { filter: null });
    await world.pass(5 * SECOND);
    world.delete("busy/busy-slow0");
    await world.settled("busy/x", 30 * SECOND);
    await world.pass(SECOND);
    expect(world.events("Recovered")).toHaveLength(1);
  }));

test.for(["busy", "team"])("beside 40 slow scans of single subjects, a small audit in %s is scanned", (namespace) =>
  simulate(async (world) => {
    world.start();
    slowSubjects(world, "busy", 40);
    await world.pass(5 * SECOND);
    world.create(`${namespace}/x`);
    await world.settled(`${namespace}/x`, 3 * SECOND);
    expect(world.conditions(`${namespace}/x`)).toBe("Ready=True/Scanned Compliant=True/NoViolations");
  }),
);

describe("a namespace's slow calls do not hold up its own small audit", () => {
  async function expectQuickScan(world, namespace) {
    world.cloud.set(namespace, { tokens: 2500 });
    const created = Date.now();
    world.create(`${namespace}/${namespace}`, { maxTokensInStatus: 0 });
    await world.settled(`${namespace}/${namespace}`, 3 * SECOND);
    expect(world.cloud.scansOf(namespace)[0].answeredAt - created).toBeLessThan(2 * SECOND);
  }

  test.for([1, 40])("with %i of them open, while another namespace uses the whole rate", (count) =>
    simulate(async (world) => {
      world.start();
      slowSubjects(world, "team", count);
      world.cloud.set("large", { users: 1000 });
      await world.pass(3 * SECOND);
      world.create("busy/large", { organizationId: "large" });
      await world.pass(3 * SECOND);
      await expectQuickScan(world, "team");
    }),
  );

  test.for([0, 50])("while three namespaces fill every slot with calls that hang, at --cloud-qps %i", (qps) =>
    simulate(async (world) => {
      world.start({ qps });
      for (const [namespace, count] of Object.entries({ a: 20, b: 12, c: 6 })) slowSubjects(world, namespace, count);
      await world.pass(5 * SECOND);
      for (const namespace of "abc") await expectQuickScan(world, namespace);
    }),
  );
});

test("freed room goes to the namespace that holds least", () =>
  simulate(async (world) => {
    world.start();
    for (const namespace of "abcd") {
      slowOrganizations(world, namespace, 8);
      await world.pass(2 * SECOND);
    }
    world.create("team/x", { exposeTokens: "All" });
    await world.pass(5 * SECOND);
    expect(world.cloud.scansOf("x")).toEqual([]);
    world.delete("a/a-slow0");
    await world.settled("team/x", 30 * SECOND);
  }));
