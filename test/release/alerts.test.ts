import { readFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test as plainTest } from "vitest";
import { SAMPLE } from "../../src/emulator/sample.ts";
import { promtoolExpects, ruleFile } from "../support/judges.ts";
import { ROOT, run, start } from "../support/process.ts";
import { test } from "../support/world.ts";

const read = (name) => readFileSync(join(ROOT, "deploy/components/monitoring", name), "utf8");

const audit = (metric, values, labels = 'pod="p"') => ({
  series: `token_audit_${metric}{namespace="ns",name="a",${labels}}`,
  values,
});
const leader = (values, labels = 'lease="l",pod="p"') => ({ series: `token_audit_leader{${labels}}`, values });
const ready = (values, labels = 'lease="l",pod="p"') => ({ series: `token_audit_operator_ready{${labels}}`, values });
const led = leader("1x60");
const old = (seconds) => [audit("last_success_timestamp_seconds", "0x60"), audit("interval_seconds", `${seconds}x60`)];

plainTest.each([
  [
    "a healthy audit",
    [
      led,
      audit("ready", "1x60"),
      ...old(3600),
      audit("live_unprotected_tokens", "0x60"),
      audit("tokens", "2x60", 'protection_level="NO_PROTECTION"'),
      audit("tokens", "9x60", 'protection_level="SECURE_KEY_DPOP"'),
    ],
    [],
  ],
  ["a failing audit", [led, audit("ready", "0x60")], ["Failing"]],
  ["a short failure", [led, audit("ready", "1x30 0x30")], []],
  [
    "a failure across a failover",
    [led, audit("ready", "0x30 stale"), audit("ready", "_x31 0x30", 'pod="q"')],
    ["Failing"],
  ],
  ["an old result", [led, ...old(300)], ["Stale"]],
  ["a suspended audit", [led, ...old(300), audit("ready", "0x60"), audit("suspended", "1x60")], []],
  ["an incomplete result", [led, audit("incomplete", "1x60")], ["Incomplete"]],
  [
    "objects that cannot be written",
    [led, audit("incomplete", "0x60"), audit("expose_failed", "1x60")],
    ["Incomplete"],
  ],
  ["unprotected tokens", [led, audit("live_unprotected_tokens", "3x60")], ["UnprotectedTokens"]],
  ["violations", [led, audit("violating_tokens", "3x60")], ["PolicyViolated"]],
  ["a new violation, at once", [led, audit("new_violating_tokens", "0x39 1x20")], ["NewViolations"]],
  [
    "a new violation of a suspended audit",
    [led, audit("new_violating_tokens", "1x60"), audit("suspended", "1x60")],
    [],
  ],
  ["older CRDs", [led, { series: 'token_audit_outdated_crds{pod="p"}', values: "2x60" }], ["OutdatedCRDs"]],
  ["a leader and a standby", [led, leader("0x60", 'lease="l",pod="q"')], []],
  ["standbys only", [leader("0x60")], ["NoLeader"]],
  ["a leader that cannot watch", [led, ready("0x60")], ["LeaderNotReady"]],
  [
    "a standby that could not",
    [led, ready("1x60"), leader("0x60", 'lease="l",pod="q"'), ready("0x60", 'lease="l",pod="q"')],
    ["StandbyNotReady"],
  ],
  ["no replica at all", [], ["NoLeader"]],
  ["a shard that has vanished", [led, leader("1x10 stale", 'lease="other",pod="q"')], ["NoLeader"]],
])("promtool test rules: %s", async (_, input_series, firing) => {
  const expected = firing.map((name) => `{alertname="TokenAudit${name}"}`);
  expect(await promtoolExpects(input_series, 'group by (alertname) (ALERTS{alertstate="firing"})', expected)).toContain(
    "SUCCESS",
  );
});

const inCluster = (label, name, all) =>
  all.map(({ series, values }) => ({ series: series.replace("{", `{${label}="${name}",`), values }));
const healthy = [led, ready("1x60"), audit("ready", "1x60"), audit("suspended", "0x60"), ...old(3600)];

plainTest.each([
  ["Failing", "cluster", [led, audit("ready", "0x60")], healthy],
  ["Failing", "site", [led, audit("ready", "0x60")], [led, audit("suspended", "1x60")]],
  ["Stale", "k8s_cluster_name", [led, ...old(300)], healthy],
  ["NoLeader", "cluster", [leader("0x60")], healthy],
  ["NoLeader", "cluster", [leader("1x10 stale")], healthy],
  ["LeaderNotReady", "cluster", [led, ready("0x60")], healthy],
])("%s in one cluster is not hidden by another, and keeps the label %s", async (alert, label, bad, good) => {
  const series = [...inCluster(label, "bad", bad), ...inCluster(label, "good", good)];
  const expected = [`{alertname="TokenAudit${alert}",${label}="bad"}`];
  expect(
    await promtoolExpects(series, `group by (alertname, ${label}) (ALERTS{alertstate="firing"})`, expected),
  ).toContain("SUCCESS");
});

plainTest("a cluster whose replicas are all gone is not forgotten after an hour", async () => {
  const series = [
    ...inCluster("cluster", "bad", [leader("1x10 stale")]),
    ...inCluster("cluster", "good", [leader("1x300")]),
  ];
  const expr = 'group by (alertname, cluster) (ALERTS{alertstate="firing"})';
  expect(
    await promtoolExpects(series, expr, ['{alertname="TokenAuditNoLeader",cluster="bad"}'], { at: "4h" }),
  ).toContain("SUCCESS");
});

plainTest("audits of one name stay apart where the scraper renames the namespace label", async () => {
  const renamed = (namespace, values) => ({
    series: `token_audit_ready{namespace="token-audit",exported_namespace="${namespace}",name="a",pod="p"}`,
    values,
  });
  const series = [led, renamed("bad", "0x60"), renamed("good", "1x60")];
  const expected = ['{alertname="TokenAuditFailing",namespace="bad",name="a"}'];
  expect(await promtoolExpects(series, "group by (alertname, namespace, name) (ALERTS)", expected)).toContain(
    "SUCCESS",
  );
});

plainTest("every query of the dashboard is valid PromQL", async () => {
  const queries = JSON.parse(read("dashboard.json")).panels.flatMap(({ targets }) => targets);
  const rules = queries.map(({ expr }, n) => ({ record: `q${n}`, expr: expr.replaceAll("$__rate_interval", "5m") }));
  expect(await run("promtool", ["check", "rules", ruleFile([{ name: "dashboard", rules }])])).toContain(
    `${queries.length} rules found`,
  );
});

test("promtool parses a real scrape, and finds no fault in our metrics", async ({ world }) => {
  const operator = await world.operator();
  await world.scanned("a", { groupId: SAMPLE.group, policy: { maxIdle: "1d" } });
  const { stderr } = await start("promtool", ["check", "metrics"], { input: await operator.metrics() }).exit;
  // prom-client's own metrics have names that promtool frowns on.
  expect(stderr.split("\n").filter((line) => line && !line.startsWith("nodejs_"))).toEqual([]);
});

describe.concurrent("at a scrape interval of 15 s", () => {
  const FIRING = 'group by (alertname) (ALERTS{alertstate="firing",alertname!="TokenAuditNoLeader"})';
  const BAD = {
    ready: 0,
    last_success_timestamp_seconds: -9000,
    interval_seconds: 300,
    incomplete: 1,
    live_unprotected_tokens: 3,
    violating_tokens: 3,
    new_violating_tokens: 1,
  };
  const ALERTS = ["Failing", "Stale", "Incomplete", "UnprotectedTokens", "PolicyViolated", "NewViolations"];
  /** The series of one replica. `shape` places their values in time. */
  const replica = (pod, shape) =>
    Object.entries(BAD).map(([metric, value]) => audit(metric, shape(value), `pod="${pod}"`));
  const until30m = replica("p", (value) => `${value}x120 stale`);

  plainTest.for(["30m", "30m30s", "31m", "31m30s", "35m"])("every alert fires at %s of a handover", async (at) => {
    const series = [...until30m, ...replica("q", (value) => `_x126 ${value}x40`)];
    const expected = ALERTS.map((name) => `{alertname="TokenAudit${name}"}`);
    expect(await promtoolExpects(series, FIRING, expected, { at, interval: "15s" })).toContain("SUCCESS");
  });

  plainTest("a deleted audit's alerts end", async () => {
    const series = [...until30m, leader("1x200")];
    expect(await promtoolExpects(series, FIRING, [], { at: "35m", interval: "15s" })).toContain("SUCCESS");
  });

  plainTest("the alerts of an audit that is fixed end at once", async () => {
    const series = [leader("1x200"), audit("violating_tokens", "3x120 0x40"), audit("ready", "0x120 1x40")];
    expect(await promtoolExpects(series, FIRING, [], { at: "31m", interval: "15s" })).toContain("SUCCESS");
  });
});
