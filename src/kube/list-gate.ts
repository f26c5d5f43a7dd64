import { HOUR, MINUTE, SECOND } from "../support/time.ts";

const MIN_GAP = 20 * SECOND;
/** A collection is listed at least this often, in case a watch has missed something and shown no sign of it. */
const MAX_GAP = HOUR;
const HEALTHY_AFTER = 10 * MINUTE;

/**
 * Decides when a collection is listed. A broken watch calls for a list, because the API server may have been restored from a
 * backup, and a watch from the old resourceVersion would then stay silent. But a proxy may break every watch while the server
 * is fine, and a list can be many megabytes, so the gaps between those lists double.
 */
export class ListGate {
  #listedAt = -Infinity;
  #brokenAt = -Infinity;
  /** How long after the last list a broken watch may cause the next one. */
  #gap = MIN_GAP;
  /** When the list that a broken watch has called for is due. */
  #relistAt = Infinity;

  get isDue(): boolean {
    return this.relistIn <= 0 || performance.now() >= this.#listedAt + MAX_GAP;
  }

  /**
   * Milliseconds until the list that follows a broken watch. If the gap has grown long, the list comes earlier, as soon
   * as no watch has broken for HEALTHY_AFTER.
   */
  get relistIn(): number {
    return this.#relistAt < Infinity
      ? Math.min(this.#relistAt, this.#brokenAt + HEALTHY_AFTER) - performance.now()
      : Infinity;
  }

  /** Only a list that succeeds is reported, so one that fails stays due and does not lengthen the gap. */
  listed(): void {
    if (this.#relistAt < Infinity) this.#gap = Math.min(Math.max(2 * this.#gap, MIN_GAP), MAX_GAP);
    this.#listedAt = performance.now();
    this.#relistAt = Infinity;
  }

  watchBroke(): void {
    const now = performance.now();
    if (now - this.#brokenAt >= HEALTHY_AFTER) this.#gap = now - this.#listedAt < MIN_GAP ? MIN_GAP : 0;
    this.#brokenAt = now;
    this.#relistAt = Math.min(this.#relistAt, this.#listedAt + this.#gap);
  }

  /**
   * Call this when the cache is known to be wrong or incomplete. The next list then waits only for the shortest gap.
   */
  listSoon(): void {
    this.#relistAt = Math.min(this.#relistAt, this.#listedAt + MIN_GAP);
  }
}
