// For tests on the real API server: the shipped manifests, and for each test a namespace, an emulator and operators.
import { randomUUID } from "node:crypto";
import { test as base, expect, inject, vi } from "vitest";
import { ALLOWED_TARGETS, AUDITS, REQUESTED_AT, TOKENS } from "../../src/api/names.ts";
import { pathOf } from "../../src/kube/objects.ts";
import { startControlPlane } from "../control-plane/control-plane.ts";
import { KEY_FILE, startCloud } from "./cloud.ts";
import { checked, condition, conditionsOf } from "./invariants.ts";
import { cleanEnv, COMMAND, outputOf, scratchFile, start, until } from "./process.ts";
import { httpRelay, tcpRelay } from "./relay.ts";

export async function installedCluster(flags: string[] = []) {
  const cluster = await startControlPlane(inject("binaries" as never), flags);
  await cluster.install("-k", "deploy");
  return cluster;
}

/** What a kubelet would run for the shipped Deployment, with a token of its ServiceAccount. */
export async function shippedPod(cluster, namespace) {
  const { spec } = await cluster.api("GET", `/apis/apps/v1/namespaces/${namespace}/deployments/token-audit`);
  const { serviceAccountName, containers } = spec.template.spec;
  const env = Object.fromEntries(containers[0].env.map(({ name, value }) => [name, value ?? namespace]));
  const args = containers[0].args.map((arg) => arg.replace(/\$\((\w+)\)/, (_, name) => env[name]));
  const tokenPath = `/api/v1/namespaces/${namespace}/serviceaccounts/${serviceAccountName}/token`;
  return { args, env, token: (await cluster.api("POST", tokenPath, { spec: {} })).status.token };
}

/** Lets every namespace audit anything, unless there are grants already. */
export function grantEverything(cluster, ownNamespace = "token-audit") {
  const configMap = { metadata: { name: ALLOWED_TARGETS }, data: { _default: "*" } };
  return cluster.api("POST", `/api/v1/namespaces/${ownNamespace}/configmaps`, configMap).catch((error) => {
    if (!/already exists/.test(error.message)) throw error;
  });
}

export async function createWorld(cluster) {
  const namespace = `test-${randomUUID().slice(0, 8)}`;
  await cluster.api("POST", "/api/v1/namespaces", { metadata: { name: namespace } });
  const cloud = await startCloud();
  const closers = [() => cloud.emulator.close()];
  const path = (name?) => pathOf(AUDITS, { namespace, name });
  const keyFile = scratchFile("key.json", KEY_FILE);

  const world = {
    cluster,
    namespace,
    cloud,
    path,
    keyFile,
    kubectl: (...args) => cluster.kubectl(["-n", namespace, ...args]),
    manifest: (name, spec, metadata = {}) => ({
      apiVersion: AUDITS.apiVersion,
      kind: AUDITS.kind,
      metadata: { name, ...metadata },
      spec,
    }),
    create: (name, spec, metadata = {}) => cluster.api("POST", path(), world.manifest(name, spec, metadata)),
    edit: (name, spec) => cluster.api("PATCH", path(name), { spec }),
    annotate: (name, annotations) => cluster.api("PATCH", path(name), { metadata: { annotations } }),
    delete: (name) => cluster.api("DELETE", path(name)),
    get: async (name) => checked(await cluster.api("GET", path(name))),
    tokenObjects: async () => (await cluster.api("GET", pathOf(TOKENS, { namespace }))).items,

    /** Waits until an audit meets a test. A broken invariant fails at once. */
    async when(name, wanted, timeout?) {
      let last: any = {};
      const what = () => `${name} to meet ${wanted}; it has ${conditionsOf(last)} ${condition(last, "Ready")?.message}`;
      let broken;
      await until(
        what,
        async () => {
          last = await cluster.api("GET", path(name));
          try {
            checked(last);
          } catch (error) {
            return (broken = error);
          }
          return wanted(last);
        },
        timeout,
      );
      if (broken) throw broken;
      return last;
    },
    /** Waits for a finished attempt at the current spec, with this reason if one is given. */
    settled: (name, reason?, timeout?) =>
      world.when(
        name,
        (audit) =>
          audit.status.observedGeneration === audit.metadata.generation &&
          (!reason || reason === condition(audit, "Ready")?.reason),
        timeout,
      ),
    async scanned(name, spec, metadata = {}) {
      await world.create(name, spec, metadata);
      return world.settled(name);
    },
    async rescan(name) {
      const request = randomUUID();
      await world.annotate(name, { [REQUESTED_AT]: request });
      return world.when(name, ({ status }) => status.lastHandledRequestAt === request);
    },
    /** Returns once the operator has dealt with everything that happened before the call. */
    async caughtUp() {
      const name = `marker-${randomUUID()}`;
      await world.scanned(name, { subjectId: "marker", suspend: true });
      await world.delete(name);
    },
    async events(count) {
      const read = async () => (await cluster.api("GET", `/api/v1/namespaces/${namespace}/events`)).items;
      await until(`${count} Events`, async () => (await read()).length >= count);
      const inOrder = (await read()).sort((a, b) => a.metadata.resourceVersion - b.metadata.resourceVersion);
      return inOrder.map(({ type, reason }) => `${type}/${reason}`);
    },

    /** Has an admission policy deny writes to a resource here, as `attempt` shows. Returns how to lift it. */
    async deny(resource, message, attempt) {
      const root = "/apis/admissionregistration.k8s.io/v1";
      const metadata = { name: namespace };
      const resourceRules = [{ apiGroups: ["*"], apiVersions: ["*"], operations: ["*"], resources: [resource] }];
      const namespaceSelector = { matchLabels: { "kubernetes.io/metadata.name": namespace } };
      const spec = {
        matchConstraints: { resourceRules, namespaceSelector },
        validations: [{ expression: "false", message }],
      };
      await cluster.api("POST", `${root}/validatingadmissionpolicies`, { metadata, spec });
      const binding = { metadata, spec: { policyName: namespace, validationActions: ["Deny"] } };
      await cluster.api("POST", `${root}/validatingadmissionpolicybindings`, binding);
      await until("the policy to hold", () =>
        attempt().then(
          () => false,
          (error) => error.message.includes(message),
        ),
      );
      return () => cluster.api("DELETE", `${root}/validatingadmissionpolicybindings/${namespace}`);
    },

    async relay(kind: "tcp" | "http", port = cluster.port): Promise<any> {
      const relay = await (kind === "tcp" ? tcpRelay(port) : httpRelay(cluster));
      closers.push(relay.close);
      return relay;
    },

    /** The shipped Deployment's command, narrowed to this world. Later flags win over earlier ones. */
    async operator({
      flags = [],
      env = {},
      via,
      user,
      installedIn = "token-audit",
      scope = [`--namespace=${namespace}`],
      ready = /watching audits/,
      isGranted = installedIn !== namespace,
    }: any = {}) {
      if (isGranted) await grantEverything(cluster, installedIn);
      const pod = await shippedPod(cluster, installedIn);
      const mounted = pod.env.TOKEN_AUDIT_AUTHORIZED_KEY_FILE && { TOKEN_AUDIT_AUTHORIZED_KEY_FILE: keyFile };
      const url = via ? `https://127.0.0.1:${via.port}` : cluster.server;
      const KUBECONFIG = cluster.kubeconfigFor(user?.(pod.token) ?? { token: pod.token }, { url });
      const args = [
        COMMAND,
        ...pod.args.map((arg) => arg.replace("--listen=:8080", "--listen=127.0.0.1:0")),
        "--cloud-qps=0",
        ...cloud.flags,
        ...scope,
        ...flags,
      ];
      const running = start(process.execPath, args, { env: cleanEnv({ ...pod.env, ...mounted, KUBECONFIG, ...env }) });
      closers.unshift(() => running.stop());
      const [, port] = await outputOf(running, /"port":(\d+)/);
      if (ready) await outputOf(running, ready);
      const route = (name) => fetch(`http://127.0.0.1:${port}/${name}`);
      return Object.assign(running, {
        token: pod.token,
        probe: async (name) => (await route(name)).status,
        metrics: async () => (await route("metrics")).text(),
        logs: () =>
          running.stdout
            .split("\n")
            .slice(0, -1)
            .map((line) => JSON.parse(line)),
      });
    },

    async close() {
      for (const close of closers) await close();
    },
  };
  return world;
}

export const test = base.extend<{ cluster: any; world: Awaited<ReturnType<typeof createWorld>> }>({
  cluster: [
    // eslint-disable-next-line no-empty-pattern -- vitest reads a fixture's dependencies from this pattern
    async ({}, use) => {
      const cluster = await installedCluster();
      await use(cluster);
      await cluster.stop();
    },
    { scope: "file" },
  ],
  world: async ({ cluster }, use) => {
    const world = await createWorld(cluster);
    await use(world);
    await world.close();
  },
});

/** Waits until `read` gives `expected`. Unlike expect.poll, it works among concurrent tests. */
export function becomes(read, expected) {
  return vi.waitFor(async () => expect(await read()).toEqual(expected), { timeout: 30_000, interval: 100 });
}
