import { readFileSync } from "node:fs";
import { networkInterfaces } from "node:os";
import { join } from "node:path";
import { expect, vi } from "vitest";
import { SAMPLE } from "../../src/emulator/sample.ts";
import { joinHostPort } from "../../src/support/text.ts";
import { seriesOf, sumOf } from "../support/metrics.ts";
import { ROOT } from "../support/process.ts";
import { becomes, shippedPod, test } from "../support/world.ts";

const read = (path) => readFileSync(join(ROOT, path), "utf8");
const SPEC = { organizationId: SAMPLE.organization, policy: { minProtectionLevel: "SECURE_KEY_DPOP" } };

test("metrics follow the audits, name no token or subject, and go with a deleted audit", async ({ world }) => {
  const operator = await world.operator();
  const { status } = await world.scanned("good", SPEC);
  await world.scanned("bad", { subjectId: "nobody" });
  await becomes(async () => sumOf(await operator.metrics(), "token_audit_scans_total"), 2);
  const text = await operator.metrics();
  const values = (name, ...labels) =>
    seriesOf(text, `token_audit_${name}`, ...labels).map((line) => Number(line.split(" ")[1]));
  expect(values("tokens")).toEqual([0, 3, 2, 5]);
  expect([values("ready", '"good"'), values("ready", '"bad"'), values("violating_tokens")]).toEqual([[1], [0], [4]]);
  expect(values("last_success_timestamp_seconds")).toEqual([Date.parse(status.lastScanTime) / 1000]);
  expect([values("cloud_calls_total", "NOT_FOUND").filter(Boolean), values("queue_depth")]).toEqual([[1], [0]]);
  expect([values("violating_subjects"), values("exempt_tokens")]).toEqual([[3], [0]]);
  expect(text).not.toMatch(new RegExp(`${SAMPLE.subject}|${status.tokens[0].id}|example.com|nobody`));

  await world.delete("good");
  await becomes(operator.metrics, expect.not.stringContaining('"good"'));
});

test("the dashboard, the alerts and the docs use only metrics and labels that exist", async ({ world }) => {
  const operator = await world.operator();
  await world.scanned("a", SPEC);
  await becomes(operator.metrics, expect.stringContaining("token_audit_scans_total{"));
  const text = await operator.metrics();
  const declared = [...text.matchAll(/# TYPE (token_audit_\w+)/g)].map(([, name]) => name);
  const used = (source) => source.match(/token_audit_\w+/g).map((name) => name.replace(/_bucket$/, ""));
  for (const file of ["dashboard.json", "alerts.yaml"])
    expect(declared).toEqual(expect.arrayContaining(used(read(`deploy/components/monitoring/${file}`))));
  expect(new Set(used(read("docs/monitoring.md")))).toEqual(new Set(declared));

  for (const { expr } of JSON.parse(read("deploy/components/monitoring/dashboard.json")).panels.flatMap(
    ({ targets }) => targets,
  )) {
    const [series] = seriesOf(text, /token_audit_\w+/.exec(expr)![0]);
    for (const [, labels] of expr.matchAll(/by \((.*?)\)/g))
      for (const label of labels.split(", ")) expect(series).toContain(`${label}="`);
  }
});

test("counters start at 0, so that increase() sees the first event, and the lag is not the sampling interval", async ({
  world,
}) => {
  const operator = await world.operator();
  const before = await operator.metrics();
  await world.scanned("good", SPEC);
  await world.scanned("bad", { subjectId: "nobody" });
  await becomes(async () => sumOf(await operator.metrics(), "token_audit_scans_total"), 2);
  const text = await operator.metrics();
  for (const name of ["token_audit_scans_total", "token_audit_cloud_calls_total"])
    expect(seriesOf(before, name)).toEqual(seriesOf(text, name).map((line) => line.replace(/\S+$/, "0")));

  // Each scrape starts a new series of samples, which are a second apart.
  const sampled = async () => {
    const all = await operator.metrics();
    expect(sumOf(all, "nodejs_eventloop_lag_max_seconds")).toBeGreaterThan(0);
    expect(sumOf(all, "nodejs_eventloop_lag_min_seconds")).toBeLessThan(0.5);
  };
  await vi.waitFor(sampled, { interval: 2500, timeout: 60_000 });
});

test("the shipped address answers on both IP families", async ({ world }) => {
  const { args } = await shippedPod(world.cluster, "token-audit");
  const operator = await world.operator({
    flags: [args.find((arg) => arg.startsWith("--listen")).replace("8080", "0")],
  });
  const { port } = operator.logs().find((line) => line.port);
  // On a machine with no IPv6, this shows instead that the operator still starts.
  const loopbacks = Object.values(networkInterfaces()).flatMap((all) => all!.filter(({ internal }) => internal));
  for (const { address } of loopbacks)
    expect((await fetch(`http://${joinHostPort(address, port)}/healthz`)).status).toBe(200);
  expect(await operator.probe("metrics")).toBe(200);
});

test("logs are JSON lines with the audit, a run id and the cloud's request id", async ({ world }) => {
  const operator = await world.operator();
  await world.scanned("a", SPEC);
  const uuid = expect.stringMatching(/^[0-9a-f-]{36}$/);
  await becomes(
    () => operator.logs().find(({ msg }) => msg === "scan finished"),
    expect.objectContaining({ level: "info", audit: `${world.namespace}/a`, run: uuid, requestId: uuid, tokens: 10 }),
  );
});
