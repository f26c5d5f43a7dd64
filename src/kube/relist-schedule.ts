import { HOUR, SECOND } from "../support/time.ts";

/** The longest time between two lists, in case a watch has missed something in a way that nothing showed. */
const MAX_GAP = HOUR;
const MIN_GAP = 20 * SECOND;

/**
 * Decides when a collection is listed again. An API server that was away may have been restored from a backup. A watch
 * from the old resourceVersion then stays silent rather than fail, so only a list shows what the server now holds.
 */
export class RelistSchedule {
  #dueAt = Infinity;
  #lastList = -Infinity;
  #lastRelist = -Infinity;
  #isInDoubt = false;
  /** How many lists have followed a broken watch since a watch last ran to its end. */
  #relists = 0;

  /** Milliseconds until the next list; zero or less if it is due. */
  dueIn(now: number): number {
    return this.#dueAt - now;
  }

  /** A list waits until a watch opens. If none opens for an hour, a list is the only way left to see changes. */
  mustList(now: number, lastWatch: { opened: boolean }): boolean {
    return lastWatch.opened ? this.dueIn(now) <= 0 : now - this.#lastList >= MAX_GAP;
  }

  listed(now: number): void {
    this.#lastList = now;
    if (this.#isInDoubt) {
      this.#lastRelist = now;
      this.#relists++;
    }
    this.#isInDoubt = false;
    this.#dueAt = now + MAX_GAP;
  }

  /** A proxy may cut every watch short while the server is fine, so the lists after such watches get rarer. */
  watchEnded(how: "inTime" | "cutShort" | "notOpened"): void {
    if (how === "inTime") return void (this.#relists = 0);
    const gap = how === "cutShort" ? Math.min(MIN_GAP * 2 ** this.#relists, MAX_GAP) : MIN_GAP;
    this.#isInDoubt = true;
    this.#dueAt = Math.min(this.#dueAt, this.#lastRelist + gap);
  }
}
