// Once the cause of a fault is gone, the operator recovers with no restart, edit or rescan.
import { writeFileSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { describe, expect } from "vitest";
import { newKeyFile } from "../../src/emulator/accounts.ts";
import { SAMPLE } from "../../src/emulator/sample.ts";
import { KEY_FILE, keyOf, refuse, startCloud } from "../support/cloud.ts";
import { inProcess } from "../support/in-process.ts";
import { condition } from "../support/invariants.ts";
import { outputOf, scratchFile, until } from "../support/process.ts";
import { GATEWAYS } from "../support/relay.ts";
import { loopbackCertificate } from "../support/tls.ts";
import { test } from "../support/world.ts";

const SPEC = { subjectId: SAMPLE.subject };
const failuresOf = (operator, name?) =>
  operator.logs().filter(({ msg, audit }) => msg === "scan failed" && audit.endsWith(name ?? ""));

describe.concurrent("the operator recovers", () => {
  test.for(["HTTP 503", "HTTP 403", "a reset that looks like a quota"])(
    "from connections that give %s, and opens few of them",
    async (name, { world }) => {
      const relay = Object.assign(await world.relay("tcp", world.cloud.port), { gateway: GATEWAYS[name] });
      await world.operator({ flags: [`--iam-endpoint=127.0.0.1:${relay.port}`] });
      const names = Array.from({ length: 10 }, (_, n) => `a${n}`);
      const failed = await Promise.all(names.map((each) => world.scanned(each, SPEC)));
      expect(condition(failed[0], "Ready")).toMatchObject({
        status: "False",
        message: expect.not.stringMatching(/role|quota|key/),
      });
      expect(relay.connections).toBeLessThan(6);
      expect(relay.answered).toBeLessThan(5 * names.length);
      relay.gateway = undefined;
      for (const each of names) await world.settled(each, "Scanned");
    },
  );

  test("from a refused key soon after it is replaced, and keeps its back-off until then", async ({ world }) => {
    writeFileSync(world.keyFile, newKeyFile());
    const operator = await world.operator();
    for (const name of ["a", "b"]) await world.scanned(name, SPEC);
    await until("the second attempts, after which each waits a minute", () => failuresOf(operator).length === 4);
    writeFileSync(world.keyFile, KEY_FILE);
    for (const name of ["a", "b"]) await world.settled(name, "Scanned", 30_000);
    expect(failuresOf(operator)).toHaveLength(4);
  });

  test("from a refused key soon after that key works for another audit", async ({ world }) => {
    const key = newKeyFile();
    writeFileSync(world.keyFile, key);
    const operator = await world.operator();
    await world.scanned("stalled", SPEC);
    await until("the second attempt, after which it waits a minute", () => failuresOf(operator).length === 2);
    world.cloud.emulator.accounts.trust(keyOf(key));
    await world.scanned("new", SPEC);
    expect((await world.settled("stalled", "Scanned", 30_000)).status.totalTokens).toBe(4);
  });

  test("from a filter that the cloud refuses once", async ({ world }) => {
    world.cloud.fault = ({ filter }) =>
      filter && world.cloud.lists().length === 1 ? refuse("INVALID_ARGUMENT") : undefined;
    await world.operator();
    const stalled = await world.scanned("a", { ...SPEC, filter: "protection_level=NO_PROTECTION" });
    expect(condition(stalled, "Stalled").reason).toBe("InvalidFilter");
    await world.settled("a", "Scanned");
  });

  test("from a CA file that is replaced", async ({ world }) => {
    const [wrong, tls] = await Promise.all([loopbackCertificate(), loopbackCertificate()]);
    const cloud = await startCloud({ tls });
    const caFile = scratchFile("ca.pem", wrong.cert);
    await world.operator({
      flags: [`--iam-endpoint=localhost:${cloud.port}`, "--insecure-plaintext=false", `--ca-file=${caFile}`],
    });
    expect(condition(await world.scanned("a", SPEC), "Ready").message).toContain("not trusted");
    writeFileSync(caFile, tls.cert);
    await world.settled("a", "Scanned").finally(() => cloud.emulator.close());
  });

  test("and keeps the Lease while each write takes nearly 5 s", async ({ world }) => {
    const relay = await world.relay("http");
    relay.rule = ({ method }) => method !== "GET" && sleep(4700);
    const operator = await world.operator({ via: relay });
    const standby = await world.operator({ via: relay, ready: null });
    await world.scanned("a", SPEC);
    await until("several renewals", () => relay.writes("leases").length > 5);
    expect({
      stopped: operator.stdout.includes("no longer leading"),
      standbyLed: standby.stdout.includes('"leading"'),
    }).toEqual({
      stopped: false,
      standbyLed: false,
    });
  });

  test.for([503, 504, 410, 204])("with few lists while every watch is answered with %i", async (code, { world }) => {
    const relay = await world.relay("http");
    await world.operator({ via: relay });
    relay.rule = ({ watch }) => watch && { code };
    relay.requests.length = 0;
    relay.reset();
    await until("six watches", () => relay.requests.filter(({ watch }) => watch).length >= 6);
    expect(relay.requests.filter(({ url }) => url.searchParams.get("limit") > 1).length).toBeLessThanOrEqual(1);
  });

  test("from a stray object that a deposed leader has created", async ({ world }) => {
    await world.operator();
    await world.scanned("a", { ...SPEC, exposeTokens: "All" });
    const [{ metadata, token, ...object }] = await world.tokenObjects();
    const stray = {
      ...object,
      metadata: { name: "stray", ownerReferences: metadata.ownerReferences },
      token: { ...token, id: "gone" },
    };
    await world.cluster.kubectl(["-n", world.namespace, "create", "-f", "-"], { input: JSON.stringify(stray) });
    await world.rescan("a");
    expect((await world.tokenObjects()).map(({ metadata }) => metadata.name)).not.toContain("stray");
  });
});

test("Node's own warnings are JSON lines of the log", async ({ world }) => {
  const warnOnSignal = 'process.on("SIGUSR2",()=>setTimeout(()=>{},-1))';
  const operator = await world.operator({
    env: { NODE_OPTIONS: `--import=data:text/javascript,${encodeURIComponent(warnOnSignal)}` },
  });
  operator.child.kill("SIGUSR2");
  await outputOf(operator, /"warning":"TimeoutNegativeWarning"/);
  expect(operator.stderr).toBe("");
});

test("doctor does not take a gateway's refusal for the cloud's answer", async ({ world }) => {
  const relay = Object.assign(await world.relay("tcp", world.cloud.port), { gateway: GATEWAYS["HTTP 403"] });
  const flags = [`--subject-id=${SAMPLE.subject}`, `--iam-endpoint=127.0.0.1:${relay.port}`, "--insecure-plaintext"];
  const { code, stdout } = await inProcess(["doctor", ...flags], { env: { YC_IAM_TOKEN: "emulator-iam-token" } });
  expect({ code, stdout }).toEqual({
    code: 1,
    stdout: expect.stringMatching(/^(?![^]*(accepts them|add-access))[^]*HTTP 403/),
  });
});
