import type { Logger } from "pino";
import { MINUTE } from "../../support/time.ts";

const WATCH_SILENCE = 5 * MINUTE;
const WORK_SILENCE = 10 * MINUTE;

/**
 * Tells a deadlocked process from one whose dependencies are down. Every wait has a deadline, so in a healthy process
 * the loops keep running and calls keep ending, even if with errors. Only a lack of both is a reason to restart.
 */
export class Liveness {
  readonly #workSilence: number;
  readonly #clock: () => number;
  #markLoop: number;
  #markWork: number;

  constructor(callTimeout: number, clock: () => number = () => performance.now()) {
    this.#workSilence = WORK_SILENCE + 2 * callTimeout;
    this.#clock = clock;
    this.#markLoop = this.#markWork = clock();
  }

  /** Records an iteration of the watch loop or, on a standby, of the leader election. */
  markLoop(): void {
    this.#markLoop = this.#clock();
  }

  /** Records the end of a cloud call, a write or a reconcile. */
  markWork(): void {
    this.#markWork = this.#clock();
  }

  /** What is stuck, if anything. `busy` says whether any reconcile is running. */
  whyUnhealthy(busy: boolean): string | undefined {
    if (!busy) this.markWork();
    if (this.#clock() - this.#markLoop > WATCH_SILENCE) return "the watch loop has stopped";
    return this.#clock() - this.#markWork > this.#workSilence
      ? "scans are under way but none makes progress"
      : undefined;
  }
}

/**
 * Holds an error that makes the operator unready until it is fixed. /readyz shows it, and the log repeats it each
 * minute.
 */
export class ReadinessCheck {
  /** Undefined while all is well. */
  why: string | undefined;
  readonly #log: Logger;
  readonly #what: string;
  #loggedAt: number | undefined;

  /** The check fails with `atFirst` until `set` is first called. */
  constructor(log: Logger, what: string, atFirst?: string) {
    this.why = atFirst;
    this.#log = log;
    this.#what = what;
  }

  set(cause: string | undefined): void {
    const why = cause === undefined ? undefined : `${this.#what}: ${cause}`;
    if (why === undefined) {
      if (this.#loggedAt !== undefined) this.#log.info({ was: this.why }, "recovered");
      this.#loggedAt = undefined;
    } else if (why !== this.why || performance.now() > (this.#loggedAt ?? 0) + MINUTE) {
      this.#log.warn({ error: cause }, `${this.#what}; trying again`);
      this.#loggedAt = performance.now();
    }
    this.why = why;
  }
}
