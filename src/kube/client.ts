// Runs calls of @kubernetes/client-node. The library has no deadlines and no retry after a 401, and its errors quote
// whole responses, so every call goes through KubeClient, which adds those.
import {
  createConfiguration,
  HttpMethod,
  ResponseContext,
  ServerConfiguration,
  wrapHttpLibrary,
  type Configuration,
  type RequestContext,
} from "@kubernetes/client-node";
import type { Dispatcher } from "undici";
import { networkCause, NOT_TRUSTED } from "../net/errors.ts";
import { send } from "../net/http.ts";
import { ReconnectLimiter } from "../net/reconnect-limiter.ts";
import { messageOf } from "../support/errors.ts";
import { excerpt, joinHostPort } from "../support/text.ts";
import { abortable, onAbort, SECOND } from "../support/time.ts";
import type { Cluster } from "./cluster.ts";
import { AuthenticationError, hasCode, KubeError, NOT_JSON, statusError } from "./errors.ts";
import { Transport } from "./transport.ts";
import { runWatch, type Attempt, type WatchRequest } from "./watch-stream.ts";

const TIMEOUT = 20 * SECOND;
const METADATA_ONLY = "application/json;as=PartialObjectMetadata;g=meta.k8s.io;v=v1";

export interface RequestOptions {
  signal: AbortSignal;
  timeout?: number;
  /** Asks for the metadata alone, which saves the API server from encoding each token list again. */
  metadataOnly?: boolean;
}

export class KubeClient {
  readonly #cluster: Cluster;
  readonly #transport: Transport;
  readonly #reconnects = new ReconnectLimiter();
  readonly #onRequest: ((method: string, code: number) => void) | undefined;

  /** `onRequest` is called after each request, with code 0 if there was no response. */
  constructor(cluster: Cluster, onRequest?: (method: string, code: number) => void) {
    this.#cluster = cluster;
    this.#onRequest = onRequest;
    this.#transport = new Transport(cluster);
  }

  /** Makes one call on one of the library's API classes, such as CoreV1Api. Throws a KubeError. */
  call<Api, T>(
    ApiClass: new (configuration: Configuration) => Api,
    options: RequestOptions,
    call: (api: Api) => Promise<T>,
  ): Promise<T> {
    return this.#run(options, (attempt) => call(new ApiClass(this.#configuration(attempt))));
  }

  /** Reads a path for which the library has no API class, such as /openapi/v3. */
  get<T>(path: string, options: RequestOptions): Promise<T> {
    return this.#run(options, async (attempt) => {
      const { baseServer, httpApi } = this.#configuration(attempt);
      const request = baseServer.makeRequestContext(path, HttpMethod.GET);
      await attempt.prepare(request);
      const response = await httpApi.send(request).toPromise();
      return JSON.parse(await response.body.text()) as T;
    });
  }

  /** Runs one watch, and resolves when the API server ends it. */
  watch(request: WatchRequest, options: RequestOptions): Promise<void> {
    return this.#run(options, (attempt) => runWatch(this.#cluster.server, request, attempt));
  }

  close(): void {
    this.#transport.close();
  }

  #configuration(attempt: Attempt): Configuration {
    return createConfiguration({
      baseServer: new ServerConfiguration(this.#cluster.server, {}),
      authMethods: { default: { getName: () => "kubeconfig", applySecurityAuthentication: attempt.prepare } },
      httpApi: wrapHttpLibrary({ send: (request) => sendRequest(request, attempt) }),
    });
  }

  /** A 401 may mean that the token was rotated, so the credentials are renewed and the call is made once more. */
  async #run<T>(options: RequestOptions, call: (attempt: Attempt) => Promise<T>): Promise<T> {
    const renew = this.#transport.renewer();
    try {
      return await this.#attempt(options, call);
    } catch (error) {
      if (!hasCode(error, 401) || error instanceof AuthenticationError) throw error;
      renew();
      return this.#attempt(options, call);
    }
  }

  async #attempt<T>(options: RequestOptions, call: (attempt: Attempt) => Promise<T>): Promise<T> {
    const { signal, metadataOnly } = options;
    let timeout = options.timeout ?? this.#cluster.requestTimeout ?? TIMEOUT;
    signal.throwIfAborted();
    const abort = new AbortController();
    const release = onAbort(signal, () => abort.abort());
    let method: string | undefined;
    let deadline: NodeJS.Timeout | undefined;
    const attempt: Attempt = {
      signal: abort.signal,
      code: 0,
      prepare: async (request) => {
        // The deadline starts after authentication, because an exec plugin may wait for a person.
        await this.#transport.authenticate(request);
        abort.signal.throwIfAborted();
        request.setHeaderParam("User-Agent", "token-audit");
        request.setHeaderParam("Accept", metadataOnly ? METADATA_ONLY : "application/json");
        method = request.getHttpMethod();
        attempt.setDeadline(timeout);
      },
      setDeadline(time) {
        clearTimeout(deadline);
        timeout = time;
        if (time < Infinity) deadline = setTimeout(() => abort.abort(), time);
      },
    };
    try {
      return await abortable(call(attempt), abort.signal);
    } catch (error) {
      signal.throwIfAborted();
      if (hasCode(error, 502, 503, 504) && this.#reconnects.allows()) this.#transport.reconnect();
      if (error instanceof KubeError) throw error;
      if (!abort.signal.aborted) throw this.#unreachable(describe(error));
      // Whatever froze this connection has probably frozen the idle ones too, and each would cost another timeout.
      this.#transport.reconnect();
      throw this.#unreachable(`no answer in ${timeout < SECOND ? timeout / SECOND : Math.round(timeout / SECOND)}s`);
    } finally {
      release();
      clearTimeout(deadline);
      if (method) this.#onRequest?.(method, attempt.code);
    }
  }

  #unreachable(why: string): KubeError {
    const { destination, proxy } = this.#cluster.route;
    const via = proxy && !why.startsWith("the proxy") ? ` through the proxy of ${proxy.setting}` : "";
    const fix = why === NOT_TRUSTED ? "; check the kubeconfig's certificate-authority" : "";
    const address = joinHostPort(destination.host, destination.port);
    return new KubeError(0, `cannot reach the API server at ${address}${via}: ${why}${fix}`);
  }
}

/** Library shortfall: its own HTTP call follows redirects, and takes a proxy's HTML page for a valid response. */
async function sendRequest(request: RequestContext, attempt: Attempt): Promise<ResponseContext> {
  // A status may wait seconds for its answer, and must not be held both as text and as bytes meanwhile.
  const bytes = request.getBody() === undefined ? undefined : Buffer.from(request.getBody() as string);
  request.setBody(undefined);
  const response = await send(request.getDispatcher() as Dispatcher, new URL(request.getUrl()), {
    method: request.getHttpMethod(),
    headers: request.getHeaders(),
    body: bytes,
    signal: attempt.signal,
  });
  attempt.code = response.code;
  if (response.code >= 300) throw statusError(response);
  if (!/^\s*\{/.test(response.text)) throw new Error(NOT_JSON);
  const body = {
    text: () => Promise.resolve(response.text),
    binary: () => Promise.resolve(Buffer.from(response.text)),
    stream: () => null,
  };
  return new ResponseContext(response.code, { "content-type": "application/json" }, body);
}

/** The message of a SyntaxError is not shown, because it quotes the response. */
function describe(error: unknown): string {
  return error instanceof SyntaxError ? NOT_JSON : (networkCause(error) ?? excerpt(messageOf(error)));
}
