import type { HttpResponse } from "../net/http.ts";
import { excerpt, isRecord, parseJson } from "../support/text.ts";
import { backoff, MINUTE, SECOND, sleep, type Backoff } from "../support/time.ts";

export const NOT_JSON = "its answer is not JSON";

/** A request that failed. `code` is the HTTP status, or 0 if there was no response. */
export class KubeError extends Error {
  readonly code: number;
  /** The response's Retry-After, in milliseconds. */
  readonly retryAfter: number;

  constructor(code: number, message: string, retryAfter = 0) {
    super(message);
    this.code = code;
    this.retryAfter = retryAfter;
  }

  get transient(): boolean {
    return this.code === 0 || this.code === 429 || (this.code >= 500 && !this.tooLarge);
  }

  /** The API server passes on etcd's refusal of a large object as a 500. */
  get tooLarge(): boolean {
    return this.code === 413 || (this.code === 500 && /request is too large|larger than max/.test(this.message));
  }
}

/** No credentials could be obtained, so no request was sent. As with a 401, an immediate retry would not help. */
export class AuthenticationError extends KubeError {
  constructor(message: string) {
    super(401, message);
  }
}

/** The error for a response with a status of 300 or above. */
export function statusError({ code, statusText, headers, text }: HttpResponse): KubeError {
  const status = parseJson(text);
  const message = isRecord(status) && typeof status.message === "string" ? status.message : statusText;
  const retryAfter = Math.min(Number(headers["retry-after"]) * SECOND || 0, MINUTE);
  return new KubeError(
    code,
    `the API server answered ${code}: ${excerpt(message + hint(code, text), 500)}`,
    retryAfter,
  );
}

function hint(code: number, body: string): string {
  if (code === 401) return "; the credentials are wrong or have expired";
  if (code < 400) return "; a redirect is not followed, so put the final address in the kubeconfig";
  return body.includes("HTTP request to an HTTPS server") ? "; the kubeconfig's server must start with https://" : "";
}

/** A sentence that names the admission webhook or policy behind an error, if there is one. It is the same for each attempt. */
export function whoRefused({ message }: KubeError): string | undefined {
  const [, how, webhook] = /(admission|failed calling) webhook "([^"]+)"/.exec(message) ?? [];
  if (webhook)
    return `The admission webhook ${webhook} ${how === "admission" ? "refused the write" : "could not be called"}. Fix it, or exempt these objects from it.`;
  const [, policy] = /ValidatingAdmissionPolicy '([^']+)'/.exec(message) ?? [];
  return policy && `The ValidatingAdmissionPolicy ${policy} refused the write. Exempt these objects from it.`;
}

export function hasCode(error: unknown, ...codes: number[]): error is KubeError {
  return error instanceof KubeError && codes.includes(error.code);
}

/** The request's result, or undefined if it fails with one of these HTTP statuses. */
export async function ignoreStatus<T>(codes: number[], request: Promise<T>): Promise<T | undefined> {
  try {
    return await request;
  } catch (error) {
    if (hasCode(error, ...codes)) return undefined;
    throw error;
  }
}

export function ignoreNotFound<T>(request: Promise<T>): Promise<T | undefined> {
  return ignoreStatus([404], request);
}

const RETRY: Backoff = { first: 250, max: 10 * SECOND };

/** How long to wait before the next try: the back-off, or the server's Retry-After if that is longer. */
export function retryDelay(error: unknown, failures: number): number {
  return Math.max(backoff(RETRY, failures), error instanceof KubeError ? error.retryAfter : 0);
}

/** Retries a request after transient errors, for about half a minute. */
export async function retryOnError<T>(signal: AbortSignal, request: () => Promise<T>, retries = 7): Promise<T> {
  for (let failures = 1; ; failures++) {
    try {
      return await request();
    } catch (error) {
      if (!(error instanceof KubeError && error.transient) || failures > retries) throw error;
      await sleep(retryDelay(error, failures), signal);
    }
  }
}
