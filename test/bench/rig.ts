// One benchmark case's world: a control plane, the emulator over TLS in a process of its own, and waiting audits.
import assert from "node:assert/strict";
import { join } from "node:path";
import { build } from "esbuild";
import pMap from "p-map";
import { BUNDLE } from "../../scripts/build.ts";
import { ALLOWED_TARGETS, AUDITS } from "../../src/api/names.ts";
import { newKeyFile, SAMPLE_IAM_TOKEN } from "../../src/emulator/accounts.ts";
import { pathOf } from "../../src/kube/objects.ts";
import { startControlPlane } from "../control-plane/control-plane.ts";
import { ownTool } from "../release/tools.ts";
import { sumOf } from "../support/metrics.ts";
import { COMMAND, outputOf, ROOT, scratchFile, start, until } from "../support/process.ts";
import { loopbackCertificate } from "../support/tls.ts";
import { printed, usage } from "./measure.ts";

/** Inside the checkout, where the protos resolve. */
const FLOOR = join(ROOT, "build/floor.js");
const COLLECTION = pathOf(AUDITS, { namespace: "default" });
const { apiVersion, kind } = AUDITS;

export const subjectId = (index) => `bfb${String(index).padStart(17, "0")}`;

export async function startRig(
  binaries,
  {
    subjects,
    tokens,
    latency = 0,
    quota,
    alwaysThrottled = [],
    slowSubjects = 0,
    clientInstanceInfo,
    command = COMMAND,
  }: any,
) {
  await build({ ...BUNDLE, entryPoints: ["test/bench/floor.ts"], outfile: FLOOR });
  const cluster = await startControlPlane(binaries);
  await cluster.install("-k", "deploy");
  const kubeToken = (
    await cluster.kubectl(["create", "token", "token-audit", "-n", "token-audit", "--duration=2h"])
  ).trim();
  await cluster.kubectl(["-n=token-audit", "create", "configmap", ALLOWED_TARGETS, "--from-literal=_default=*"]);
  const kubeconfig = cluster.kubeconfigFor({ token: kubeToken }, { namespace: "token-audit" });

  const ids = Array.from({ length: subjects }, (_, index) => subjectId(index));
  const data = {
    subjects: ids.map((id) => ({
      id,
      generatedTokens: tokens,
      error: alwaysThrottled.includes(id) ? "RESOURCE_EXHAUSTED" : undefined,
    })),
    organizations: [{ id: "all", members: ids }],
  };
  const slowIds = Array.from({ length: slowSubjects }, (_, index) => `slow${index}`);
  data.subjects.push(...slowIds.map((id) => ({ id, generatedTokens: 1, error: undefined })));
  data.organizations.push({ id: "slow", members: slowIds });
  const tls = await loopbackCertificate();
  const keyFile = newKeyFile();
  const key = `--authorized-key-file=${scratchFile("key.json", keyFile)}`;
  const settings = scratchFile(
    "cloud.json",
    JSON.stringify({ data, tls, keyFile, latency, quota, clientInstanceInfo }),
  );
  const emulator = start(process.execPath, [join(import.meta.dirname, "cloud.ts"), settings]);
  const endpoint = `localhost:${(await outputOf(emulator, /listening on (\d+)/))[1]}`;
  const access = {
    endpoint,
    cloudCa: tls.cert,
    iamToken: SAMPLE_IAM_TOKEN,
    server: cluster.server,
    serverCa: cluster.tls.cert,
    kubeToken,
  };

  async function eachAudit(visit) {
    let next = "";
    do {
      const page = await cluster.api("GET", `${COLLECTION}?limit=100&continue=${next}`);
      await pMap(page.items, visit, { concurrency: 16 });
      next = page.metadata.continue;
    } while (next);
  }

  const forFloor = ({ metadata: { name, namespace, resourceVersion }, spec }) => ({
    name,
    namespace,
    resourceVersion,
    subjectId: spec.subjectId,
  });
  const namespaces = new Set(["default"]);
  async function create(name, spec, namespace = "default") {
    if (!namespaces.has(namespace)) await cluster.api("POST", "/api/v1/namespaces", { metadata: { name: namespace } });
    namespaces.add(namespace);
    return cluster.api("POST", pathOf(AUDITS, { namespace }), { apiVersion, kind, metadata: { name }, spec });
  }

  function meterPeers() {
    const read = () => [emulator, cluster.apiServer()].map((peer) => usage(peer).cpu);
    const before = read();
    return () => {
      const [emulatorCpu, serverCpu] = read().map((cpu, index) => cpu - before[index]);
      return { emulatorCpu, serverCpu };
    };
  }

  function startOperator(...flags) {
    const started = performance.now();
    const cloud = [key, `--iam-endpoint=${endpoint}`, `--ca-file=${tls.certFile}`];
    if (!quota) cloud.push("--cloud-qps=0");
    const running = start(process.execPath, [
      command,
      "operator",
      `--kubeconfig=${kubeconfig}`,
      "--listen=127.0.0.1:0",
      ...cloud,
      ...flags,
    ]);
    const metrics = async () => {
      const [, port] = await outputOf(running, /"port":(\d+)/);
      return (await fetch(`http://127.0.0.1:${port}/metrics`)).text();
    };
    return Object.assign(running, { started, metrics });
  }

  return {
    cluster,
    access,
    forFloor,
    create,
    startOperator,
    path: (name) => `${COLLECTION}/${name}`,
    createAll: (extra = {}) =>
      pMap(ids, (id, index) => create(`audit-${index}`, { subjectId: id, ...extra }), { concurrency: 16 }),

    /** Checks every audit's counts; then, unless told to keep them, clears each status so that the audit waits again. */
    async check(audits, { perAudit = 1, keep = false } = {}) {
      const [noProtection, insecureKeyDpop, secureKeyDpop] = [2, 1, 0].map(
        (n) => Math.floor((tokens + n) / 3) * perAudit,
      );
      const expected = [
        tokens * perAudit,
        { noProtection, insecureKeyDpop, secureKeyDpop, unspecified: 0 },
        Math.min(tokens * perAudit, 1000),
      ];
      const cleared: any[] = [];
      await eachAudit(async ({ metadata, spec, status }) => {
        assert.deepEqual([status.totalTokens, status.protectionLevelCounts, status.tokens.length], expected);
        const body = { apiVersion, kind, metadata, spec, status: { observedGeneration: -1 } };
        cleared.push(keep || (await cluster.api("PUT", `${COLLECTION}/${metadata.name}/status`, body)));
      });
      assert.equal(cleared.length, audits);
      return cleared;
    },

    /** Returns how to wait until this many more Events are stored. It costs the operator nothing. */
    async expectEvents(count) {
      const stored = async () => {
        const { items, metadata } = await cluster.api("GET", "/api/v1/namespaces/default/events?limit=1");
        return items.length + (metadata.remainingItemCount ?? 0);
      };
      const wanted = (await stored()) + count;
      return () => until("the Events", async () => (await stored()) >= wanted, 600_000);
    },

    /**
     * From the process's start until it has printed `text` this many times. Its CPU goes on until it has settled, and its
     * peak includes five scrapes.
     */
    async timeOperator(times, text = '"scan finished"', settle: () => Promise<unknown> = async () => {}) {
      const peersCpu = meterPeers();
      const operator = startOperator();
      const seconds = ((await printed(operator, text, times)) - operator.started) / 1000;
      const peers = peersCpu();
      await settle();
      const { cpu } = usage(operator);
      let metrics = "";
      for (let scrape = 0; scrape < 5; scrape++) metrics = await operator.metrics();
      const { peak } = usage(operator);
      await operator.stop("SIGTERM");
      const requests = (...methods) =>
        methods.reduce((sum, method) => sum + sumOf(metrics, "token_audit_kube_requests_total", `"${method}"`), 0);
      const calls = sumOf(metrics, "token_audit_cloud_calls_total");
      return {
        seconds,
        cpu,
        ...peers,
        peak,
        calls,
        throttled: sumOf(metrics, "token_audit_cloud_calls_total", '"RESOURCE_EXHAUSTED"'),
        writes: requests("PUT", "PATCH"),
        reads: requests("GET"),
        events: requests("POST"),
      };
    },

    /** From the start of a scan until this many users' tokens have been listed. */
    async timeLists(count) {
      const operator = startOperator("--log-level=debug");
      const [started, ended] = await Promise.all([
        printed(operator, '"scan started"'),
        printed(operator, 'RefreshTokenService/List","code":"OK"', count),
      ]);
      await operator.stop();
      return (ended - started) / 1000;
    },

    /** The Go operator, timed as ours is. */
    async timePeer(times) {
      const program = await ownTool("peer", import.meta.dirname);
      const peersCpu = meterPeers();
      const started = performance.now();
      const flags = [
        `--kubeconfig=${kubeconfig}`,
        `--iam-endpoint=${endpoint}`,
        `--ca-file=${tls.certFile}`,
        `--iam-token=${SAMPLE_IAM_TOKEN}`,
      ];
      const peer = start(program, flags);
      const seconds = ((await printed(peer, '"scan finished"', times)) - started) / 1000;
      const run = { seconds, ...usage(peer), ...peersCpu() };
      await peer.stop();
      return run;
    },

    /** The bare loop: it lists every subject, or writes every audit's status too. It is handed what a watch would tell. */
    async timeFloor(work: "list" | "write") {
      const audits: any[] = [];
      if (work === "write") await eachAudit((audit) => audits.push(forFloor(audit)));
      const job = scratchFile(
        "floor.json",
        JSON.stringify({ ...access, audits, subjectIds: work === "list" ? ids : [] }),
      );
      const started = performance.now();
      const peersCpu = meterPeers();
      const floor = start(process.execPath, [FLOOR, job]);
      const seconds = ((await printed(floor, "done")) - started) / 1000;
      const peers = peersCpu();
      return { seconds, ...peers, cpu: Number((await floor.exit).stdout.split(" ")[1]) };
    },

    /** `scan` of the first subject, into a pipe whose lines are counted. */
    async timeScan(format, spec = {}) {
      const input = JSON.stringify({ apiVersion, kind, metadata: { name: "a" }, spec: { subjectId: ids[0], ...spec } });
      const args = [
        command,
        "scan",
        "-f",
        "-",
        "-o",
        format,
        key,
        `--iam-endpoint=${endpoint}`,
        `--ca-file=${tls.certFile}`,
        "--cloud-qps=0",
      ];
      const tellPeak =
        'data:text/javascript,process.on("exit",()=>console.error("peak",process.resourceUsage().maxRSS))';
      const started = performance.now();
      const pipe = ["-c", '"$@" | grep -c _DPOP', "sh", process.execPath, "--import", tellPeak, ...args];
      const { stdout, stderr } = await start("sh", pipe, { input }).exit;
      return {
        seconds: (performance.now() - started) / 1000,
        peak: Number(/peak (\d+)/.exec(stderr)![1]) / 1024,
        dpop: Number(stdout),
      };
    },

    stop: () => Promise.all([emulator.stop(), cluster.stop()]),
  };
}
