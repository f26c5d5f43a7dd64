// What each release stored, under this release's command and operator.
import { expect } from "vitest";
import { TOKENS_FOR_KUBECTL } from "../../src/api/names.ts";
import { refuse } from "../support/cloud.ts";
import { tokenAudit, until } from "../support/process.ts";
import { LEASES, released, RELEASES, restore, restoreLease } from "../support/released.ts";
import { installCrdsOf } from "../support/third-party-crds.ts";
import { test } from "../support/world.ts";

const storedBy = (commit) => [
  ...released("audits", commit),
  ...(["745a2f1", "b4f0d1d"].includes(commit) ? released("refused", commit) : []),
];
const contentOf = ({ metadata, auditName, token }) => ({ name: metadata.name, auditName, token });

async function verdictsIn(world) {
  const env = { KUBECONFIG: world.cluster.kubeconfig };
  const { items } = JSON.parse((await tokenAudit(["status", "-n", world.namespace, "-o", "json"], { env })).stdout);
  return Object.fromEntries(items.map(({ name, verdict }) => [name, verdict]));
}

async function restoreRelease(world, commit) {
  await installCrdsOf(world.cluster, "reports");
  const reports = commit === "57b2af0" ? [] : released("reports", commit);
  await restore(world, storedBy(commit), [...released("tokens", commit), ...reports]);
}

const scansIn = (operator, { namespace }) =>
  operator
    .logs()
    .flatMap(({ msg, audit }) =>
      msg === "scan started" && audit.startsWith(`${namespace}/`) ? audit.split("/")[1] : [],
    )
    .sort();

test.for(RELEASES)(
  "what %s stored opens whole, and each audit that is not suspended costs one scan",
  async (commit, { world }) => {
    await restoreRelease(world, commit);
    await world.cluster.api("DELETE", LEASES);
    await restoreLease(world.cluster, commit);
    const stored = storedBy(commit);
    for (const { metadata, spec, status } of stored) {
      const now = await world.get(metadata.name);
      expect({ spec: now.spec, status: now.status }).toEqual({
        spec,
        status: { ...status, auditUid: status.auditUid && now.metadata.uid },
      });
    }
    const objects = await world.tokenObjects();
    expect(objects.map(contentOf)).toEqual(released("tokens", commit).map(contentOf));
    expect(await world.kubectl("get", TOKENS_FOR_KUBECTL, "-o=wide")).toContain(objects[0].token.id);

    const operator = await world.operator({ scope: [], flags: ["--log-level=debug"] });
    expect((await world.cluster.api("GET", `${LEASES}/token-audit`)).spec.leaseTransitions).toBe(1);
    for (const { metadata } of stored)
      await world.when(metadata.name, ({ status }) => status.verdict && status.verdict !== "pending");
    await world.caughtUp();
    const active = stored.filter(({ spec }) => !spec.suspend).map(({ metadata }) => metadata.name);
    const verdicts = await verdictsIn(world);
    // A failing audit is retried in any case.
    const isWorking = (name) => verdicts[name] !== "failing";
    expect(scansIn(operator, world).filter(isWorking)).toEqual(active.filter(isWorking).sort());

    for (const { metadata, spec, status } of stored) {
      const now = await world.get(metadata.name);
      expect(now.status.verdict).toBe(verdicts[metadata.name]);
      if (spec.suspend && spec.maxTokensInStatus !== 0) expect(now.status.tokens).toEqual(status.tokens);
    }
    const uidsBefore = new Map(objects.map(({ metadata }) => [metadata.name, metadata.uid]));
    const kept = (await world.tokenObjects()).filter(({ metadata }) => uidsBefore.has(metadata.name));
    expect(kept.map(({ metadata }) => metadata.uid)).toEqual(kept.map(({ metadata }) => uidsBefore.get(metadata.name)));
    expect(kept).not.toEqual([]);
    await operator.stop();
    await world.kubectl("delete", "rta", "--all");
  },
);

test.for([
  {
    commit: "57b2af0",
    verdicts: { compliant: "pending", violating: "pending", stalled: "failing", suspended: "suspended" },
  },
  { commit: "6f8a3ae", verdicts: { compliant: "pending", "no-policy": "pending", partial: "pending" } },
  { commit: "c879913", verdicts: { compliant: "compliant", violating: "violating", "two-roles-as-one": "incomplete" } },
  { commit: "25e8f70", verdicts: { compliant: "compliant", "no-policy": "current", "no-directory": "incomplete" } },
])("before any new scan, status calls the results of $commit $verdicts", async ({ commit, verdicts }, { world }) => {
  await restoreRelease(world, commit);
  expect(await verdictsIn(world)).toMatchObject(verdicts);
  await world.kubectl("delete", "rta", "--all");
});

test("what 0.5.0 judged wrongly is corrected, what it should have removed goes, and no old violation is new", async ({
  world,
}) => {
  await restoreRelease(world, "25e8f70");
  const operator = await world.operator();
  const corrected = (name) => world.when(name, ({ status }) => status.verdict);
  expect((await corrected("mistyped-client")).status.verdict).toBe("incomplete");
  expect((await corrected("violating")).status).toMatchObject({ verdict: "violating", newViolatingTokens: 0 });
  const { status } = await corrected("switched-off");
  expect(status).toMatchObject({ verdict: "suspended", tokens: [], omittedTokens: 4 });
  expect([status.affectedPeople, status.exposedTokens]).toEqual([undefined, undefined]);
  expect((await world.tokenObjects()).filter(({ auditName }) => auditName === "switched-off")).toEqual([]);

  await corrected("compliant");
  await operator.stop("SIGTERM");
  world.cloud.fault = () => refuse("UNAVAILABLE");
  const next = await world.operator({ flags: ["--log-level=debug"] });
  await until("the stalled audit's scan", () => scansIn(next, world).includes("stalled"));
  await world.caughtUp();
  expect(scansIn(next, world)).not.toContain("compliant");
});
