import { setTimeout as delay } from "node:timers/promises";

export const SECOND = 1000;
export const MINUTE = 60 * SECOND;
export const HOUR = 60 * MINUTE;
export const DAY = 24 * HOUR;

/** Rejects when the signal aborts. */
export function sleep(ms: number, signal: AbortSignal): Promise<void> {
  return delay(ms, undefined, { signal });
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

/** The wait after this many failures in a row, from `first` to `max`, spread so that many callers do not return at once. */
export function backoff({ first, max, factor = 2 }: Backoff, failures: number, random = Math.random()): number {
  return Math.min(first * factor ** (failures - 1), max / 1.25) * (1 + random / 4);
}

/** Rejects as soon as the signal aborts, leaving work that others share to go on. */
export function abortable<T>(work: Promise<T>, signal: AbortSignal): Promise<T> {
  return new Promise((resolve, reject) => {
    const release = onAbort(signal, () => reject(signal.reason as Error));
    work.then(resolve, reject).finally(release);
  });
}

/** Calls `listener` on abort, or at once if that has happened. The result removes it from a signal that lives on. */
export function onAbort(signal: AbortSignal, listener: () => void): () => void {
  if (signal.aborted) listener();
  signal.addEventListener("abort", listener, { once: true });
  return () => signal.removeEventListener("abort", listener);
}

const digits = (n: number, width = 2): string => String(n).padStart(width, "0");
const MINUTES = Array.from({ length: DAY / MINUTE }, (_, n) => `${digits(Math.floor(n / 60))}:${digits(n % 60)}:`);
const SECONDS = Array.from({ length: 60 }, (_, n) => digits(n));
const ENDS = Array.from({ length: SECOND }, (_, n) => (n === 0 ? "Z" : `.${digits(n, 3)}Z`));
/** By days since 1970. The times of tokens fall on a few dozen days, and Date takes ten times as long for each. */
const DATES = new Map<number, string>();

/** RFC 3339 in UTC, with a fraction only where there is one. */
export function rfc3339(ms: number): string {
  const day = Math.floor(ms / DAY) | 0;
  let date = DATES.get(day);
  if (date === undefined) {
    if (DATES.size >= 1000) DATES.clear();
    DATES.set(day, (date = new Date(ms).toISOString().slice(0, -"00:00:00.000Z".length)));
  }
  const rest = (ms - day * DAY) | 0;
  const seconds = (rest / SECOND) | 0;
  // Joined, since a sum of strings would keep its pieces.
  return [date, MINUTES[(seconds / 60) | 0], SECONDS[seconds % 60], ENDS[rest % SECOND]].join("");
}
