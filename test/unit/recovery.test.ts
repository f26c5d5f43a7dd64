// The decisions that let the operator recover, and that keep its recovery from becoming a storm.
import { describe, expect, onTestFinished, test } from "vitest";
import { ScanFailure } from "../../src/audit/failure.ts";
import { nextStep } from "../../src/audit/status/schedule.ts";
import { shortened } from "../../src/audit/status/shortening.ts";
import { summarize } from "../../src/audit/status/summary.ts";
import { SAMPLE } from "../../src/emulator/sample.ts";
import { ReconnectLimiter } from "../../src/net/reconnect-limiter.ts";
import { MINUTE, SECOND } from "../../src/support/time.ts";
import { connectTo, refuse, startCloud } from "../support/cloud.ts";
import { checked, condition } from "../support/invariants.ts";
import { GATEWAYS, tcpRelay } from "../support/relay.ts";
import { after, auditOf, cloudToken, NOW, scanned } from "../support/scanning.ts";
import { edited, fail, restored, suspend } from "../support/states.ts";

const { signal } = new AbortController();
const clean = await scanned(auditOf({ subjectId: "s", policy: { maxIdle: "1d" } }), () => []);
const later = { failures: 1, since: NOW, at: NOW + MINUTE };

test.for([
  { audit: "a restored result", stored: restored(clean), step: { kind: "scan", trigger: "NewSpec" } },
  { audit: "a restored result whose scan failed", stored: fail(restored(clean)), step: { until: later.at } },
  { audit: "a restored result, suspended", stored: suspend(restored(clean)), step: { until: Infinity } },
  {
    audit: "a suspended audit whose restored status has its generation by chance",
    stored: { ...after(restored(clean), { kind: "scanning" }), spec: { ...clean.spec, suspend: true } },
    step: { kind: "record", change: "suspended" },
  },
  { audit: "a filter that the cloud refused", stored: fail(clean, "InvalidFilter"), step: { until: later.at } },
  {
    audit: "a filter that we cannot read",
    stored: fail(edited(clean, { filter: "?" }), "InvalidFilter"),
    step: { until: Infinity },
  },
  {
    audit: "a result with no verdict",
    stored: { ...clean, status: { ...clean.status, verdict: undefined } },
    step: { kind: "scan", trigger: "Upgrade" },
  },
  {
    audit: "a stored verdict that is wrong",
    stored: { ...clean, status: { ...clean.status, verdict: "violating" } },
    step: { kind: "record", change: "aged" },
  },
])("the next step for $audit", ({ stored, step }) => {
  expect(nextStep(stored, later, NOW)).toMatchObject(step);
});

test("only a finished scan takes over another object's result", async () => {
  const audit = restored(clean);
  expect({
    failed: fail(audit).status.auditUid,
    suspended: suspend(audit).status.auditUid,
    scanned: (await scanned(audit, () => [])).status.auditUid,
  }).toEqual({ failed: "first", suspended: "first", scanned: "second" });
});

test("an audit that a finalizer holds is said to be deleted, not edited", () => {
  const audit = edited({ ...clean, metadata: { ...clean.metadata, deletionTimestamp: "2027-03-10T12:00:00Z" } }, {});
  expect(summarize(audit, { now: NOW }).caveats[0].message).toMatch(/^The audit is being deleted/);
});

test("a status can be shortened to nothing but its counts and its verdict", async () => {
  const tokens = Array.from({ length: 9 }, (_, n) => cloudToken(`t${n}`));
  const audit = await scanned(clean, () => [tokens]);
  const lengths: number[] = [];
  for (let status = audit.status; (status = shortened(audit, status, NOW));) {
    lengths.push(checked({ ...audit, status }).status.tokens.length);
    expect(status.violatingTokens).toBe(9);
    expect(condition({ status }, "Ready").message).toContain(`${status.omittedTokens} of 9 tokens are omitted`);
  }
  expect(lengths).toEqual([4, 2, 1, 0, 0]);
});

describe("an answer with no gRPC status", () => {
  async function behind(gateway) {
    const cloud = await startCloud();
    const relay = Object.assign(await tcpRelay(cloud.port), { gateway });
    onTestFinished(() => (relay.close(), cloud.emulator.close()));
    const session = connectTo(`127.0.0.1:${relay.port}`);
    const list = () => Array.fromAsync(session.tokens({ subjectId: SAMPLE.subject, filter: "", pageSize: 9 }, signal));
    return { cloud, relay, list };
  }

  test.for(Object.keys(GATEWAYS))("%s on one connection is followed by a new connection", async (name) => {
    const { relay, list } = await behind((stream) => {
      relay.gateway = undefined;
      GATEWAYS[name](stream);
    });
    expect({ tokens: (await list()).flat().length, connections: relay.connections }).toEqual({
      tokens: 4,
      connections: 2,
    });
  });

  test.for([
    ["HTTP 200", "CloudUnavailable"],
    ["HTTP 401", "Unauthenticated"],
    ["HTTP 403", "PermissionDenied"],
    ["HTTP 404", "CloudRefused"],
    ["HTTP 429", "CloudUnavailable"],
    ["a reset that looks like a quota", "CloudUnavailable"],
    ["a reset that looks like a denial", "CloudUnavailable"],
  ])("%s that lasts is %s, and blames no role, key or quota", async ([name, reason]) => {
    const { relay, list } = await behind(GATEWAYS[name]);
    const failure = await list().catch((error) => error);
    expect(failure).toBeInstanceOf(ScanFailure);
    expect(failure).toMatchObject({ reason, isDenial: false, message: expect.not.stringMatching(/role|key|quota/) });
    expect(failure.message).toContain(name.startsWith("HTTP") ? name : "No answer");
    expect(relay.connections).toBeLessThanOrEqual(4);
  });

  test.for(["RESOURCE_EXHAUSTED", "UNAVAILABLE"])("is not what the cloud's own %s is", async (code) => {
    const { cloud, relay, list } = await behind(undefined);
    cloud.fault = () => (cloud.lists().length < 3 ? refuse(code) : undefined);
    await list();
    expect(relay.connections).toBe(1);
  });
});

test("a lasting fault gets a new connection about twice a minute", () => {
  const limiter = new ReconnectLimiter();
  const seconds = Array.from({ length: 600 }, (_, second) => second).filter((second) =>
    limiter.allows(second * SECOND),
  );
  expect(seconds[0]).toBe(0);
  expect(seconds.length).toSatisfy((count) => count >= 20 && count <= 28);
});
