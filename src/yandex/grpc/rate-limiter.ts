import { onAbort, SECOND } from "../../support/time.ts";
import { Throttle } from "./throttle.ts";

/** Timers fire late. Making up for this many milliseconds keeps the mean rate and allows no real burst. */
const CATCH_UP = 20;
/**
 * All namespaces together have as many slots as this many of them, which bounds the pages in memory. Each may hold only as
 * many as it leaves free, so slow namespaces leave some for the next.
 */
const NAMESPACES_AT_ONCE = 4;

/** The calls of one scan. */
export class ScanCalls {
  /** Scans that use the same credential share its throttle. */
  readonly throttle: Throttle;
  /** The audit's namespace. Only the operator's scans have one. */
  readonly namespace: string | undefined;
  /** When the cloud last admitted one of these calls, or when the scan began. */
  admittedAt = performance.now();
  inFlight = 0;

  constructor(throttle = new Throttle(), namespace?: string) {
    this.throttle = throttle;
    this.namespace = namespace;
  }
}

export interface Cancellable<T> {
  result: Promise<T>;
  cancel: () => void;
}

type Namespace = string | undefined;

/**
 * Limits the call rate and the calls in flight. Limiter libraries serve calls in order of arrival, which lets one large
 * audit hold up all others. Here namespaces take turns, and so do the scans of a namespace.
 *
 * The first call in flight of an operator's scan needs no slot, so no hanging call can stop another scan. Its further calls
 * share their namespace's slots. Calls that have no namespace all need a slot, so `concurrency` is one limit for them.
 */
export class RateLimiter {
  readonly #concurrency: number;
  readonly #spacing: number;
  /** The functions that start the waiting calls. Namespaces and their scans are in the order of their turns. */
  readonly #waiting = new Map<Namespace, Map<ScanCalls, Set<() => void>>>();
  /** The calls that hold a slot, by namespace. */
  readonly #slotsInUse = new Map<Namespace, number>();
  #nextStart = 0;
  #timer: NodeJS.Timeout | undefined;

  constructor({ concurrency, qps }: { concurrency: number; qps: number }) {
    this.#concurrency = concurrency;
    this.#spacing = qps === 0 ? 0 : SECOND / qps;
  }

  /** Runs `begin` in its turn. Only the signal cancels it. */
  run<T>(scan: ScanCalls, signal: AbortSignal, begin: () => Cancellable<T>): Promise<T> {
    return new Promise((resolve, reject) => {
      signal.throwIfAborted();
      let running: Cancellable<T> | undefined;
      const end = (): void => {
        release();
        if (running) this.#count(scan, -1);
        else this.#dequeue(scan, start);
        running = undefined;
        this.#dispatch();
      };
      const start = (): void => {
        // An abort ends a scan's calls one by one, and the slot of the first must not go to the second.
        if (signal.aborted) return;
        const { result } = (running = begin());
        this.#count(scan, 1);
        // Deferred, so that the call which takes the slot is sent before this answer is processed.
        const settle = (): void => void (end(), setImmediate(resolve, result));
        result.then(settle, settle);
      };
      const release = onAbort(signal, () => {
        running?.cancel();
        end();
        reject(signal.reason as Error);
      });
      const scans = this.#waiting.get(scan.namespace) ?? new Map<ScanCalls, Set<() => void>>();
      this.#waiting.set(scan.namespace, scans.set(scan, (scans.get(scan) ?? new Set()).add(start)));
      this.#dispatch();
    });
  }

  #dispatch(): void {
    clearTimeout(this.#timer);
    let wait = 0;
    while (wait === 0) wait = this.#startNext();
    if (wait < Infinity) this.#timer = setTimeout(() => this.#dispatch(), Math.ceil(wait));
  }

  /** Starts the call whose turn it is and returns 0, or else returns how long it takes until the rate lets one start. */
  #startNext(): number {
    const now = performance.now();
    let startAt = Infinity;
    for (const [scan, start] of this.#callsWithRoom()) {
      const readyAt = Math.max(scan.throttle.readyAt, this.#nextStart);
      startAt = Math.min(startAt, readyAt);
      if (readyAt > now) continue;
      this.#nextStart = Math.max(this.#nextStart, now - CATCH_UP) + this.#spacing;
      this.#dequeue(scan, start);
      moveToBack(this.#waiting.get(scan.namespace), scan);
      moveToBack(this.#waiting, scan.namespace);
      scan.throttle.started(now);
      start();
      return 0;
    }
    return startAt - now;
  }

  /** The next call of each scan that has a slot or needs none, in the order of their turns. */
  *#callsWithRoom(): Generator<[ScanCalls, () => void]> {
    // With its first call, which needs no slot, a scan that is alone has `concurrency` calls in flight.
    const slots = this.#concurrency - 1;
    const free = this.#slotsInUse.values().reduce((left, count) => left - count, NAMESPACES_AT_ONCE * slots);
    for (const [namespace, scans] of this.#waiting) {
      const inUse = this.#slotsInUse.get(namespace) ?? 0;
      if (namespace === undefined && inUse >= this.#concurrency) continue;
      const hasSlot = namespace === undefined || inUse < Math.min(slots, free);
      for (const [scan, [start]] of scans) if (start && (hasSlot || scan.inFlight === 0)) yield [scan, start];
    }
  }

  #dequeue(scan: ScanCalls, start: () => void): void {
    const scans = this.#waiting.get(scan.namespace);
    scans?.get(scan)?.delete(start);
    if (scans?.get(scan)?.size === 0) scans.delete(scan);
    if (scans?.size === 0) this.#waiting.delete(scan.namespace);
  }

  #count(scan: ScanCalls, change: 1 | -1): void {
    const isOnlyCall = scan.inFlight === (change > 0 ? 0 : 1);
    scan.inFlight += change;
    if (isOnlyCall && scan.namespace !== undefined) return;
    const inUse = (this.#slotsInUse.get(scan.namespace) ?? 0) + change;
    if (inUse > 0) this.#slotsInUse.set(scan.namespace, inUse);
    else this.#slotsInUse.delete(scan.namespace);
  }
}

function moveToBack<K, V>(map: Map<K, V> | undefined, key: K): void {
  const value = map?.get(key);
  if (value !== undefined && map?.delete(key)) map.set(key, value);
}
