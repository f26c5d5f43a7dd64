import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test as plainTest } from "vitest";
import { parse } from "yaml";
import { SAMPLE } from "../../src/emulator/sample.ts";
import { ROOT, run, scratchFile, start } from "../support/process.ts";
import { test } from "../support/world.ts";

const read = (name) => readFileSync(join(ROOT, "deploy/components/monitoring", name), "utf8");
const { groups } = parse(read("alerts.yaml")).spec;
const ruleFile = (content) => scratchFile("rules.yaml", JSON.stringify({ groups: content }));

const audit = (metric, values, labels = 'pod="p"') => ({
  series: `token_audit_${metric}{namespace="ns",name="a",${labels}}`,
  values,
});
const leader = (values, labels = 'lease="l",pod="p"') => ({ series: `token_audit_leader{${labels}}`, values });
const led = leader("1x60");
const old = (seconds) => [audit("last_success_timestamp_seconds", "0x60"), audit("interval_seconds", `${seconds}x60`)];

plainTest.each([
  [
    "a healthy audit",
    [
      led,
      audit("ready", "1x60"),
      ...old(3600),
      audit("tokens", "0x60", 'protection_level="NO_PROTECTION"'),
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
  ["unreadable users", [led, audit("unreadable_subjects", "2x60")], ["Incomplete"]],
  [
    "objects that cannot be written",
    [led, audit("unreadable_subjects", "0x60"), audit("expose_failed", "1x60")],
    ["Incomplete"],
  ],
  ["unprotected tokens", [led, audit("tokens", "3x60", 'protection_level="NO_PROTECTION"')], ["UnprotectedTokens"]],
  ["violations", [led, audit("violating_tokens", "3x60")], ["PolicyViolated"]],
  ["a leader and a standby", [led, leader("0x60", 'lease="l",pod="q"')], []],
  ["standbys only", [leader("0x60")], ["NoLeader"]],
  ["no replica at all", [], ["NoLeader"]],
  ["a shard that has vanished", [led, leader("1x10 stale", 'lease="other",pod="q"')], ["NoLeader"]],
])("promtool test rules: %s", async (_, input_series, firing) => {
  const exp_samples = firing.map((name) => ({ labels: `{alertname="TokenAudit${name}"}`, value: 1 }));
  const expr = 'group by (alertname) (ALERTS{alertstate="firing"})';
  const tests = [{ interval: "1m", input_series, promql_expr_test: [{ expr, eval_time: "40m", exp_samples }] }];
  const file = scratchFile("test.yaml", JSON.stringify({ rule_files: [ruleFile(groups)], tests }));
  expect(await run("promtool", ["test", "rules", file])).toContain("SUCCESS");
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
