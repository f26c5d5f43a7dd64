import { existsSync } from "node:fs";
import { homedir } from "node:os";
import { delimiter, join } from "node:path";
import { podCluster, SERVICE_ACCOUNT_DIR, type Cluster } from "../kube/cluster.ts";
import { InputError } from "../support/errors.ts";

export interface ClusterFlags {
  kubeconfig?: string;
  context?: string;
}

/** The flag, else KUBECONFIG, else the pod's service account, else ~/.kube/config. Never a guess at localhost. */
export async function findCluster({ kubeconfig, context }: ClusterFlags): Promise<Cluster> {
  const { KUBECONFIG, KUBERNETES_SERVICE_HOST: host, KUBERNETES_SERVICE_PORT: port = "443" } = process.env;
  const fromFiles = async (files: string[]): Promise<Cluster> =>
    (await import("../kube/kubeconfig.ts")).kubeconfigCluster(files, context);

  if (kubeconfig) return fromFiles([kubeconfig]);
  if (KUBECONFIG) {
    const files = KUBECONFIG.split(delimiter).filter((file) => existsSync(file));
    if (files.length === 0) throw new InputError(`KUBECONFIG names no file that exists: ${KUBECONFIG}`);
    return fromFiles(files);
  }
  if (host && !context && existsSync(join(SERVICE_ACCOUNT_DIR, "token"))) return podCluster(host, port);
  const home = join(homedir(), ".kube", "config");
  if (existsSync(home)) return fromFiles([home]);
  throw new InputError("no cluster: give --kubeconfig, set KUBECONFIG, run in a pod, or create ~/.kube/config");
}
