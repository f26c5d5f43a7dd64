import { backoff, MINUTE, SECOND, type Backoff } from "../support/time.ts";

const GAP: Backoff = { first: SECOND, max: 30 * SECOND, factor: 3 };
/** After this long without a new connection, the fault is taken to be over. */
const RESET_AFTER = 2 * MINUTE;

/**
 * Decides when a connection that gives errors is replaced. The first is replaced at once, since a load balancer may have
 * tied it to one broken server. If the new ones fail too, the gaps between them grow.
 */
export class ReconnectLimiter {
  #inARow = 0;
  #nextAt = -Infinity;

  /** Whether to reconnect now. */
  allows(now = performance.now()): boolean {
    if (now < this.#nextAt) return false;
    if (now > this.#nextAt + RESET_AFTER) this.#inARow = 0;
    this.#nextAt = now + backoff(GAP, ++this.#inARow);
    return true;
  }
}
