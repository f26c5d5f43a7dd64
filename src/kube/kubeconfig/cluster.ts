// Loads a kubeconfig into the client library, adjusted so that the library connects wherever kubectl does.
import { unescape } from "node:querystring";
import { createSecureContext } from "node:tls";
import type { Cluster as ClusterOptions, User } from "@kubernetes/client-node";
import type { Network } from "../../net/network.ts";
import { destinationOf, parseProxy } from "../../net/proxy-rules.ts";
import { excerpt } from "../../support/text.ts";
import type { Cluster } from "../cluster.ts";
import type { PluginRunner } from "./exec-plugin.ts";
import { chooseContext, entryError, pemIn, type ChosenContext } from "./load.ts";
import type { Located, UserEntry } from "./schema.ts";
import { impersonation, UserCredentials, type Impersonation } from "./user.ts";

export interface KubeconfigOptions {
  files: string[];
  context?: string;
  network: Network;
  plugins: PluginRunner;
}

/** What a context says, apart from tokens and plugins. */
interface Settings extends Impersonation {
  cluster: Omit<ClusterOptions, "name" | "server">;
  certificate?: Pick<User, "certData" | "keyData">;
  ca?: string;
  /** Absent if no credentials are to be sent. */
  user?: Located<UserEntry>;
}

/** Returns undefined if the files select no context. Throws an InputError for a mistake in them. */
export async function kubeconfigCluster(options: KubeconfigOptions): Promise<Cluster | undefined> {
  const { files, network } = options;
  const first = await chooseContext(files, options.context);
  if (!first) return undefined;
  let chosen = first;
  const url = serverOf(chosen);
  const server = url.origin + url.pathname.replace(/\/+$/, "");
  const login = url.username ? { username: unescape(url.username), password: unescape(url.password) } : {};
  const destination = destinationOf(url);
  const proxyUrl = chosen.cluster.fields["proxy-url"];
  const proxy = proxyUrl ? parseProxy(proxyUrl, "proxy-url") : network.proxyFor(destination);
  const credentials = new UserCredentials(options);
  // Reports a mistake now, as wrong input, and not later as a failed request.
  await readSettings(chosen, url, files);

  return {
    server,
    route: { network, destination, proxy },
    namespace: chosen.namespace ?? "default",
    async load(config, rejected) {
      if (rejected) {
        credentials.forget();
        chosen = (await chooseContext(files, chosen.context)) ?? chosen;
      }
      const { cluster, certificate, ca, user, impersonateUser, headers } = await readSettings(chosen, url, files);
      const context = { cluster: chosen.cluster.fields, ca, hasCertificate: certificate !== undefined };
      const { authenticator, ...written } = user ? await credentials.resolve(user, context) : {};
      config.loadFromClusterAndUser(
        { name: chosen.cluster.name, server, ...cluster },
        { name: user?.name ?? "", impersonateUser, ...login, ...certificate, ...written },
      );
      if (authenticator) config.addAuthenticator(authenticator);
      return headers;
    },
  };
}

/**
 * Library shortfall: it accepts contradictory fields that kubectl rejects. It also refuses plain HTTP unless
 * `skipTLSVerify` or a proxy is set, where kubectl connects without credentials.
 */
async function readSettings(chosen: ChosenContext, server: URL, files: string[]): Promise<Settings> {
  const { cluster, user, missingUser } = chosen;
  const skipTLSVerify = cluster.fields["insecure-skip-tls-verify"] === true;
  const impersonating = user ? impersonation(user) : { headers: {} };
  // As in kubectl, credentials are not sent unencrypted, unless the kubeconfig itself turns security off.
  if (server.protocol === "http:" && !skipTLSVerify) return { ...impersonating, cluster: { skipTLSVerify } };
  if (missingUser !== undefined) {
    const context = { file: files.join(", "), name: chosen.context };
    throw entryError(context, "context", `has no user named "${excerpt(missingUser)}"`);
  }
  const ca = await pemIn(cluster, "cluster", "certificate-authority");
  if (ca && skipTLSVerify) {
    throw entryError(cluster, "cluster", "has both a certificate-authority and insecure-skip-tls-verify");
  }
  return {
    ...impersonating,
    cluster: { caData: ca && base64(ca), skipTLSVerify, tlsServerName: cluster.fields["tls-server-name"] },
    certificate: user && (await clientCertificate(user)),
    ca,
    user,
  };
}

/** Library shortfall: it needs a scheme, where kubectl assumes http://. */
function serverOf({ cluster }: ChosenContext): URL {
  const { server } = cluster.fields;
  if (!server) throw entryError(cluster, "cluster", "has no server");
  const url = URL.parse(server.includes("://") ? server : `http://${server}`);
  if (url && /^https?:$/.test(url.protocol)) return url;
  throw entryError(cluster, "cluster", "its server is not an https:// or http:// URL");
}

async function clientCertificate(user: Located<UserEntry>): Promise<Settings["certificate"]> {
  const cert = await pemIn(user, "user", "client-certificate");
  if (!cert) return undefined;
  const key = await pemIn(user, "user", "client-key");
  if (!key) throw entryError(user, "user", "has a client-certificate and no client-key");
  try {
    createSecureContext({ cert, key });
  } catch {
    throw entryError(user, "user", "its client-key is not the unencrypted key of its client-certificate");
  }
  return { certData: base64(cert), keyData: base64(key) };
}

function base64(text: string): string {
  return Buffer.from(text).toString("base64");
}
