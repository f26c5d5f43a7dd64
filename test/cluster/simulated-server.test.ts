// One table of behaviours, on the real API server and on the simulation's, so that the two cannot drift apart.
import { describe, expect, vi } from "vitest";
import { AUDITS } from "../../src/api/names.ts";
import { pluginRunner } from "../../src/cli/clients/subprocess.ts";
import { KubeClient } from "../../src/kube/client.ts";
import { CustomResources, listAll, listPage } from "../../src/kube/custom-resources.ts";
import { kubeconfigCluster } from "../../src/kube/kubeconfig/cluster.ts";
import { pathOf } from "../../src/kube/objects.ts";
import { Network } from "../../src/net/network.ts";
import { ApiServer } from "../simulation/api-server.ts";
import { connect } from "../simulation/network.ts";
import { test } from "../support/world.ts";

const { signal } = new AbortController();
const { apiVersion, kind } = AUDITS;
const codeOf = (request) =>
  request.then(
    () => 200,
    (error) => error.code,
  );
const withStatus = ({ metadata }, status) => ({ apiVersion, kind, metadata, status });

/** Each gets a new audit named a, and gives what it saw and what it should have seen. */
const BEHAVIOURS = {
  "a new audit has generation 1 and the default status": ({ a }) => [
    { generation: a.metadata.generation, status: a.status },
    { generation: 1, status: { observedGeneration: -1 } },
  ],
  "only a change of the spec raises the generation": async ({ audits }) => [
    {
      label: (await audits.mergePatch("a", { metadata: { labels: { a: "b" } } })).metadata.generation,
      status: (await audits.mergePatchStatus("a", { status: { totalTokens: 1 } })).metadata.generation,
      spec: (await audits.mergePatch("a", { spec: { interval: "2h" } })).metadata.generation,
    },
    { label: 1, status: 1, spec: 2 },
  ],
  "a write that changes nothing keeps the resourceVersion": async ({ audits, a }) => {
    const first = await audits.replaceStatus("a", withStatus(a, { totalTokens: 1 }));
    const second = await audits.replaceStatus("a", withStatus(first, first.status));
    return [second.metadata.resourceVersion, first.metadata.resourceVersion];
  },
  "an old resourceVersion, a taken name and a missing object are refused": async ({ audits, a, create }) => {
    await audits.mergePatch("a", { metadata: { labels: { a: "b" } } });
    const { resourceVersion } = a.metadata;
    return [
      {
        put: await codeOf(audits.replaceStatus("a", withStatus(a, {}))),
        patch: await codeOf(
          audits.mergePatchStatus("a", { metadata: { resourceVersion }, status: { totalTokens: 1 } }),
        ),
        create: await codeOf(create("a")),
        missing: await codeOf(audits.mergePatchStatus("b", { status: {} })),
      },
      { put: 409, patch: 409, create: 409, missing: 404 },
    ];
  },
  "a write for an object that was created again conflicts": async ({ audits, a, create }) => {
    await audits.delete("a");
    await create("a");
    return [await codeOf(audits.replaceStatus("a", withStatus(a, {}))), 409];
  },
  "a merge patch keeps what it omits, removes what is null, and replaces a list": async ({ audits, a }) => {
    await audits.replaceStatus("a", withStatus(a, { totalTokens: 1, report: "r", uncheckedRules: ["x", "y"] }));
    return [
      (await audits.mergePatchStatus("a", { status: { report: null, uncheckedRules: ["z"] } })).status,
      { observedGeneration: -1, totalTokens: 1, uncheckedRules: ["z"] },
    ];
  },
  "a status write replaces the whole status and leaves the spec": async ({ audits, a }) => {
    const first = await audits.replaceStatus("a", withStatus(a, { totalTokens: 1 }));
    const { spec, status } = await audits.replaceStatus("a", withStatus(first, { report: "r" }));
    return [
      { spec, status },
      { spec: a.spec, status: { observedGeneration: -1, report: "r" } },
    ];
  },
  "the pages of a list are of one moment": async ({ kube, target, create }) => {
    for (let n = 0; n < 9; n++) await create(`b${n}`);
    const { metadata } = await listPage(kube, target, 1);
    await create("c");
    const rest: any = await listPage(kube, target, 100, metadata.continue);
    return [
      { items: rest.items.length, version: rest.metadata.resourceVersion },
      { items: 9, version: metadata.resourceVersion },
    ];
  },
  "a watch gives what happened since a list, in order, and a read with limit=1 is no older": async (given) => {
    const { kube, target, audits, create } = given;
    const resourceVersion = await listAll(kube, target, () => {});
    await create("b");
    await audits.mergePatch("a", { spec: { interval: "2h" } });
    await audits.delete("b");
    const events: any[] = [];
    const onEvent = (type, { metadata }) => type !== "BOOKMARK" && events.push({ type, ...metadata });
    const watched = kube.watch(
      { path: pathOf(AUDITS, target), query: { resourceVersion, timeoutSeconds: 1 }, onEvent },
      target,
    );
    await vi.waitFor(() => expect(events).toHaveLength(3), 30_000);
    await watched;
    const now = (await listPage(kube, target, 1)).metadata.resourceVersion;
    return [
      {
        events: events.map(({ type, name, generation }) => `${type} ${name} ${generation}`),
        isOlder: Number(now) < Number(events[2].resourceVersion),
      },
      { events: ["ADDED b 1", "MODIFIED a 2", "DELETED b 1"], isOlder: false },
    ];
  },
};

async function realClient({ kubeconfig }) {
  const settings = { files: [kubeconfig], network: new Network({}), plugins: pluginRunner(1000) };
  return new KubeClient((await kubeconfigCluster(settings))!);
}

describe.concurrent.for(["real", "simulated"])("on the %s API server", (server) => {
  test.for(Object.entries(BEHAVIOURS))("%s", async ([, behaviour], { world }) => {
    const kube: any = server === "real" ? await realClient(world.cluster) : connect(new ApiServer());
    const audits = new CustomResources(kube, AUDITS, world.namespace, { signal });
    const create = (name) => audits.create(world.manifest(name, { subjectId: "s" }));
    const target = { type: AUDITS, namespace: world.namespace, signal };
    const [seen, expected] = await behaviour({ kube, audits, create, target, a: await create("a") });
    expect(seen).toEqual(expected);
  });
});
