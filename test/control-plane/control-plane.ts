// A real etcd and kube-apiserver on loopback. There is no kubelet, and a controller manager runs only on request.
import { generateKeyPairSync, randomUUID } from "node:crypto";
import { once } from "node:events";
import { cpSync } from "node:fs";
import { createServer } from "node:net";
import { join } from "node:path";
import { statusError } from "../../src/kube/errors.ts";
import { createPool, send } from "../../src/net/http.ts";
import { Network } from "../../src/net/network.ts";
import { destinationOf } from "../../src/net/proxy-rules.ts";
import { routeTo } from "../../src/net/route.ts";
import { run, scratchFile, scratchFolder, start, until } from "../support/process.ts";
import { loopbackCertificate } from "../support/tls.ts";

export async function freePorts(count) {
  const servers = Array.from({ length: count }, () => createServer().listen(0, "127.0.0.1"));
  await Promise.all(servers.map((server) => once(server, "listening")));
  const ports = servers.map((server) => (server.address() as any).port);
  await Promise.all(servers.map((server) => once(server.close(), "close")));
  return ports;
}

export async function startControlPlane(binaries, extraFlags: string[] = []) {
  const [clientPort, peerPort, port] = await freePorts(3);
  const tls = await loopbackCertificate();
  const adminToken = randomUUID();
  const { privateKey } = generateKeyPairSync("ec", { namedCurve: "P-256" });
  const signingKey = scratchFile("sa.key", privateKey.export({ type: "sec1", format: "pem" }));
  const etcdUrl = `http://127.0.0.1:${clientPort}`;
  const server = `https://127.0.0.1:${port}`;

  let dataFolder = scratchFolder();
  const startEtcd = () =>
    start(join(binaries, "etcd"), [
      `--data-dir=${dataFolder}`,
      `--listen-client-urls=${etcdUrl}`,
      `--advertise-client-urls=${etcdUrl}`,
      `--listen-peer-urls=http://127.0.0.1:${peerPort}`,
      "--unsafe-no-fsync",
      "--log-level=error",
    ]);
  let etcd = startEtcd();
  const flags = [
    `--etcd-servers=${etcdUrl}`,
    "--bind-address=127.0.0.1",
    "--advertise-address=127.0.0.1",
    "--endpoint-reconciler-type=none",
    `--secure-port=${port}`,
    `--tls-cert-file=${tls.certFile}`,
    `--tls-private-key-file=${tls.keyFile}`,
    `--token-auth-file=${scratchFile("tokens.csv", `${adminToken},admin,1,system:masters\n`)}`,
    "--authorization-mode=RBAC",
    "--service-account-issuer=https://kubernetes.default.svc",
    `--service-account-key-file=${signingKey}`,
    `--service-account-signing-key-file=${signingKey}`,
    "--service-cluster-ip-range=10.0.0.0/24",
    "--disable-admission-plugins=ServiceAccount",
    ...extraFlags,
  ];

  const route = routeTo(destinationOf(new URL(server)), new Network({}));
  const pool = createPool(route, { tls: { ca: tls.cert }, maxBodyBytes: 2 ** 28 });
  /** A request as the administrator. A PATCH is a merge patch, unless another type is given. */
  async function api(method, path, body?, patchType = "application/merge-patch+json"): Promise<any> {
    const headers = {
      Authorization: `Bearer ${adminToken}`,
      "Content-Type": method === "PATCH" ? patchType : "application/json",
    };
    const request = { method, headers, body: body && JSON.stringify(body), signal: AbortSignal.timeout(120_000) };
    const response = await send(pool, new URL(server + path), request);
    if (response.code >= 300) throw statusError(response);
    return JSON.parse(response.text);
  }

  const kubeconfigFor = (user, { url = server, namespace = "default" } = {}) =>
    scratchFile(
      "kubeconfig",
      JSON.stringify({
        apiVersion: "v1",
        kind: "Config",
        "current-context": "test",
        contexts: [{ name: "test", context: { cluster: "test", user: "test", namespace } }],
        clusters: [{ name: "test", cluster: { server: url, "certificate-authority": tls.certFile } }],
        users: [{ name: "test", user }],
      }),
    );
  const kubeconfig = kubeconfigFor({ token: adminToken });
  const kubectlPath = join(binaries, "kubectl");
  const kubectl = (args, options = {}) => run(kubectlPath, [`--kubeconfig=${kubeconfig}`, ...args], options);

  let apiServer;
  async function startApiServer() {
    apiServer = start(join(binaries, "kube-apiserver"), flags);
    const why = () => `the API server:\n${apiServer.stderr.slice(-2000)}${etcd.stderr.slice(-500)}`;
    await until(why, async () => apiServer.ended || (await api("GET", "/api/v1/namespaces/default")));
    if (apiServer.ended) throw new Error(`Cannot start ${why()}`);
    await until(why, () => kubectl(["get", "--raw=/readyz"]));
  }
  await startApiServer();

  /** Stops the API server and etcd, does the work, and starts both again. */
  async function whileStopped(work) {
    await apiServer.stop("SIGKILL");
    await etcd.stop("SIGTERM");
    work();
    etcd = startEtcd();
    await startApiServer();
  }

  /** Copies etcd's data, and returns how to put that copy back. */
  async function backUp() {
    const copy = scratchFolder();
    await whileStopped(() => cpSync(dataFolder, copy, { recursive: true }));
    return () => whileStopped(() => (dataFolder = copy));
  }

  /** Applies manifests that hold the CRDs, and waits until both answer. */
  async function install(...source) {
    await kubectl(["apply", ...source]);
    for (const plural of ["refreshtokenaudits", "refreshtokens"]) {
      await until(`the CRD ${plural}`, () => kubectl(["get", plural]).then(() => true));
    }
  }

  return {
    server,
    port,
    tls,
    adminToken,
    api,
    kubeconfig,
    kubeconfigFor,
    kubectl,
    kubectlPath,
    install,
    backUp,
    startApiServer,
    /** Runs these controllers of kube-controller-manager, which only conda-forge's control plane has. */
    startControllers: (...names) =>
      start(join(binaries, "kube-controller-manager"), [
        `--kubeconfig=${kubeconfig}`,
        "--leader-elect=false",
        "--secure-port=0",
        `--controllers=${names.join()}`,
      ]),
    apiServer: () => apiServer,
    // With a watch open, the server takes a minute to obey SIGTERM.
    stopApiServer: () => apiServer.stop("SIGKILL"),
    async stop() {
      await pool.destroy();
      await Promise.all([apiServer.stop("SIGKILL"), etcd.stop("SIGKILL")]);
    },
  };
}
