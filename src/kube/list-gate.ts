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

  /** Milliseconds until the next list; zero or less if it is due. */
  dueIn(): number {
    return Math.min(this.#listedAt + MAX_GAP, this.#relistAt, this.#healthyAt()) - performance.now();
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

  /** For evidence that the cache is wrong. The list then waits for the shortest gap only. */
  listSoon(): void {
    this.#relistAt = Math.min(this.#relistAt, this.#listedAt + MIN_GAP);
  }

  /** A list that is waiting out a long gap need not wait once the watch has been healthy for a while. */
  #healthyAt(): number {
    return this.#relistAt < Infinity ? this.#brokenAt + HEALTHY_AFTER : Infinity;
  }
}
