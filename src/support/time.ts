export const SECOND = 1000;
export const MINUTE = 60 * SECOND;
export const HOUR = 60 * MINUTE;
export const DAY = 24 * HOUR;

/** Rejects when the signal aborts. It uses the global setTimeout, which a test can put on a virtual clock. */
export function sleep(ms: number, signal: AbortSignal): Promise<void> {
  const { promise, resolve } = Promise.withResolvers<void>();
  const timer = setTimeout(resolve, Math.max(0, ms));
  return abortable(promise, signal).finally(() => clearTimeout(timer));
}

/** Returns early when the signal aborts, for loops that test the signal themselves. */
export function pause(ms: number, signal: AbortSignal): Promise<void> {
  return sleep(ms, signal).catch(() => undefined);
}

export interface Backoff {
  first: number;
  max: number;
  factor?: number;
}

/**
 * The delay after this many failures in a row, from `first` to `max`, with jitter so that callers do not retry
 * together.
 */
export function backoff({ first, max, factor = 2 }: Backoff, failures: number, random = Math.random()): number {
  return Math.min(first * factor ** (failures - 1), max / 1.25) * (1 + random / 4);
}

/** Rejects as soon as the signal aborts. The work itself goes on, because other callers may share it. */
export function abortable<T>(work: Promise<T>, signal: AbortSignal): Promise<T> {
  return new Promise((resolve, reject) => {
    const release = onAbort(signal, () => reject(signal.reason as Error));
    work.then(resolve, reject).finally(release);
  });
}

/** A signal that aborts some time after this one. */
export function abortedLater(signal: AbortSignal, delay: number): AbortSignal {
  const later = new AbortController();
  onAbort(signal, () => setTimeout(() => later.abort(signal.reason), delay));
  return later.signal;
}

/** Calls `listener` on abort, or at once if the signal has aborted. Returns a function that removes the listener. */
export function onAbort(signal: AbortSignal, listener: () => void): () => void {
  if (signal.aborted) listener();
  else signal.addEventListener("abort", listener, { once: true });
  return () => signal.removeEventListener("abort", listener);
}

/** RFC 3339 in UTC, with a fraction of a second only if it is not zero. */
export function rfc3339(ms: number): string {
  return new Date(ms).toISOString().replace(".000Z", "Z");
}

/** Milliseconds since 1970, or a text in RFC 3339. */
export type Time = number | string;

export function asMilliseconds(time: Time | undefined): number | undefined {
  return typeof time === "string" ? Date.parse(time) : time;
}

export function asText(time: Time | undefined): string | undefined {
  return typeof time === "number" ? rfc3339(time) : time;
}
