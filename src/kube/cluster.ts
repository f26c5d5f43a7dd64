import { readFile } from "node:fs/promises";
import type { RequestOptions } from "node:https";
import { join } from "node:path";
import { joinHostPort } from "../support/text.ts";

/** Where an API server is, and how to be let in. */
export interface Cluster {
  server: string;
  /** The namespace to use when none is named. */
  namespace: string;
  /** Headers and TLS settings, from files as they are now. `refused` says that the last ones got a 401. */
  access(refused: boolean): Promise<RequestOptions>;
}

export const SERVICE_ACCOUNT_DIR = "/var/run/secrets/kubernetes.io/serviceaccount";

/** The client library's version of this keeps a refused token for up to a minute, and takes tens of MiB to load. */
export async function podCluster(host: string, port: string, dir = SERVICE_ACCOUNT_DIR): Promise<Cluster> {
  const read = async (name: string): Promise<string> => (await readFile(join(dir, name), "utf8")).trim();
  return {
    server: `https://${joinHostPort(host, port)}`,
    namespace: await read("namespace"),
    access: async () => ({ ca: await read("ca.crt"), headers: { Authorization: `Bearer ${await read("token")}` } }),
  };
}
