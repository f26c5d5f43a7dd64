import { isIP, type Socket } from "node:net";
import tls, { type ConnectionOptions, type SecureContext, type TLSSocket } from "node:tls";
import { LRUCache } from "lru-cache";
import { SECOND } from "../support/time.ts";
import { proxyFor, type Destination, type Environment, type Proxy } from "./proxy-rules.ts";
import { certificatesInFile, systemCAs } from "./system-cas.ts";

/** How to verify a server, and the client certificate to present. Certificates and keys are in PEM form. */
export interface TlsSettings {
  /** The CAs to trust in place of the system's. */
  ca?: string;
  /** The file that `ca` came from. Each new connection reads it again, and uses `ca` only if that fails. */
  caFile?: string;
  cert?: string;
  key?: string;
  /** The name that the certificate must have, where it is not the host's. */
  serverName?: string;
  skipVerify?: boolean;
}

/** A context expires so that a new connection trusts a CA that was added to the system since. */
const CONTEXT_CACHE = { max: 8, ttl: 10 * SECOND };

/** The proxy and CA rules, which are the same for the API server, the cloud and the token exchange. */
export class Network {
  readonly #env: Environment;
  /** TLS contexts are cached, because parsing the system's CAs takes tens of milliseconds. */
  readonly #contexts = new LRUCache<string, SecureContext>(CONTEXT_CACHE);

  constructor(env: Environment) {
    this.#env = env;
  }

  proxyFor(destination: Destination): Proxy | undefined {
    return proxyFor(destination, this.#env);
  }

  /** Performs the TLS handshake on an open connection, and closes the connection if that fails. */
  secure(socket: Socket, host: string, settings: TlsSettings, more: ConnectionOptions = {}): Promise<TLSSocket> {
    const name = settings.serverName || host;
    return new Promise((resolve, reject) => {
      const secured = tls.connect({
        socket,
        host: name,
        servername: isIP(name) ? undefined : name,
        secureContext: this.#context(settings),
        rejectUnauthorized: !settings.skipVerify,
        ...more,
      });
      secured.once("secureConnect", () => resolve(secured)).once("error", reject);
      secured.once("close", () => reject(new Error("the connection was closed during the TLS handshake")));
    });
  }

  /**
   * Connects to an https:// proxy. kubectl verifies it with the cluster's CA and other tools with the system's, so both
   * are trusted.
   */
  secureProxy(socket: Socket, proxy: Proxy, settings: TlsSettings): Promise<TLSSocket> {
    const [ca, { skipVerify }] = [currentCa(settings), settings];
    return this.secure(socket, proxy.host, { ca: ca && [ca, ...systemCAs(this.#env)].join("\n"), skipVerify });
  }

  #context(settings: TlsSettings): SecureContext {
    const [ca, { cert, key }] = [currentCa(settings), settings];
    const id = JSON.stringify([ca, cert, key]);
    const cached = this.#contexts.get(id);
    if (cached) return cached;
    // As in Go, any trusted certificate ends a chain. OpenSSL by itself insists on a root.
    const context = tls.createSecureContext({
      ca: ca ?? systemCAs(this.#env),
      cert,
      key,
      allowPartialTrustChain: true,
    });
    this.#contexts.set(id, context);
    return context;
  }
}

function currentCa({ ca, caFile }: TlsSettings): string | undefined {
  return (caFile && certificatesInFile(caFile).join("\n")) || ca;
}
