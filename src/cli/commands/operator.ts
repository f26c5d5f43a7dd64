import { destination, pino, stdTimeFunctions, type Logger } from "pino";
import { ScanFailure } from "../../audit/failure.ts";
import { EXIT, type ExitCode } from "../../audit/status/verdict.ts";
import { KubeClient } from "../../kube/client.ts";
import { Metrics } from "../../operator/monitoring/metrics.ts";
import { Liveness } from "../../operator/monitoring/probes.ts";
import { runOperator } from "../../operator/operator.ts";
import type { OpenCloud } from "../../operator/reconcile/context.ts";
import { codeOf, InputError, messageOf } from "../../support/errors.ts";
import { withoutCredentials } from "../../support/secrets.ts";
import { CachedCredentials } from "../../yandex/auth/credentials.ts";
import type { CredentialChoice } from "../../yandex/auth/sources.ts";
import { possibleCalls } from "../../yandex/client.ts";
import { connectCloud, type CloudAccess } from "../clients/cloud.ts";
import { findCluster, type ClusterFlags } from "../clients/cluster.ts";
import { io } from "../io.ts";
import type { CloudFlags } from "../options/cloud.ts";
import { chooseCredentials, givenCredentials } from "../options/credentials.ts";

const MIN_WORKERS = 16;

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
  const metrics = new Metrics(possibleCalls());
  const liveness = new Liveness(flags.callTimeout);
  const cloud = await connectCloud(flags, ({ method, code }) => {
    metrics.calledCloud(method, code);
    liveness.markWork();
  });
  const kube = new KubeClient(cluster, (method, code) => metrics.calledKube(method, code));
  const services = { kube, log, metrics, openCloud: await cloudOpener(cloud, choice, log) };
  const scope = {
    namespaces: [...new Set(flags.namespace)],
    labelSelector: flags.watchLabelSelector?.trim(),
    workers: Math.max(MIN_WORKERS, flags.concurrency),
  };
  const leaseNamespace = flags.leaderElect ? (flags.leaderElectionNamespace ?? cluster.namespace) : undefined;
  try {
    const end = await runOperator(services, { scope, leaseNamespace, listen: flags.listen, liveness }, signal);
    if (end === "lost") log.error("another replica has taken the Lease; exiting");
    return end === "lost" ? EXIT.failed : EXIT.done;
  } catch (error) {
    throw explainListening(error, flags.listen);
  } finally {
    cloud.client.close();
    kube.close();
  }
}

/** Each text is cleaned apart, so that the line stays valid JSON. */
export function cleanLogLine(line: string): string {
  return `${JSON.stringify(JSON.parse(line), (_, value: unknown) => (typeof value === "string" ? withoutCredentials(value) : value))}\n`;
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

function ownCredentials(flags: OperatorFlags): CredentialChoice | undefined {
  if (!flags.requireAuditCredentials) return chooseCredentials(flags, "operator");
  const [given] = givenCredentials(flags).keys();
  if (given)
    throw new InputError(`with --require-audit-credentials the operator holds no credentials; remove ${given}`);
  return undefined;
}

async function cloudOpener(cloud: CloudAccess, choice: CredentialChoice | undefined, log: Logger): Promise<OpenCloud> {
  const source = choice && cloud.sourceFor(choice);
  // The operator keeps running, so that each audit reports the error. In a crash loop they would all still look Ready.
  await source
    ?.check()
    .catch((error: unknown) => log.error({ error: messageOf(error) }, "cannot read the credentials"));
  const own = source && new CachedCredentials(source);
  return (key, onCall) => {
    const credentials = key ? cloud.keyRing.credentialsFor(key.name, key.content) : own;
    if (credentials) return cloud.client.session(credentials, onCall);
    const message = "This operator holds no credentials of its own. Name a Secret in spec.authorizedKeySecretRef.";
    throw new ScanFailure("CredentialsUnavailable", message);
  };
}
