// One watch request, on the client library's Watch class.
import { StringDecoder } from "node:string_decoder";
import { KubeConfig, Watch, type RequestContext } from "@kubernetes/client-node";
import type { Dispatcher } from "undici";
import { decorateHandler, type HttpResponse } from "../net/http.ts";
import { isRecord, parseJson } from "../support/text.ts";
import { onAbort } from "../support/time.ts";
import { NOT_JSON, statusError } from "./errors.ts";

/** One try at a request. */
export interface Attempt {
  /** Aborts at the deadline, or when the caller gives up. */
  signal: AbortSignal;
  /** Authenticates the request, and starts its deadline. */
  prepare: (request: RequestContext) => Promise<void>;
  /** Replaces the deadline. */
  setDeadline: (timeout: number) => void;
  /** The HTTP status of the response, or 0 while there is none. */
  code: number;
}

export interface WatchRequest {
  path: string;
  query: Record<string, string | number | boolean | undefined>;
  /** The deadline of a watch that has opened, counted from then. Until then, the request's own deadline holds. */
  openFor?: number;
  onOpen?: () => void;
  /** If this throws, the watch ends with that error. */
  onEvent?: (type: string, object: unknown) => void;
}

/** Resolves when the API server ends the watch. */
export function runWatch(server: string, request: WatchRequest, attempt: Attempt): Promise<void> {
  const { promise, resolve, reject } = Promise.withResolvers<void>();
  // Library shortfall: Watch swallows what its callback throws, and takes no AbortSignal.
  const failed = new AbortController();
  const signal = AbortSignal.any([attempt.signal, failed.signal]);
  const onEvent = (type: string, object: unknown): void => {
    try {
      if (!signal.aborted) request.onEvent?.(type, object);
    } catch (error) {
      reject(error);
      failed.abort();
    }
  };
  const onDone = (error: unknown): void => {
    // Watch reports a 2xx other than 200 as an error. It is a watch that ended at once.
    if (!error || (attempt.code > 200 && attempt.code < 300)) resolve();
    else reject(error instanceof TypeError && error.cause ? error.cause : error);
  };
  const config = new WatchConfig(server, async (context) => {
    await attempt.prepare(context);
    context.setHeaderParam("Accept-Encoding", "identity");
    context.setDispatcher((context.getDispatcher() as Dispatcher).compose(checkStream(request, attempt, signal)));
  });
  new Watch(config).watch(request.path, request.query, onEvent, onDone).catch(reject);
  return promise;
}

/** What Watch needs of a KubeConfig: the server's URL, and a way to authenticate the request. */
class WatchConfig extends KubeConfig {
  override applySecurityAuthentication: (context: RequestContext) => Promise<void>;

  constructor(server: string, prepare: (context: RequestContext) => Promise<void>) {
    super();
    this.applySecurityAuthentication = prepare;
    // Library shortfall: Watch uses fetch(), which refuses ports such as 6000. The pool knows the real port.
    const url = Object.assign(new URL(server), { port: "" }).href.replace(/\/$/, "");
    this.loadFromClusterAndUser({ name: "cluster", server: url, skipTLSVerify: false }, { name: "user" });
  }
}

/**
 * Library shortfall: Watch follows redirects, drops the message and the Retry-After of an error response, and skips a
 * line that it cannot parse, which would lose an event. This interceptor turns each of those into an error.
 */
function checkStream(
  { openFor, onOpen }: WatchRequest,
  attempt: Attempt,
  signal: AbortSignal,
): Dispatcher.DispatcherComposeInterceptor {
  return (dispatch) => (options, handler) => {
    const decoder = new StringDecoder();
    let errorResponse: HttpResponse | undefined;
    let partialLine = "";
    return dispatch(
      options,
      decorateHandler(handler, {
        onRequestStart(controller, context) {
          handler.onRequestStart?.(controller, context);
          onAbort(signal, () => controller.abort(signal.reason as Error));
        },
        onResponseStart(controller, code, headers, statusText = "") {
          attempt.code = code;
          if (code >= 300) return void (errorResponse = { code, statusText, headers, text: "" });
          if (code >= 200 && openFor) attempt.setDeadline(openFor);
          if (code >= 200) onOpen?.();
          handler.onResponseStart?.(controller, code, headers, statusText);
        },
        onResponseData(controller, chunk) {
          if (errorResponse) return void (errorResponse.text += decoder.write(chunk));
          const lines = decoder.write(chunk).split("\n");
          lines[0] = partialLine + (lines[0] ?? "");
          partialLine = lines.pop() ?? "";
          if (lines.every((line) => line === "" || isRecord(parseJson(line))))
            handler.onResponseData?.(controller, chunk);
          else controller.abort(new Error(NOT_JSON));
        },
        onResponseEnd(controller, trailers) {
          if (errorResponse) handler.onResponseError?.(controller, statusError(errorResponse));
          else handler.onResponseEnd?.(controller, trailers);
        },
      }),
    );
  };
}
