// HTTP over undici, with connections that follow our proxy and CA rules.
import { unescape } from "node:querystring";
import { Pool, type Dispatcher } from "undici";
import { joinHostPort } from "../support/text.ts";
import { abortable, SECOND } from "../support/time.ts";
import type { TlsSettings } from "./network.ts";
import { dial, isForwarded, proxyHeaders, proxyStatusError, type Route } from "./route.ts";

export type HttpHeaders = Record<string, string | string[]>;

export interface HttpRequest {
  method?: string;
  headers?: Record<string, string>;
  body?: string | Buffer;
  signal: AbortSignal;
}

export interface HttpResponse {
  code: number;
  statusText: string;
  headers: Record<string, string | string[] | undefined>;
  text: string;
}

export interface PoolOptions {
  tls: TlsSettings;
  /** A longer response body is an error. */
  maxBodyBytes: number;
  /** Added to every request. */
  headers?: HttpHeaders;
}

/** A pool of keep-alive connections to one destination. Every request goes there, whatever origin it names. */
export function createPool(route: Route, { tls, maxBodyBytes, headers }: PoolOptions): Dispatcher {
  const { protocol, host, port } = route.destination;
  const { origin } = new URL(`${protocol}//${joinHostPort(host, port)}`);
  const pool = new Pool(origin, {
    connect: (_options, done) => {
      dial(route, protocol === "http:" ? undefined : tls).then(
        (socket) => done(null, socket),
        (error: Error) => done(error, null),
      );
    },
    // With HTTP/2, every retry would reuse the one connection that has frozen.
    allowH2: false,
    keepAliveTimeout: 30 * SECOND,
    maxResponseSize: maxBodyBytes,
    // Each request has its own deadline, in its AbortSignal.
    headersTimeout: 0,
    bodyTimeout: 0,
  });
  return pool.compose(addHeaders(headers), forwardThroughProxy(route, origin));
}

function addHeaders(headers: HttpHeaders = {}): Dispatcher.DispatcherComposeInterceptor {
  return (dispatch) => (request, handler) =>
    dispatch({ ...request, headers: { ...(request.headers as HttpHeaders), ...headers } }, handler);
}

/** A forwarding proxy needs the full URL and its own credentials in each request, and reports errors as responses. */
function forwardThroughProxy(route: Route, origin: string): Dispatcher.DispatcherComposeInterceptor {
  const proxy = isForwarded(route) ? route.proxy : undefined;
  if (!proxy) return (dispatch) => dispatch;
  return (dispatch) => (request, handler) =>
    addHeaders(proxyHeaders(proxy))(dispatch)(
      { ...request, path: origin + request.path },
      decorateHandler(handler, {
        onResponseStart(controller, code, ...rest) {
          if (code === 407) controller.abort(proxyStatusError(proxy, code));
          else handler.onResponseStart?.(controller, code, ...rest);
        },
      }),
    );
}

/** A handler that passes every event on to `handler`, except the events that `overrides` handles. */
export function decorateHandler(
  handler: Dispatcher.DispatchHandler,
  overrides: Dispatcher.DispatchHandler,
): Dispatcher.DispatchHandler {
  return {
    onRequestStart: handler.onRequestStart?.bind(handler),
    onResponseStart: handler.onResponseStart?.bind(handler),
    onResponseData: handler.onResponseData?.bind(handler),
    onResponseEnd: handler.onResponseEnd?.bind(handler),
    onResponseError: handler.onResponseError?.bind(handler),
    ...overrides,
  };
}

/** Sends a request and reads the whole response. Redirects are not followed: they could leak credentials. */
export async function send(pool: Dispatcher, url: URL, request: HttpRequest): Promise<HttpResponse> {
  const { method = "GET", headers, body, signal } = request;
  signal.throwIfAborted();
  const sent = pool.request({ path: url.pathname + url.search, method, headers, body, signal });
  // undici notices an abort only once the request has a connection.
  const response = await abortable(sent, signal);
  const { statusCode: code, statusText } = response;
  return { code, statusText, headers: response.headers, text: await response.body.text() };
}

/** Sends one request on a connection of its own. The response body may be up to 1 MiB. */
export async function fetchText(route: Route, tls: TlsSettings, url: URL, request: HttpRequest): Promise<HttpResponse> {
  const pool = createPool(route, { tls, maxBodyBytes: 1024 * 1024 });
  const login = Buffer.from([url.username, url.password].map((part) => unescape(part)).join(":"));
  const headers = { ...(url.username && { authorization: `Basic ${login.toString("base64")}` }), ...request.headers };
  try {
    return await send(pool, url, { ...request, headers });
  } finally {
    await pool.destroy();
  }
}
