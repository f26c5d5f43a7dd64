// The adapters around the Kubernetes client library, each on the real API server behind a relay.
import { CoreV1Api } from "@kubernetes/client-node";
import { describe, expect } from "vitest";
import { pluginRunner } from "../../src/cli/clients/subprocess.ts";
import { KubeClient } from "../../src/kube/client.ts";
import { kubeconfigCluster } from "../../src/kube/kubeconfig/cluster.ts";
import { Network } from "../../src/net/network.ts";
import { kubeconfigWith } from "../support/kubeconfigs.ts";
import { until } from "../support/process.ts";
import { httpProxy } from "../support/proxies.ts";
import { test } from "../support/world.ts";

const options = { signal: new AbortController().signal };

async function clientOf(world, server, shape: any = {}) {
  const { file } = kubeconfigWith(world.cluster, { ...shape, cluster: { server, ...shape.cluster } });
  const cluster = await kubeconfigCluster({ files: [file], network: new Network({}), plugins: pluginRunner(1000) });
  const kube = new KubeClient(cluster!);
  return {
    read: () => kube.call(CoreV1Api, options, (api) => api.readNamespace({ name: "default" })),
    /** The names of the namespaces that one short watch reports. */
    async watch(onEvent = () => {}, signal = options.signal, timeoutSeconds = 1) {
      const names: string[] = [];
      const request = {
        path: "/api/v1/namespaces",
        query: { timeoutSeconds },
        onEvent: (_, object: any) => (names.push(object.metadata.name), onEvent()),
      };
      await kube.watch(request, { signal, timeout: 600_000 });
      return names;
    },
  };
}

const throughRelay = async (world, kind) => {
  const relay = await world.relay(kind);
  return { relay, ...(await clientOf(world, `https://127.0.0.1:${relay.port}`)) };
};

describe.concurrent("the client", () => {
  test("reuses its connections for requests and watches", async ({ world }) => {
    const { relay, read, watch } = await throughRelay(world, "tcp");
    for (let turn = 0; turn < 50; turn++) expect((await read()).metadata?.name).toBe("default");
    for (let turn = 0; turn < 3; turn++) expect(await watch()).toContain("default");
    expect(relay.connections).toBeLessThanOrEqual(2);
  });

  test.for(["read", "watch"])("follows no redirect in a %s", async (kind, { world }) => {
    const client = await throughRelay(world, "http");
    client.relay.rule = ({ url }) => url.pathname !== "/moved" && { code: 307, headers: { Location: "/moved" } };
    await expect(client[kind]()).rejects.toThrow("a redirect is not followed");
    expect(client.relay.requests).toHaveLength(1);
  });

  test.for([
    ["read", "<html>SECRET</html>\n"],
    ["read", '{"token": SECRET}\n'],
    ["watch", '{"type": SECRET}\n'],
  ])("fails a %s that is answered with %j, and does not quote it", async ([kind, text], { world }) => {
    const client = await throughRelay(world, "http");
    client.relay.rule = () => ({ code: 200, text });
    await expect(client[kind]()).rejects.toThrow(/^cannot reach the API server at [\d.:]+: its answer is not JSON$/);
  });

  test("impersonates in a watch too, and reports the server's message", async ({ world }) => {
    const user = { token: world.cluster.adminToken, as: "nobody" };
    const alone = await clientOf(world, world.cluster.server, { user });
    await expect(alone.watch()).rejects.toThrow(/403.*User "nobody" cannot watch/);
    const inGroup = { ...user, "as-groups": ["other", "system:masters"] };
    expect(await (await clientOf(world, world.cluster.server, { user: inGroup })).watch()).toContain("default");
  });

  test("watches through a proxy, on a port that fetch() refuses", async ({ world, onTestFinished }) => {
    const proxy = await httpProxy({ toPort: world.cluster.port });
    onTestFinished(() => void proxy.close());
    const cluster = { "proxy-url": `http://${proxy.address}` };
    const { watch } = await clientOf(world, "https://behind-proxy.test:6000", { cluster });
    expect([await watch(), proxy.asked]).toEqual([
      expect.arrayContaining(["default"]),
      ["CONNECT behind-proxy.test:6000"],
    ]);
  });

  test("ends a watch and its connection when the handler throws or the caller aborts", async ({ world }) => {
    const { relay, watch } = await throughRelay(world, "http");
    const throwing = () => expect.fail("from the handler");
    await expect(watch(throwing, options.signal, 600)).rejects.toThrow("from the handler");
    const abort = new AbortController();
    await expect(watch(() => abort.abort(new Error("enough")), abort.signal, 600)).rejects.toThrow("enough");
    await until("both watches to close", () => relay.requests.every(({ closed }) => closed), 10_000);
  });
});
