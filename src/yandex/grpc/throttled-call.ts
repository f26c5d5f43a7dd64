import { status } from "@grpc/grpc-js";
import { backoff, SECOND, sleep, type Backoff } from "../../support/time.ts";
import type { Reply } from "./channel.ts";
import { isThrottled } from "./codes.ts";
import type { Cancellable, CallOutcome, Flow, RateLimiter } from "./rate-limiter.ts";

/** A full stop of a minute must lose no work, so a call waits a little longer than that. */
export const THROTTLE_TIMEOUT = 70 * SECOND;
const RETRY: Backoff = { first: 100, max: 2 * SECOND };
/** A call that is throttled while only other scans get through is given up after this many attempts. */
const MAX_ATTEMPTS_ALONE = 30;

export interface ThrottledCall<R> {
  rateLimiter: RateLimiter;
  flow: Flow;
  signal: AbortSignal;
  timeout?: number;
  send: () => Cancellable<Reply<R>>;
  /** Called with every reply, throttled ones included. */
  onReply?: (reply: Reply<R>) => void;
}

/** Sends a call through the rate limiter, and repeats it while the cloud throttles it. Returns the last reply. */
export async function sendThrottled<R>(call: ThrottledCall<R>): Promise<Reply<R>> {
  const { rateLimiter, flow, signal, timeout = THROTTLE_TIMEOUT } = call;
  for (let attempt = 1; ; attempt++) {
    const reply = await rateLimiter.run(flow, signal, call.send, (result) => outcomeOf(result, attempt));
    call.onReply?.(reply);
    if (!("error" in reply && isThrottled(reply.error))) return reply;
    const now = performance.now();
    const alone = attempt >= MAX_ATTEMPTS_ALONE && now - flow.admittedAt > timeout;
    if (alone || flow.throttle.outageDuration(now) > timeout) return reply;
    await sleep(backoff(RETRY, attempt), signal);
  }
}

function outcomeOf(reply: Reply<unknown>, attempt: number): CallOutcome {
  if ("response" in reply) return "answered";
  if (isThrottled(reply.error)) return { throttledAttempt: attempt };
  return reply.error.code === status.DEADLINE_EXCEEDED ? "timedOut" : "answered";
}
