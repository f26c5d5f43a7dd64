// Finds the call rate that the cloud's quota allows. The cloud publishes no quota, and answers RESOURCE_EXHAUSTED above it.
import { SECOND } from "../../support/time.ts";

/** After the cloud throttles a call, the rate drops to this share of the estimated quota. */
const DECREASE = 0.95;
const MIN_QPS = 0.5;
const NO_LIMIT = { qps: Infinity, since: 0, nearQuota: false };
/**
 * Until a quota is found, this share of calls may be throttled without lowering our rate, because the cloud may be
 * limiting single users.
 */
const TOLERATED = 0.06;
/**
 * If one call is throttled this many times while other calls succeed, the cloud is limiting that call's user, and our
 * overall rate is not the cause.
 */
const OWN_FAULT_AFTER = 3;
/** The pause after a throttled call. From `first` on, it doubles for as long as no call is admitted. */
const PAUSE = { nearQuota: 100, first: 250, max: 3 * SECOND };
/** Throttled calls that are further apart than this belong to different outages. */
const OUTAGE_GAP = 30 * SECOND;

/** The call rate of one credential. All times are from performance.now(). */
export class Throttle {
  /** The earliest time at which the next call may start. */
  readyAt = 0;
  /** The rate right after the last decrease, and the time from which it climbs again. */
  #base = NO_LIMIT;
  /** When the calls that were admitted in the last second had started. */
  #admitted: number[] = [];
  /** The same for the calls that were throttled and tolerated. */
  #tolerated: number[] = [];
  #reactedAt = -Infinity;
  /** Set while every call since `since` has been throttled. */
  #outage: { since: number; last: number; pause: number; hasDecreased?: true } | undefined;

  /**
   * The rate climbs until the cloud throttles again, or until it passes --cloud-qps and has no effect. Near the quota it
   * climbs slowly at first, so that few calls are throttled. While the quota is unknown, it doubles every second.
   */
  qps(now: number): number {
    const { qps, since, nearQuota } = this.#base;
    const seconds = Math.max(0, now - since) / SECOND;
    return qps * 2 ** (nearQuota ? (seconds / 22) ** 3 : seconds);
  }

  /** For how long the cloud has throttled every call. */
  outageDuration(now: number): number {
    return this.#outage ? now - this.#outage.since : 0;
  }

  started(now: number): void {
    const spacing = SECOND / this.qps(now);
    // Timers cannot space calls more finely, and such a rate needs no throttle.
    this.readyAt = spacing < 1 ? 0 : now + spacing;
  }

  admitted(startedAt: number): void {
    // A call from before the last reaction says nothing about the cloud since then.
    if (startedAt > this.#reactedAt) this.#outage = undefined;
    this.#admitted.push(startedAt);
    while ((this.#admitted[0] ?? Infinity) < startedAt - SECOND) this.#admitted.shift();
  }

  /** `attempt` counts from 1. Only a first attempt lowers the rate, since a later one may concern its own user. */
  throttled(startedAt: number, now: number, attempt: number): void {
    // The calls that were in flight together count as one signal.
    if (startedAt <= this.#reactedAt) return;
    const ongoing = this.#outage && now - this.#outage.last < OUTAGE_GAP ? this.#outage : undefined;
    const outage = (this.#outage = { since: now, pause: 0, ...ongoing, last: now });
    if (now - outage.since > PAUSE.first) {
      outage.pause = Math.min(Math.max(2 * outage.pause, PAUSE.first), PAUSE.max);
      this.#pause(outage.pause, startedAt, now);
    } else if (attempt === OWN_FAULT_AFTER && !ongoing) {
      // Such calls may be what lowered the rate. A real quota is found again within a second.
      this.#base = NO_LIMIT;
    } else if (attempt === 1 && !outage.hasDecreased && this.#showsQuota(startedAt)) {
      outage.hasDecreased = true;
      this.#decrease(startedAt);
      this.#pause(this.#base.nearQuota ? PAUSE.nearQuota : PAUSE.first, startedAt, now);
    }
  }

  #showsQuota(startedAt: number): boolean {
    if (this.#admitted.length === 0) return false;
    this.#tolerated = [...this.#tolerated.filter((time) => time > startedAt - SECOND), startedAt];
    const allowed = this.#base.nearQuota ? 0 : TOLERATED * this.#admitted.length;
    return this.#tolerated.length > Math.max(allowed, this.#base.qps === Infinity ? 1 : 0);
  }

  /** The rate does not climb during a pause. */
  #pause(pause: number, startedAt: number, now: number): void {
    this.#base = { ...this.#base, since: Math.min(this.#base.since + (now - startedAt), now) + pause };
    this.#reactedAt = now;
    this.readyAt = Math.max(this.readyAt, now + pause);
  }

  /** The quota lies between the rate that was admitted and the rate that was tried. */
  #decrease(startedAt: number): void {
    const tried = this.qps(startedAt);
    const admitted = this.#admitted.filter((time) => time > startedAt - SECOND).length;
    const nearQuota = tried <= 2 * Math.max(admitted, 1);
    const quota = nearQuota ? (tried + Math.min(admitted, tried)) / 2 : admitted;
    this.#tolerated = [];
    this.#base = { qps: Math.max(DECREASE * quota, MIN_QPS), since: startedAt, nearQuota };
  }
}
