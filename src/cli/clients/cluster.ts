import { existsSync } from "node:fs";
import { homedir } from "node:os";
import { delimiter, join } from "node:path";
import { impersonating, podCluster, SERVICE_ACCOUNT_TOKEN, type Cluster } from "../../kube/cluster.ts";
import { Network } from "../../net/network.ts";
import { InputError } from "../../support/errors.ts";
import { assertIsPath } from "../../support/secrets.ts";
import { MINUTE } from "../../support/time.ts";
import { io } from "../io.ts";

export interface ClusterFlags {
  kubeconfig?: string;
  context?: string;
  as?: string;
  asGroup?: string[];
  requestTimeout?: number;
}

/** A person may need a long time to authenticate. The operator must retry before its liveness probe fails. */
const PLUGIN_TIMEOUT = { command: 15 * MINUTE, operator: 2 * MINUTE };

type Role = keyof typeof PLUGIN_TIMEOUT;

export async function findCluster(flags: ClusterFlags, role: Role = "command"): Promise<Cluster> {
  const { as, asGroup, requestTimeout } = flags;
  if (asGroup && as === undefined) throw new InputError("--as-group needs --as");
  // With no deadline, one frozen connection would stop the operator until someone restarts it.
  const timeout = role === "operator" && requestTimeout === Infinity ? undefined : requestTimeout;
  const cluster = { ...(await locateCluster(flags, role)), requestTimeout: timeout };
  return as === undefined ? cluster : impersonating(cluster, as, asGroup);
}

/**
 * As kubectl: the flag, else KUBECONFIG, else ~/.kube/config, and failing those the pod's service account. The operator
 * takes its pod before its home folder. Never a guess at localhost.
 */
async function locateCluster(flags: ClusterFlags, role: Role): Promise<Cluster> {
  const { kubeconfig, context } = flags;
  const { KUBECONFIG, KUBERNETES_SERVICE_HOST: host, KUBERNETES_SERVICE_PORT: port = "443" } = io().env;
  const network = new Network(io().env);
  const inPod = host && !context && existsSync(SERVICE_ACCOUNT_TOKEN);
  const usual = KUBECONFIG ? KUBECONFIG.split(delimiter) : inPod && role === "operator" ? [] : homeConfig();
  const files = kubeconfig ? [kubeconfig] : [...new Set(usual)].filter((file) => existsSync(file));

  if (KUBECONFIG && files.length === 0) for (const value of [KUBECONFIG, ...usual]) assertIsPath("KUBECONFIG", value);
  if (files.length > 0) {
    const [{ kubeconfigCluster }, { pluginRunner }] = await Promise.all([
      import("../../kube/kubeconfig/cluster.ts"),
      import("./subprocess.ts"),
    ]);
    const cluster = await kubeconfigCluster({ files, context, network, plugins: pluginRunner(PLUGIN_TIMEOUT[role]) });
    if (cluster) return cluster;
  }
  if (inPod) return podCluster(host, port, network);
  if (files.length > 0) throw new InputError(`${files.join(", ")}: has no current context; choose one with --context`);
  if (KUBECONFIG) throw new InputError(`KUBECONFIG names no file that exists: ${KUBECONFIG}`);
  throw new InputError("no cluster: give --kubeconfig, set KUBECONFIG, run in a pod, or create ~/.kube/config");
}

function homeConfig(): string[] {
  try {
    return [join(homedir(), ".kube", "config")];
  } catch {
    // A container's uid may have no entry in /etc/passwd, and so no home.
    return [];
  }
}
