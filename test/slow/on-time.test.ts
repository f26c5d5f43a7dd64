// Findings arrive on time, whatever else is failing.
import { describe, expect } from "vitest";
import { SAMPLE } from "../../src/emulator/sample.ts";
import { refuse, token } from "../support/cloud.ts";
import { condition, conditionsOf } from "../support/invariants.ts";
import { seriesOf, sumOf } from "../support/metrics.ts";
import { tokenAudit, until } from "../support/process.ts";
import { becomes, test } from "../support/world.ts";

const policy = { minProtectionLevel: "INSECURE_KEY_DPOP" };
const never = () => new Promise(() => {});

/** A compliant audit whose one weak token is exempt for a few seconds more. */
async function exempt(world, spec = {}) {
  const until = new Date(Date.now() + 9000).toISOString();
  const exemptions = [{ subjectId: SAMPLE.subject, reason: "r", until }];
  const audit = await world.scanned("a", {
    subjectId: SAMPLE.subject,
    interval: "7d",
    policy: { ...policy, exemptions },
    ...spec,
  });
  expect(condition(audit, "Compliant").status).toBe("True");
}

describe.concurrent("an exemption ends on time", () => {
  test("while the RefreshToken objects cannot be written", async ({ world }) => {
    const relay = await world.relay("http");
    relay.rule = ({ url }) => url.pathname.endsWith("refreshtokens") && { code: 403 };
    const operator = await world.operator({ via: relay });
    await exempt(world, { exposeTokens: "All" });
    await world.when("a", ({ status }) => status.violatingTokens === 1);
    await becomes(
      () => operator.logs().flatMap(({ msg, trigger }) => (msg === "scan finished" ? trigger : [])),
      ["NewSpec", "ExemptionEnded"],
    );
  });

  test.for([
    ["denies", () => refuse("PERMISSION_DENIED"), "Violating"],
    ["hangs", never, "All"],
  ] as any[])("while the cloud %s", async ([, fault, exposeTokens], { world }) => {
    await world.operator({ flags: ["--call-timeout=10m"] });
    await exempt(world, { exposeTokens });
    world.cloud.fault = fault;
    await world.annotate("a", { "tokenaudit.dev/requestedAt": "1" });
    const audit = await world.when("a", ({ status }) => status.violatingTokens === 1);
    const { tokens, exposedTokens } = audit.status;
    expect([condition(audit, "Compliant").status, tokens[0].violations, tokens[0].exempt]).toEqual([
      "False",
      ["WeakProtection"],
      undefined,
    ]);
    const objects = async () => (await world.tokenObjects()).map((object) => object.token);
    await becomes(objects, expect.arrayContaining([tokens[0]]));
    expect(await objects()).toHaveLength(exposedTokens);
    await until("the Event", async () => (await world.events(2)).includes("Warning/PolicyViolated"));
  });

  test("with no token listed and the cloud hanging, as far as can be known", async ({ world }) => {
    await world.operator({ flags: ["--call-timeout=10m"] });
    await exempt(world, { maxTokensInStatus: 0 });
    const release = world.cloud.hold(SAMPLE.subject);
    await becomes(
      async () => conditionsOf(await world.get("a")),
      "Ready=True/Scanned Compliant=Unknown/ExemptionEnded",
    );
    release();
    await world.when("a", ({ status }) => status.violatingTokens === 1);
  });
});

describe.concurrent("a new violation gives an Event", () => {
  test("when it replaces another, even across a restart", async ({ world }) => {
    const sample = (...ids) => world.cloud.subject("s", { tokens: ids.map((id) => token(id)) });
    sample("a", "b");
    const first = await world.operator();
    await world.scanned("a", { subjectId: "s", policy, maxTokensInStatus: 0 });
    await world.events(2);
    await first.stop("SIGTERM");
    await world.operator();
    await world.rescan("a");
    sample("c", "d");
    await world.rescan("a");
    sample();
    await world.rescan("a");
    expect((await world.events(4)).slice(2)).toEqual(["Warning/PolicyViolated", "Normal/NoViolations"]);
  });

  test("when the answer to its status write is lost", async ({ world }) => {
    const relay = await world.relay("http");
    const faults = [{ loseReply: true }];
    relay.rule = ({ url }) => url.pathname.endsWith("/status") && faults.shift();
    await world.operator({ via: relay });
    await world.scanned("a", { subjectId: SAMPLE.subject, policy });
    expect(await world.events(2)).toContain("Warning/PolicyViolated");
    expect(relay.writes("refreshtokenaudits")).toHaveLength(2);
  });
});

test("40 audits that hang hold up no good one, and have one call each", async ({ world }) => {
  let peak = 0;
  world.cloud.fault = ({ subjectId }) => {
    peak = Math.max(
      peak,
      world.cloud.lists().filter((call) => call.subjectId.startsWith("hang") && !call.abandoned).length,
    );
    return subjectId?.startsWith("hang") ? never() : undefined;
  };
  await world.operator({ flags: ["--call-timeout=10m"] });
  await Promise.all(Array.from({ length: 40 }, (_, n) => world.create(`hang${n}`, { subjectId: `hang${n}` })));
  expect([(await world.scanned("good", { subjectId: SAMPLE.manyTokens })).status.totalTokens, peak]).toEqual([
    2500, 40,
  ]);
});

test("an audit stops being compliant while its RefreshToken objects are slow, in every output", async ({ world }) => {
  const relay = await world.relay("http");
  const operator = await world.operator({ via: relay });
  world.cloud.subject("s", { tokens: [token("good", "SECURE_KEY_DPOP")] });
  await world.scanned("a", { subjectId: "s", policy, exposeTokens: "Violating" });
  const webhook = Promise.withResolvers();
  relay.rule = ({ method, url }) => method === "POST" && url.pathname.endsWith("refreshtokens") && webhook.promise;
  world.cloud.subject("s", { tokens: [token("a"), token("b")] });
  await world.annotate("a", { "tokenaudit.dev/requestedAt": "1" });
  const audit = await world.when("a", (each) => condition(each, "Compliant").status === "Unknown");
  const status = await tokenAudit(["status", "-n", world.namespace], { env: { KUBECONFIG: world.cluster.kubeconfig } });
  const metrics = await operator.metrics();
  expect({
    message: condition(audit, "Compliant").message,
    exit: status.code,
    said: status.stdout + status.stderr,
    ready: sumOf(metrics, "token_audit_ready"),
    violating: seriesOf(metrics, "token_audit_violating_tokens"),
  }).toEqual({
    message: "The latest scan has found 2 tokens that violate the policy. Its result is not stored yet.",
    exit: 1,
    said: expect.stringContaining("has found 2 tokens"),
    ready: 0,
    violating: [],
  });
  webhook.resolve(undefined);
  await world.when("a", (each) => each.status.violatingTokens === 2);
});

test("Events that wait at SIGTERM are sent once each, although answers are lost", async ({ world }) => {
  const relay = await world.relay("http");
  const operator = await world.operator({ via: relay });
  const isEvent = ({ url }) => url.pathname.endsWith("/events");
  relay.rule = (request) => isEvent(request) && { code: 503 };
  for (const name of ["a", "b", "c"]) await world.scanned(name, { subjectId: SAMPLE.subject, policy });
  const faults = [{ loseReply: true }, { loseReply: true }];
  relay.rule = (request) => isEvent(request) && faults.shift();
  expect((await operator.stop("SIGTERM")).code).toBe(0);
  expect((await world.events(6)).sort()).toEqual([
    ...Array(3).fill("Normal/Scanned"),
    ...Array(3).fill("Warning/PolicyViolated"),
  ]);
});
