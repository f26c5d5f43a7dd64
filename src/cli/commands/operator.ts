import type { AddressInfo } from "node:net";
import { destination, pino, stdTimeFunctions } from "pino";
import { EXIT, type ExitCode } from "../../audit/status/verdict.ts";
import { KubeClient } from "../../kube/client.ts";
import { Metrics } from "../../operator/monitoring/metrics.ts";
import { Liveness } from "../../operator/monitoring/probes.ts";
import { serve } from "../../operator/monitoring/server.ts";
import { Operator } from "../../operator/operator.ts";
import type { Services } from "../../operator/reconcile/context.ts";
import { codeOf, InputError } from "../../support/errors.ts";
import { cutAtWord, withoutCredentials } from "../../support/secrets.ts";
import { withoutEmails } from "../../support/text.ts";
import { possibleCalls } from "../../yandex/client.ts";
import { connectCloud } from "../clients/cloud.ts";
import { findCluster, type ClusterFlags } from "../clients/cluster.ts";
import { cloudOpener, ownCredentials, versionOf } from "../clients/operator-credentials.ts";
import { keepHeapSmall } from "../heap.ts";
import { io } from "../io.ts";
import type { CloudFlags } from "../options/cloud.ts";

const MIN_WORKERS = 16;
const MAX_LOGGED = 4096;

interface OperatorFlags extends CloudFlags, ClusterFlags {
  namespace?: string[];
  watchLabelSelector?: string;
  leaderElect?: boolean;
  leaderElectionNamespace?: string;
  requireAuditCredentials?: boolean;
  listen: { host: string; port: number };
  logLevel: string;
}

export async function run(flags: OperatorFlags): Promise<ExitCode> {
  keepHeapSmall();
  const signal = io().shutdownSignal();
  const choice = ownCredentials(flags);
  const cluster = await findCluster(flags, "operator");
  const log = pino(
    {
      level: flags.logLevel,
      base: null,
      timestamp: stdTimeFunctions.isoTime,
      formatters: { level: (level) => ({ level }) },
      hooks: { streamWrite: cleanLogLine },
    },
    destination({ sync: true }),
  );
  // Node prints its own warnings as plain text, which would break a reader of the JSON log.
  process.removeAllListeners("warning").on("warning", ({ name, message }) => log.warn({ warning: name }, message));
  const metrics = new Metrics(possibleCalls());
  const liveness = new Liveness(flags.callTimeout);
  const cloud = await connectCloud(flags, ({ method, code }) => {
    metrics.calledCloud(method, code);
    liveness.markWork();
  });
  const kube = new KubeClient(cluster, (method, code) => metrics.calledKube(method, code));
  const ownNamespace = flags.leaderElectionNamespace ?? cluster.namespace;
  const openCloud = await cloudOpener(cloud, choice, ownNamespace, log);
  const services: Services = {
    kube,
    ownNamespace,
    log,
    metrics,
    openCloud,
    ownCredentialsVersion: () => versionOf(choice),
  };
  const scope = {
    namespaces: [...new Set(flags.namespace)],
    labelSelector: flags.watchLabelSelector?.trim(),
    workers: Math.max(MIN_WORKERS, flags.concurrency),
  };
  const leaseNamespace = flags.leaderElect ? ownNamespace : undefined;
  const operator = new Operator(services, { scope, leaseNamespace, liveness });
  const server = await serve(flags.listen, operator, metrics).catch((error: unknown) => {
    throw explainListening(error, flags.listen);
  });
  const { address: host, port } = server.address() as AddressInfo;
  log.info({ host, port }, "serving probes and metrics");
  try {
    const end = await operator.run(signal);
    if (end === "lost") log.error("another replica has taken the Lease; exiting");
    return end === "lost" ? EXIT.failed : EXIT.done;
  } finally {
    server.close();
    server.closeAllConnections();
    cloud.client.close();
    kube.close();
  }
}

/** Each text is cut and cleaned apart, so that the line stays valid JSON. */
export function cleanLogLine(line: string): string {
  return `${JSON.stringify(JSON.parse(line), (_, value: unknown) => (typeof value === "string" ? withoutEmails(withoutCredentials(cutAtWord(value, MAX_LOGGED))) : value))}\n`;
}

function explainListening(error: unknown, { host, port }: OperatorFlags["listen"]): unknown {
  switch (codeOf(error)) {
    case "EADDRINUSE":
      return new Error(`port ${port} is in use; choose another with --listen`, { cause: error });
    case "EACCES":
      return new InputError(`this user may not listen on port ${port}; choose another with --listen`);
    case "EADDRNOTAVAIL":
    case "ENOTFOUND":
      return new InputError(`${host} is not an address of this machine; choose another with --listen`);
    default:
      return error;
  }
}
