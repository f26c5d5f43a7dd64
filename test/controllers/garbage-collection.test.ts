// With Kubernetes' own garbage collector running beside the API server.
import { expect } from "vitest";
import { REPORTS } from "../../src/api/names.ts";
import { SAMPLE } from "../../src/emulator/sample.ts";
import { pathOf } from "../../src/kube/objects.ts";
import { installCrdsOf } from "../support/third-party-crds.ts";
import { becomes, test } from "../support/world.ts";

const SPEC = { subjectId: SAMPLE.subject, exposeTokens: "All", report: true };

/** The names of the audits that own the RefreshTokens and the Reports, one entry for each object. */
async function owners(world) {
  const { items: reports } = await world.cluster.api("GET", pathOf(REPORTS, { namespace: world.namespace }));
  const ownersOf = (objects) => objects.map(({ metadata }) => metadata.ownerReferences?.[0].name ?? "nobody").sort();
  return { tokens: ownersOf(await world.tokenObjects()), reports: ownersOf(reports) };
}

test("deleting an audit collects its RefreshTokens and its Report, and no others", async ({
  world,
  onTestFinished,
}) => {
  await installCrdsOf(world.cluster, "reports");
  const collector = world.cluster.startControllers("garbage-collector-controller");
  onTestFinished(() => collector.stop());
  await world.operator();
  await Promise.all([world.scanned("a", SPEC), world.scanned("b", SPEC)]);
  expect(await owners(world)).toEqual({ tokens: [..."aaaabbbb"], reports: ["a", "b"] });
  await world.delete("a");
  await becomes(() => owners(world), { tokens: [..."bbbb"], reports: ["b"] });
});

test("an audit adopts what its predecessor left behind with --cascade=orphan", async ({ world, onTestFinished }) => {
  await installCrdsOf(world.cluster, "reports");
  const collector = world.cluster.startControllers("garbage-collector-controller");
  onTestFinished(() => collector.stop());
  await world.operator();
  await world.scanned("a", SPEC);
  await world.kubectl("delete", "rta", "a", "--cascade=orphan");
  expect(await owners(world)).toEqual({ tokens: Array(4).fill("nobody"), reports: ["nobody"] });
  expect((await world.scanned("a", SPEC)).status.conditions).toHaveLength(1);
  expect(await owners(world)).toEqual({ tokens: [..."aaaa"], reports: ["a"] });
});
