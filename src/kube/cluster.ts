import { KubeConfig } from "@kubernetes/client-node";
import type { HttpHeaders } from "../net/http.ts";
import type { Network } from "../net/network.ts";
import { destinationOf } from "../net/proxy-rules.ts";
import type { Route } from "../net/route.ts";
import { asHeaderValue, joinHostPort } from "../support/text.ts";

/** Where an API server is, and how to authenticate to it. */
export interface Cluster {
  server: string;
  route: Route;
  /** The namespace to use when none is named. */
  namespace: string;
  /** The deadline of a request that sets none of its own. */
  requestTimeout?: number;
  /**
   * Fills a new KubeConfig from the files as they are now, and returns the headers that a KubeConfig cannot hold.
   * `rejected` says that the previous credentials got a 401.
   */
  load(config: KubeConfig, rejected: boolean): Promise<HttpHeaders>;
}

export const SERVICE_ACCOUNT_TOKEN = "/var/run/secrets/kubernetes.io/serviceaccount/token";

/** A pod's own API server, which is never behind a proxy. Tests mount the service account's files under `root`. */
export function podCluster(host: string, port: string, network: Network, root = ""): Cluster {
  const server = `https://${joinHostPort(host, port)}`;
  const load = (config: KubeConfig): KubeConfig => {
    config.loadFromCluster(root);
    // Library shortfall: it assumes plain HTTP on ports 80, 8001 and 8080, and has no default port.
    config.clusters = config.clusters.map((cluster) => ({ ...cluster, server }));
    return config;
  };
  return {
    server,
    route: { network, destination: destinationOf(new URL(server)) },
    namespace: load(new KubeConfig()).contexts[0]?.namespace?.trim() || "default",
    load: (config) => Promise.resolve(load(config)).then(() => ({})),
  };
}

/** The cluster as another user. As in kubectl, each flag replaces only its own field of the kubeconfig. */
export function impersonating(cluster: Cluster, user: string, groups?: string[]): Cluster {
  return {
    ...cluster,
    async load(config, rejected) {
      const headers = await cluster.load(config, rejected);
      config.users = config.users.map((each) => ({ ...each, impersonateUser: asHeaderValue(user) }));
      return groups ? { ...headers, "Impersonate-Group": groups.map(asHeaderValue) } : headers;
    },
  };
}
