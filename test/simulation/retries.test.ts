// When a failing or overdue audit is tried again.
import { expect, test } from "vitest";
import { HOUR, MINUTE, SECOND } from "../../src/support/time.ts";
import { simulate } from "./world.ts";

const WITH_SECRET = { authorizedKeySecretRef: { name: "key" } };
const isReady = (world, path) => () => world.conditions(path).startsWith("Ready=True");

function storeSecret(world, namespace, content = "good") {
  const data = { "key.json": btoa(content) };
  world.server.create({ plural: "secrets", namespace }, { metadata: { name: "key" }, data });
}

test.for([
  { secret: "is missing", rule: undefined },
  { secret: "may not be read", rule: ({ plural }) => plural === "secrets" && { code: 403 } },
])("an audit whose Secret $secret is Reconciling for two minutes, and is tried every 30 s", ({ rule }) =>
  simulate(async (world) => {
    world.rule = rule;
    world.start();
    world.create("team/x", WITH_SECRET);
    await world.pass(115 * SECOND);
    expect(world.conditions("team/x")).toBe(
      "Ready=False/CredentialsUnavailable Reconciling=True/CredentialsUnavailable Compliant=Unknown/ScanFailed",
    );
    await world.pass(10 * SECOND);
    expect(world.conditions("team/x")).toBe(
      "Ready=False/CredentialsUnavailable Stalled=True/CredentialsUnavailable Compliant=Unknown/ScanFailed",
    );
    const stalled = world.get("team/x");
    await world.pass(HOUR);
    expect(world.get("team/x")).toEqual(stalled);
    world.rule = undefined;
    storeSecret(world, "team");
    await world.until("Ready", 30 * SECOND, isReady(world, "team/x"));
  }),
);

test("a new key file is tried at once, and only by the audits that use it", () =>
  simulate(async (world) => {
    world.cloud.refusedKeys = new Set(["own", "bad"]);
    storeSecret(world, "team", "bad");
    world.start();
    world.create("team/x");
    world.create("team/y", WITH_SECRET);
    await world.pass(10 * MINUTE);
    const attempts = world.cloud.scansOf("y").length;
    world.ownKey = "new";
    await world.until("Ready", 6 * SECOND, isReady(world, "team/x"));
    expect(world.cloud.scansOf("y")).toHaveLength(attempts);
  }));

test("a key file that is replaced during a scan that then fails is tried at once", () =>
  simulate(async (world) => {
    world.cloud.refusedKeys.add("own");
    world.start();
    world.create("team/x");
    await world.pass(10 * MINUTE);
    world.cloud.set("x", { latency: 15 * SECOND });
    world.request("team/x", "1");
    await world.pass(SECOND);
    world.ownKey = "new";
    await world.until("Ready", 40 * SECOND, isReady(world, "team/x"));
  }));

test("a refused key is tried again when it works in another namespace", () =>
  simulate(async (world) => {
    world.cloud.refusedKeys = new Set(["same", "other"]);
    world.start();
    for (const [namespace, key] of Object.entries({ a: "same", b: "same", c: "other" }))
      storeSecret(world, namespace, key);
    for (const path of ["b/x", "c/y"]) world.create(path, WITH_SECRET);
    await world.pass(10 * MINUTE);
    world.cloud.refusedKeys.clear();
    world.create("a/z", WITH_SECRET);
    await world.pass(10 * SECOND);
    expect({ same: isReady(world, "b/x")(), other: isReady(world, "c/y")() }).toEqual({ same: true, other: false });
  }));

test("an audit that keeps failing while its credential works for others goes back to its back-off", () =>
  simulate(async (world) => {
    world.start();
    world.cloud.set("x", { api: "unauthenticated" });
    world.create("team/x");
    world.create("team/y", { interval: "10s" });
    await world.pass(20 * MINUTE);
    expect(world.cloud.scansOf("x").length).toSatisfy((attempts) => attempts >= 3 && attempts <= 6);
  }));

test.for([8 * HOUR, -8 * HOUR])("after the wall clock jumps by %i ms, audits are scanned within 75 s", (jump) =>
  simulate(async (world) => {
    world.start();
    world.cloud.set("failing", { a: "denied" });
    for (const path of ["team/x", "team/failing"]) world.create(path);
    await world.pass(10 * MINUTE);
    world.cloud.set("failing", { a: "secure" });
    world.jumpClock(jump);
    await world.until("clean audits", 75 * SECOND, () => world.audits().every((audit) => world.isClean(audit)));
  }),
);

test("an interval of 90 days is neither cut short nor missed", () =>
  simulate(async (world) => {
    world.start({ election: false });
    world.create("team/x", { interval: "90d" });
    await world.pass(2 * HOUR);
    expect(world.cloud.scansOf("x")).toHaveLength(1);
    world.jumpClock(100 * 24 * HOUR);
    await world.pass(75 * SECOND);
    expect(world.cloud.scansOf("x")).toHaveLength(2);
  }));

test("the Report of an invalid spec is written again until that succeeds", () =>
  simulate(async (world) => {
    world.rule = ({ plural }) => plural === "reports" && { code: 403 };
    world.start();
    world.create("team/x", { filter: "?", report: true });
    await world.until("the failure", 5 * SECOND, () => world.conditions("team/x").includes("ReportFailed"));
    world.rule = undefined;
    await world.until("the Report", 20 * SECOND, () => world.server.all("reports").length === 1);
  }));
