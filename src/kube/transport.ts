// Prepares each request of the client library: its credentials, and the connection pool that carries it.
import type { AgentOptions } from "node:https";
import { isDeepStrictEqual } from "node:util";
import { KubeConfig, type DispatcherOptions, type RequestContext } from "@kubernetes/client-node";
import type { Dispatcher } from "undici";
import { createPool, type HttpHeaders, type PoolOptions } from "../net/http.ts";
import type { TlsSettings } from "../net/network.ts";
import { InputError, messageOf } from "../support/errors.ts";
import { asHeaderValue } from "../support/text.ts";
import { SECOND } from "../support/time.ts";
import type { Cluster } from "./cluster.ts";
import { AuthenticationError, KubeError } from "./errors.ts";

const RELOAD_AFTER = 10 * SECOND;
const MAX_BODY_BYTES = 256 * 1024 * 1024;

/**
 * Library shortfall: it opens a new TLS connection for every request. It also ignores proxy variables and
 * SSL_CERT_FILE, rejects an intermediate as the CA, and forbids plain HTTP. This KubeConfig therefore only records the
 * TLS settings that the library has worked out, and Transport connects with them.
 */
class PooledKubeConfig extends KubeConfig {
  tls: TlsSettings = {};

  override createDispatcherOptions(_cluster: unknown, options: AgentOptions): DispatcherOptions {
    const [ca, cert, key] = [options.ca, options.cert, options.key].map((pem) =>
      (pem as Buffer | undefined)?.toString(),
    );
    this.tls = { ca, cert, key, serverName: options.servername, skipVerify: options.rejectUnauthorized === false };
    return { type: "none" };
  }
}

interface Loaded {
  config: PooledKubeConfig;
  headers: HttpHeaders;
}

/**
 * Library shortfall: it reads a kubeconfig's token once, and keeps a pod's token for a minute even after a 401. So the
 * KubeConfig is loaded again every 10 seconds, and at once after a 401.
 */
export class Transport {
  readonly #cluster: Cluster;
  #loaded: { result: Promise<Loaded>; until: number } | undefined;
  #pool: { dispatcher: Dispatcher; options: PoolOptions } | undefined;
  #renewals = 0;

  constructor(cluster: Cluster) {
    this.#cluster = cluster;
  }

  /** Adds the credentials and the connection pool to a request. Throws a KubeError. */
  async authenticate(request: RequestContext): Promise<void> {
    try {
      const fresh = this.#loaded && performance.now() < this.#loaded.until ? this.#loaded.result : undefined;
      const { config, headers } = await (fresh ?? this.#load(false));
      await config.applySecurityAuthentication(request);
      checkAuthorization(request);
      request.setDispatcher(this.#poolFor({ tls: config.tls, headers, maxBodyBytes: MAX_BODY_BYTES }));
    } catch (error) {
      if (error instanceof KubeError) throw error;
      if (error instanceof InputError) throw new AuthenticationError(error.message);
      throw new KubeError(0, `cannot read the cluster's credentials: ${messageOf(error)}`);
    }
  }

  /** Call this before a request, and call its result after a 401. Requests that fail together renew only once. */
  renewer(): () => void {
    const before = this.#renewals;
    return () => {
      if (this.#renewals !== before) return;
      this.#renewals++;
      void this.#load(true);
    };
  }

  /** Makes later requests open new connections. Requests in flight finish on the old ones. */
  reconnect(): void {
    this.#pool?.dispatcher.close().catch(() => undefined);
    this.#pool = undefined;
  }

  close(): void {
    void this.#pool?.dispatcher.destroy();
    this.#pool = undefined;
  }

  #load(rejected: boolean): Promise<Loaded> {
    const config = new PooledKubeConfig();
    const result = this.#cluster.load(config, rejected).then((headers) => ({ config, headers }));
    const loaded = (this.#loaded = { result, until: performance.now() + RELOAD_AFTER });
    // The request that waits for the result reports the error. The next request loads again.
    result.catch(() => (loaded.until = 0));
    return result;
  }

  /** A connection keeps the certificates that it was opened with, so new settings need a new pool. */
  #poolFor(options: PoolOptions): Dispatcher {
    if (!isDeepStrictEqual(options, this.#pool?.options)) this.reconnect();
    this.#pool ??= { dispatcher: createPool(this.#cluster.route, options), options };
    return this.#pool.dispatcher;
  }
}

/** Library shortfall: its error for a token that cannot be a header's value quotes the token. */
function checkAuthorization(request: RequestContext): void {
  const value = request.getHeaders().Authorization?.trim();
  if (value === undefined) return;
  if (/\p{Cc}/u.test(value)) throw new AuthenticationError("the cluster's token is not on one line");
  request.setHeaderParam("Authorization", asHeaderValue(value));
}
