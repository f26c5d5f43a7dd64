// With the real OpenReports CRD.
import { describe, expect } from "vitest";
import { REPORTS } from "../../src/api/names.ts";
import { pathOf } from "../../src/kube/objects.ts";
import { reportName } from "../../src/operator/reconcile/report-object.ts";
import { refuse, token } from "../support/cloud.ts";
import { condition, conditionsOf } from "../support/invariants.ts";
import { sumOf } from "../support/metrics.ts";
import { until } from "../support/process.ts";
import { installCrdsOf } from "../support/third-party-crds.ts";
import { becomes, test } from "../support/world.ts";

const policy = { minProtectionLevel: "SECURE_KEY_DPOP", allowedClientIds: ["yc.oauth.public-sdk"] };
const exempting = (until?) => ({ ...policy, exemptions: [{ tokenId: "excused", reason: "r", until }] });
const SPEC = { groupId: "g", report: true, maxTokensInStatus: 0, policy: exempting() };

function prepare(world) {
  const tokens = [
    token("twice", "NO_PROTECTION", { clientId: "other" }),
    token("fine", "SECURE_KEY_DPOP"),
    token("excused", "INSECURE_KEY_DPOP"),
  ];
  world.cloud.load({
    subjects: [
      { id: "u1", name: "Анна", tokens },
      { id: "u2", error: "PERMISSION_DENIED" },
    ],
    groups: [{ id: "g", members: ["u1", "u2"] }],
  });
  const path = (name?) => pathOf(REPORTS, { namespace: world.namespace, name });
  const read = () => world.cluster.api("GET", path(reportName("a")));
  const gist = async () => {
    const { summary, results = [] } = await read();
    return [
      `${summary.pass}/${summary.fail}/${summary.skip}/${summary.error}`,
      ...results.map(({ result, rule }) => `${result} ${rule}`),
    ];
  };
  return { path, read, gist, all: async () => (await world.cluster.api("GET", path())).items };
}

test("without the CRD the result lands beside ReportFailed, and the Report follows once it is there", async ({
  world,
}) => {
  const { gist } = prepare(world);
  const operator = await world.operator();
  const audit = await world.scanned("a", { subjectId: "u1", report: true });
  expect([conditionsOf(audit), condition(audit, "ReportFailed").message]).toEqual([
    "Ready=True/Scanned ReportFailed=True/WriteFailed",
    expect.stringContaining("Install the OpenReports CRD"),
  ]);
  expect(await world.events(3)).toContain("Warning/ReportFailed");
  expect(sumOf(await operator.metrics(), "token_audit_report_failed")).toBe(1);
  await world.scanned("b", { subjectId: "u1", report: true });
  await world.edit("b", { report: null });
  expect(conditionsOf(await world.settled("b"))).toBe("Ready=True/Scanned");

  await installCrdsOf(world.cluster, "reports");
  await world.when("a", ({ status }) => status.report && status.conditions.length === 1, 120_000);
  expect(await gist()).toEqual(["0/0/0/0"]);
});

describe.concurrent("a Report", () => {
  const FOUND = ["error UnreadableUser", "fail WeakProtection,ClientNotAllowed", "skip WeakProtection"];

  test("has each finding once, belongs to the audit, is not written again unchanged, and goes when asked", async ({
    world,
  }) => {
    const { read, gist, all } = prepare(world);
    const relay = await world.relay("http");
    await world.operator({ via: relay });
    const audit = await world.scanned("a", SPEC, { labels: { app: "x" } });
    const report = await read();
    expect([await gist(), audit.status.report]).toEqual([["1/1/1/1", ...FOUND], report.metadata.name]);
    expect(report).toMatchObject({
      scope: { uid: audit.metadata.uid },
      metadata: { ownerReferences: [{ uid: audit.metadata.uid }] },
    });
    expect(report.results[1]).toMatchObject({
      policy: "a",
      message: expect.stringMatching(
        /^A token of Анна violates the policy. A copy works anywhere. Client not allowed. A hardware key, such as a YubiKey, is required. Only the application "other".*allowed client/,
      ),
      properties: { tokenId: "twice", subjectId: "u1" },
    });
    expect(new Set(report.results.map(({ properties }) => properties.resultID)).size).toBe(3);
    await world.rescan("a");
    expect(relay.writes("reports")).toHaveLength(1);

    await world.edit("a", { policy: { allowedClientIds: null } });
    await world.settled("a");
    const [unchanged, changed] = (await read()).results;
    expect([unchanged, changed.rule]).toEqual([report.results[0], "WeakProtection"]);
    expect(changed.properties.resultID).not.toBe(report.results[1].properties.resultID);
    await world.edit("a", { report: false, suspend: true });
    expect([(await world.settled("a")).status.report, await all()]).toEqual([undefined, []]);
  });

  test("keeps its findings beside a failed scan, ends an exemption meanwhile, and drops them for another target", async ({
    world,
  }) => {
    const { gist } = prepare(world);
    await world.operator();
    await world.scanned("a", { ...SPEC, policy: exempting(new Date(Date.now() + 12_000).toISOString()) });
    world.cloud.fault = () => refuse("PERMISSION_DENIED");
    for (let times = 0; times < 2; times++) await world.rescan("a");
    expect(await gist()).toEqual(["1/1/1/2", "error ScanFailed", ...FOUND]);
    await becomes(gist, ["1/2/0/2", "error ScanFailed", ...FOUND.slice(0, 2), "fail WeakProtection"]);
    await world.edit("a", { groupId: "other" });
    await world.settled("a");
    expect(await gist()).toEqual(["0/0/0/1", "error ScanFailed"]);
  });

  test("dates each result, and gives each outage an id of its own", async ({ world }) => {
    const { read } = prepare(world);
    await world.operator();
    const started = Math.floor(Date.now() / 1000);
    await world.scanned("a", SPEC);
    const { results } = await read();
    expect(
      results.map(({ timestamp }) => timestamp.seconds >= started && timestamp.seconds <= Date.now() / 1000),
    ).toEqual([true, true, true]);
    const afterRescan = async (fault?) => {
      world.cloud.fault = fault && (() => refuse(fault));
      await world.rescan("a");
      return (await read()).results;
    };
    const [first, ...kept] = await afterRescan("PERMISSION_DENIED");
    expect([kept, (await afterRescan("PERMISSION_DENIED"))[0], await afterRescan()]).toEqual([results, first, results]);
    expect((await afterRescan("PERMISSION_DENIED"))[0].properties.resultID).not.toBe(first.properties.resultID);
  });

  test("that is first asked for during a failure has the kept findings, and one of nothing is an error", async ({
    world,
  }) => {
    const { gist } = prepare(world);
    await world.operator();
    await world.scanned("a", { ...SPEC, report: false, maxTokensInStatus: 9 });
    world.cloud.fault = () => refuse("PERMISSION_DENIED");
    await world.edit("a", { report: true });
    await world.settled("a");
    expect(await gist()).toEqual(["1/1/1/2", "error ScanFailed", ...FOUND]);
    world.cloud.fault = undefined;
    await world.edit("a", { excludeSubjects: ["u1", "u2"] });
    await world.settled("a", "NothingChecked");
    expect(await gist()).toEqual(["0/0/0/1", "error NothingChecked"]);
  });

  test.for([
    ["1,000 results", "c", (length) => length === 1000],
    ["1 MiB", "<".repeat(400), (length) => length < 400],
  ] as any[])("is cut at %s, errors first, and counts everything", async ([, clientId, fits], { world }) => {
    const { read } = prepare(world);
    world.cloud.subject("u1", {
      tokens: Array.from({ length: 3000 }, (_, n) => token(`${n}`, "NO_PROTECTION", { clientId })),
    });
    await world.operator();
    await world.scanned("a", SPEC);
    const { summary, results, configuration } = await read();
    expect([summary.fail, results[0].result, configuration.limits.maxResults]).toEqual([3000, "error", results.length]);
    expect([fits(results.length), Buffer.byteLength(JSON.stringify(results)) <= 1024 * 1024]).toEqual([true, true]);
  });

  test("of another tool is neither changed nor deleted, even under our name", async ({ world }) => {
    const { path, read } = prepare(world);
    const { apiVersion, kind } = REPORTS;
    await until("the CRD", () => world.cluster.api("GET", path()));
    const theirs = await world.cluster.api("POST", path(), {
      apiVersion,
      kind,
      metadata: { name: reportName("a") },
      source: "other",
    });
    await world.operator();
    expect(condition(await world.scanned("a", SPEC), "ReportFailed").message).toContain("belongs to another owner");
    await world.edit("a", { report: false });
    expect([condition(await world.settled("a"), "ReportFailed"), await read()]).toEqual([undefined, theirs]);
  });
});
