import { onAbort, SECOND } from "../../support/time.ts";
import { Throttle } from "./throttle.ts";

/** A call counts as stuck once it has been open this much longer than twice its flow's last call took. */
const STUCK_AFTER = SECOND;
/** If a flow's last answer took longer than this, another tenant does not wait for its calls to end. */
const LONG_CALL = SECOND;
/** The share of slots whose calls are not preempted for being stuck, so that they reach their answer or deadline. */
const PROTECTED_SHARE = 1 / 4;
/**
 * How long the last free slot is reserved for a fast flow's next page, which would otherwise preempt a slow call at
 * once.
 */
const NEXT_PAGE_WITHIN = 50;
/** Timers fire late. Making up for this many milliseconds keeps the mean rate and allows no real burst. */
const CATCH_UP = 20;

/** The calls of one scan. The rate limiter shares its slots fairly among flows. */
export class Flow {
  /** Flows that use the same credential share its throttle. */
  readonly throttle: Throttle;
  /** The flows of a tenant get one share of the slots and of the rate together. The operator's tenants are namespaces. */
  readonly tenant: string;
  /** When the cloud last admitted a call of this flow, or when the flow began. */
  admittedAt = performance.now();
  inFlight = 0;
  lastServed = 0;
  /** How long its last answer took. */
  lastLatency = 0;
  /** Since that answer, a call of this flow has timed out or was preempted for being stuck. */
  slow = false;

  constructor(throttle = new Throttle(), tenant = "") {
    this.throttle = throttle;
    this.tenant = tenant;
  }
}

export type CallOutcome = "answered" | "timedOut" | { throttledAttempt: number };

interface Call {
  flow: Flow;
  signal: AbortSignal;
  /** Starts the call, and returns how to cancel it. */
  start: () => () => void;
  /** An earlier attempt was cancelled, either for being stuck or to give its slot to another tenant. */
  wasPreempted?: boolean;
}

interface Running {
  since: number;
  /** From this time on, the call may be preempted. */
  stuckAt: number;
  cancel: () => void;
}

export interface Cancellable<T> {
  result: Promise<T>;
  cancel: () => void;
}

/**
 * Limits the call rate and the concurrency over all audits. Limiter libraries serve calls in order of arrival, which
 * lets one large audit or a few hanging ones fill every slot. Here tenants take turns, the last free slot goes to the
 * tenant with the fewest calls in flight, and within a tenant the flow with the fewest goes first. A flow with none
 * can preempt a stuck call, and a tenant can preempt the long calls of one that holds more than its share. A preempted
 * call is cancelled and queued again.
 */
export class RateLimiter {
  readonly #concurrency: number;
  readonly #protectedSlots: number;
  readonly #spacing: number;
  readonly #waiting = new Set<Call>();
  /** Oldest first. */
  readonly #running = new Map<Call, Running>();
  readonly #tenantLastServed = new Map<string, number>();
  #nextStart = 0;
  #answeredAt = -Infinity;
  #served = 0;
  #timer: NodeJS.Timeout | undefined;

  constructor({ concurrency, qps }: { concurrency: number; qps: number }) {
    this.#concurrency = concurrency;
    this.#protectedSlots = Math.ceil(concurrency * PROTECTED_SHARE);
    this.#spacing = qps === 0 ? 0 : SECOND / qps;
  }

  /** Runs `begin` in its turn. It may be cancelled and run again, so it must be safe to repeat. */
  run<T>(
    flow: Flow,
    signal: AbortSignal,
    begin: () => Cancellable<T>,
    outcomeOf: (result: T) => CallOutcome = () => "answered",
  ): Promise<T> {
    return new Promise((resolve, reject) => {
      signal.throwIfAborted();
      const finish = (): void => {
        release();
        this.#waiting.delete(call);
        this.#vacate(call);
        this.#dispatch();
      };
      const call: Call = {
        flow,
        signal,
        start: () => {
          const { result, cancel } = begin();
          let cancelled = false;
          const settle = (outcome: CallOutcome): void => {
            if (cancelled) return;
            this.#noteEnd(call, outcome);
            finish();
            // Deferred, so that the call which has just taken the slot is sent before this answer is processed.
            setImmediate(resolve, result);
          };
          result.then(
            (value) => settle(outcomeOf(value)),
            () => settle("answered"),
          );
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

  #noteEnd(call: Call, outcome: CallOutcome): void {
    const { flow } = call;
    const now = performance.now();
    const startedAt = this.#running.get(call)?.since ?? now;
    flow.slow = outcome === "timedOut";
    if (outcome === "timedOut") return;
    if (outcome !== "answered") return flow.throttle.throttled(startedAt, now, outcome.throttledAttempt);
    flow.throttle.admitted(startedAt);
    flow.lastLatency = now - startedAt;
    this.#answeredAt = flow.admittedAt = now;
  }

  #dispatch(): void {
    clearTimeout(this.#timer);
    while (this.#waiting.size > 0) {
      const now = performance.now();
      const preferSlow = this.#stuck(now).length < this.#protectedSlots;
      const call = this.#nextCall(preferSlow, now);
      if (!call) return this.#dispatchAfter(this.#throttledFor(now));
      const wait = this.#nextStart > now ? this.#nextStart - now : this.#makeRoom(call.flow, preferSlow, now);
      if (wait > 0) return this.#dispatchAfter(Math.min(wait, this.#throttledFor(now)));
      const { flow } = call;
      flow.throttle.started(now);
      this.#nextStart = Math.max(this.#nextStart, now - CATCH_UP) + this.#spacing;
      this.#waiting.delete(call);
      flow.inFlight++;
      flow.lastServed = ++this.#served;
      this.#tenantLastServed.set(flow.tenant, this.#served);
      const stuckAt = flow.slow ? now : now + STUCK_AFTER + 2 * flow.lastLatency;
      this.#running.set(call, { since: now, stuckAt, cancel: call.start() });
    }
    if (this.#running.size === 0) this.#tenantLastServed.clear();
  }

  #dispatchAfter(wait: number): void {
    if (wait < Infinity) this.#timer = setTimeout(() => this.#dispatch(), Math.max(0, Math.ceil(wait)));
  }

  /** How long it takes until the first call that waits for its credential's throttle may start. */
  #throttledFor(now: number): number {
    let wait = Infinity;
    for (const { flow } of this.#waiting) {
      if (flow.throttle.readyAt > now) wait = Math.min(wait, flow.throttle.readyAt - now);
    }
    return wait;
  }

  /**
   * While slots are to spare, tenants compete only for the rate, and take turns. Otherwise the tenant with the least
   * load goes first. Then comes the flow with the fewest calls in flight. Among equals, slow flows go first while
   * protected slots are free, and last otherwise. Tenants and flows that are still equal take turns.
   */
  #nextCall(preferSlow: boolean, now: number): Call | undefined {
    const free = this.#concurrency - this.#running.size;
    const slowRank = preferSlow && free > 0 ? -1 : 1;
    // An abort ends a scan's calls one by one, and the slot of the first must not go to the second.
    const ready = [...this.#waiting].filter(({ signal, flow }) => !signal.aborted && flow.throttle.readyAt <= now);
    const servedAt = ({ tenant }: Flow): number => this.#tenantLastServed.get(tenant) ?? 0;
    const tenantRank = free > 1 ? servedAt : this.#loadByTenant(ready, now);
    const compare = (a: Flow, b: Flow): number =>
      tenantRank(a) - tenantRank(b) ||
      a.inFlight - b.inFlight ||
      slowRank * (Number(a.slow) - Number(b.slow)) ||
      servedAt(a) - servedAt(b) ||
      a.lastServed - b.lastServed;
    let best: Call | undefined;
    for (const call of ready) if (!best || compare(call.flow, best.flow) < 0) best = call;
    return best;
  }

  /**
   * Returns a function that tells how many slots count against a flow's tenant. Its long calls do not count while one
   * of its fast flows waits with no call in flight. They would hold up that flow for as long as another tenant is busy.
   */
  #loadByTenant(ready: Call[], now: number): (flow: Flow) => number {
    const isHeldUp = ({ flow }: Call): boolean => flow.inFlight === 0 && !flow.slow && flow.lastLatency <= LONG_CALL;
    const heldUp = new Set(ready.filter(isHeldUp).map(({ flow }) => flow.tenant));
    const counts = (call: Call): boolean => !heldUp.has(call.flow.tenant) || !this.#isLong(call, now);
    return countByTenant([...this.#running.keys()].filter(counts));
  }

  /**
   * Frees a slot for this flow if it can. Returns 0 if there is a slot, and otherwise how long to wait before trying
   * again.
   */
  #makeRoom(flow: Flow, preferSlow: boolean, now: number): number {
    const free = this.#concurrency - this.#running.size;
    if (free > 0) return free === 1 && flow.slow && !preferSlow ? this.#answeredAt + NEXT_PAGE_WITHIN - now : 0;
    const stuck = this.#stuckVictim(flow, now);
    const victim = stuck ?? this.#victimOverShare(flow, now);
    if (!victim) {
      const soonest = [...this.#running.values()].reduce(
        (first, { stuckAt }) => (stuckAt > now ? Math.min(first, stuckAt) : first),
        Infinity,
      );
      return soonest - now;
    }
    this.#running.get(victim)?.cancel();
    this.#vacate(victim);
    victim.wasPreempted = true;
    if (stuck) victim.flow.slow = true;
    this.#waiting.add(victim);
    return 0;
  }

  /**
   * The newest stuck call, which loses the least work. Slow flows do not preempt each other's only call, or none would
   * finish.
   */
  #stuckVictim(flow: Flow, now: number): Call | undefined {
    if (flow.inFlight > 0) return undefined;
    return this.#stuck(now)
      .slice(this.#protectedSlots)
      .findLast((call) => !flow.slow || call.flow.inFlight > 1);
  }

  /**
   * The newest long call of the tenant that holds the most, if that is at least two slots more than this flow's tenant
   * holds. A call that has been preempted before is spared, so this wastes at most one attempt of each call.
   */
  #victimOverShare(flow: Flow, now: number): Call | undefined {
    const heldBy = countByTenant(this.#running.keys());
    return [...this.#running.keys()]
      .filter((call) => !call.wasPreempted && this.#isLong(call, now) && heldBy(call.flow) >= heldBy(flow) + 2)
      .sort((a, b) => heldBy(a.flow) - heldBy(b.flow))
      .at(-1);
  }

  /** Whether this running call is stuck, or is likely to take long because its flow's last call did. */
  #isLong(call: Call, now: number): boolean {
    return call.flow.lastLatency > LONG_CALL || (this.#running.get(call)?.stuckAt ?? Infinity) <= now;
  }

  /** Oldest first. */
  #stuck(now: number): Call[] {
    const calls: Call[] = [];
    for (const [call, { stuckAt }] of this.#running) if (stuckAt <= now) calls.push(call);
    return calls;
  }

  #vacate(call: Call): void {
    if (this.#running.delete(call)) call.flow.inFlight--;
  }
}

/** Returns a function that tells how many of these calls belong to a flow's tenant. */
function countByTenant(calls: Iterable<Call>): (flow: Flow) => number {
  const byTenant = Map.groupBy(calls, ({ flow }) => flow.tenant);
  return ({ tenant }) => byTenant.get(tenant)?.length ?? 0;
}
