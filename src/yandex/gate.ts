import { onAbort, SECOND } from "../support/time.ts";

/** A scan with several calls in flight, one of them older than this, gives up a slot to a scan that has none. */
const STUCK_AFTER = 2 * SECOND;
/** Timers fire late. Making up for this much lateness keeps the mean rate without allowing a real burst. */
const CATCH_UP = 20;

/** One scan's share of the gate. */
export class Lane {
  inFlight = 0;
  lastServed = 0;
}

interface Call {
  lane: Lane;
  signal: AbortSignal;
  /** Starts the call, and returns how to cancel it. */
  start: () => () => void;
}

export interface Cancellable<T> {
  result: Promise<T>;
  cancel: () => void;
}

/**
 * The one rate limit and concurrency limit over all audits. Limiter libraries serve first come, first served, which
 * lets one large or hanging audit fill every slot; here the next slot goes to the scan with the fewest calls in flight,
 * and among equals to the one that was served longest ago.
 */
export class Gate {
  readonly #concurrency: number;
  readonly #spacing: number;
  readonly #waiting = new Set<Call>();
  readonly #running = new Map<Call, { since: number; cancel: () => void }>();
  #nextStart = 0;
  #served = 0;
  #timer: NodeJS.Timeout | undefined;

  constructor({ concurrency, qps }: { concurrency: number; qps: number }) {
    this.#concurrency = concurrency;
    this.#spacing = qps === 0 ? 0 : SECOND / qps;
  }

  /** Runs `begin` in its turn. It may be cancelled and run again, so it must be safe to repeat. */
  run<T>(lane: Lane, signal: AbortSignal, begin: () => Cancellable<T>): Promise<T> {
    return new Promise((resolve, reject) => {
      signal.throwIfAborted();
      const finish = (): void => {
        release();
        this.#waiting.delete(call);
        this.#vacate(call);
        this.#dispatch();
      };
      const call: Call = {
        lane,
        signal,
        start: () => {
          const { result, cancel } = begin();
          let cancelled = false;
          const settle = (): void => {
            if (cancelled) return;
            finish();
            // The call that has just taken the slot reaches the socket before this answer is worked on.
            setImmediate(resolve, result);
          };
          result.then(settle, settle);
          return () => {
            cancelled = true;
            cancel();
          };
        },
      };
      const release = onAbort(signal, () => {
        this.#running.get(call)?.cancel();
        finish();
        reject(signal.reason as Error);
      });
      this.#waiting.add(call);
      this.#dispatch();
    });
  }

  #dispatch(): void {
    clearTimeout(this.#timer);
    for (let call = this.#neediest(); call; call = this.#neediest()) {
      const now = performance.now();
      const wait = this.#nextStart > now ? this.#nextStart - now : this.#makeRoom(call.lane, now);
      if (wait > 0) {
        if (wait < Infinity) this.#timer = setTimeout(() => this.#dispatch(), wait);
        return;
      }
      this.#nextStart = Math.max(this.#nextStart, now - CATCH_UP) + this.#spacing;
      this.#waiting.delete(call);
      call.lane.inFlight++;
      call.lane.lastServed = ++this.#served;
      this.#running.set(call, { since: now, cancel: call.start() });
    }
  }

  #neediest(): Call | undefined {
    let best: Call | undefined;
    for (const call of this.#waiting) {
      // One abort ends a scan's calls in turn, and the slot of the first must not go to the second.
      if (call.signal.aborted) continue;
      if (!best || (call.lane.inFlight - best.lane.inFlight || call.lane.lastServed - best.lane.lastServed) < 0)
        best = call;
    }
    return best;
  }

  /** 0 once there is a free slot, else how long until one can be taken by force. */
  #makeRoom(lane: Lane, now: number): number {
    if (this.#running.size < this.#concurrency) return 0;
    if (lane.inFlight > 0) return Infinity;
    // The youngest call is the one to take: the oldest must reach its deadline, or a hanging scan would never fail.
    const [youngest, run] = [...this.#running].findLast(([call]) => call.lane.inFlight > 1) ?? [];
    if (!youngest || !run) return Infinity;
    const oldest = [...this.#running].find(([call]) => call.lane === youngest.lane)?.[1] ?? run;
    if (now < oldest.since + STUCK_AFTER) return oldest.since + STUCK_AFTER - now;
    run.cancel();
    this.#vacate(youngest);
    this.#waiting.add(youngest);
    return 0;
  }

  #vacate(call: Call): void {
    if (this.#running.delete(call)) call.lane.inFlight--;
  }
}
