import { status } from "@grpc/grpc-js";
import { backoff, SECOND, sleep, type Backoff } from "../../support/time.ts";
import type { Reply } from "./channel.ts";
import { isThrottled } from "./codes.ts";
import type { Cancellable, RateLimiter, ScanCalls } from "./rate-limiter.ts";

/** A full stop of a minute must lose no work, so a call waits a little longer than that. */
export const THROTTLE_TIMEOUT = 70 * SECOND;
const RETRY: Backoff = { first: 100, max: 2 * SECOND };
/** A call that is throttled while only other scans get through is given up after this many attempts. */
const MAX_ATTEMPTS_ALONE = 30;

export interface ThrottledCall<R> {
  rateLimiter: RateLimiter;
  scan: ScanCalls;
  signal: AbortSignal;
  timeout?: number;
  send: () => Cancellable<Reply<R>>;
  /** Called with every reply, throttled ones included. */
  onReply?: (reply: Reply<R>) => void;
}

/** Sends a call through the rate limiter, and repeats it while the cloud throttles it. Returns the last reply. */
export async function sendThrottled<R>(call: ThrottledCall<R>): Promise<Reply<R>> {
  const { rateLimiter, scan, signal, timeout = THROTTLE_TIMEOUT } = call;
  for (let attempt = 1; ; attempt++) {
    const reply = await rateLimiter.run(scan, signal, () => sendOnce(call, attempt));
    call.onReply?.(reply);
    if (!("error" in reply && isThrottled(reply.error))) return reply;
    const now = performance.now();
    const alone = attempt >= MAX_ATTEMPTS_ALONE && now - scan.admittedAt > timeout;
    if (alone || scan.throttle.outageDuration(now) > timeout) return reply;
    await sleep(backoff(RETRY, attempt), signal);
  }
}

/** The throttle hears of the reply before the rate limiter does, so that it can hold back the next call. */
function sendOnce<R>({ scan, send }: ThrottledCall<R>, attempt: number): Cancellable<Reply<R>> {
  const startedAt = performance.now();
  const { result, cancel } = send();
  const note = (reply: Reply<R>): Reply<R> => {
    const now = performance.now();
    const error = "error" in reply ? reply.error : undefined;
    if (error && isThrottled(error)) scan.throttle.throttled(startedAt, now, attempt);
    else if (error?.code !== status.DEADLINE_EXCEEDED && error?.code !== status.CANCELLED) {
      scan.throttle.admitted(startedAt);
      scan.admittedAt = now;
    }
    return reply;
  };
  return { result: result.then(note), cancel };
}
