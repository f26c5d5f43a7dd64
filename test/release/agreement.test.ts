// Lua, CEL and PromQL cannot call the verdict, so all four are held to one table.
import * as fc from "fast-check";
import { expect, test } from "vitest";
import { AUDITS } from "../../src/api/names.ts";
import { verdictOf } from "../../src/audit/status/verdict.ts";
import { auditMetrics } from "../../src/operator/monitoring/audit-metrics.ts";
import { fluxSays, health, judge, promtoolExpects } from "../support/judges.ts";
import { NOW } from "../support/scanning.ts";
import { STATES } from "../support/states.ts";

const ZONES = ["UTC", "Europe/Moscow", "America/Los_Angeles", "Pacific/Chatham"];
const served = ({ metadata, spec, status }) => ({
  apiVersion: AUDITS.apiVersion,
  kind: AUDITS.kind,
  metadata,
  spec,
  status,
});

test.each(STATES)("%s", async (_, audit, age, expected) => {
  const [verdict, argo, kstatus, flux, ...alerts] = expected.split(" ");
  const now = NOW + age;
  const inZones = await Promise.all(ZONES.map(async (zone) => (await health(served(audit), { now, zone })).status));
  expect([verdictOf(audit, now), inZones, await judge(served(audit)), await fluxSays(served(audit))]).toEqual([
    verdict,
    ZONES.map(() => argo),
    kstatus,
    flux,
  ]);

  // promtool's clock starts at zero.
  const scrape = (
    await Array.fromAsync(auditMetrics([{ ref: audit.metadata, audit, generation: audit.metadata.generation }]))
  ).join("");
  const series = [...scrape.matchAll(/^(token_audit\S+) (\S+)$/gm)].map(([, series, value]) => ({
    series,
    values: String(series.includes("timestamp") ? Number(value) - now / 1000 : value),
  }));
  const sample = 'group by (alertname) (ALERTS{alertname!="TokenAuditNoLeader"})';
  await promtoolExpects(
    series,
    sample,
    alerts.map((name) => `{alertname="TokenAudit${name}"}`),
    { at: "0m" },
  );
});

test("Argo CD's script knows the second at which a result turns stale, on any day and in any zone", () => {
  const [, audit] = STATES.find(([name]) => name === "a clean result")!;
  const seconds = fc.integer({ min: Date.UTC(2027, 0) / 1000, max: Date.UTC(2037, 0) / 1000 });
  const edges = ["2028-02-29T23:59:59Z", "2027-12-31T23:59:59Z", "2027-03-14T10:00:00Z", "2100-02-28T23:59:59Z"];
  return fc.assert(
    fc.asyncProperty(seconds, fc.constantFrom(...ZONES), async (second, zone) => {
      const [lastScanTime, staleAfter] = [second - 7800, second].map((time) => new Date(time * 1000).toISOString());
      const object = served({ ...audit, status: { ...audit.status, lastScanTime, staleAfter } });
      const at = async (now) => (await health(object, { now: now * 1000, zone })).status;
      expect([await at(second), await at(second + 1)]).toEqual(["Healthy", "Degraded"]);
    }),
    {
      numRuns: 60,
      examples: edges.map((time) => [Date.parse(time) / 1000, "America/Los_Angeles"] as [number, string]),
    },
  );
});
