import { HOUR } from "../../support/time.ts";

/** Timers are capped: one over about 25 days fires at once, and a long one would miss a change of the clock. */
const LONGEST_TIMER = HOUR;
/** How many runs of one group each worker allows, counting the slow runs that have freed their worker. */
const RUNS_PER_WORKER = 8;
/** How many groups can be at their limit before the queue starts nothing more. */
const MAX_FULL_GROUPS = 4;

/** `releaseWorker` frees the run's worker for other keys while the run goes on. A run must not reject. */
export type Run<K> = (key: K, releaseWorker: () => void) => Promise<void>;

/**
 * A queue of keys: duplicates merge, and a key never runs twice at once. Urgent keys go first. Each group of keys has
 * its own limit, so that one group's slow runs do not hold up another's.
 */
export class WorkQueue<K> {
  readonly #workers: number;
  readonly #run: Run<K>;
  readonly #groupOf: (key: K) => string;
  readonly #groupLimit: number;
  readonly #urgent = new Set<K>();
  readonly #routine = new Set<K>();
  readonly #timers = new Map<K, NodeJS.Timeout>();
  readonly #running = new Map<K, Promise<void>>();
  #busy = 0;
  #stopped = false;

  constructor(workers: number, run: Run<K>, groupOf: (key: K) => string = () => "") {
    this.#groupOf = groupOf;
    this.#groupLimit = workers * RUNS_PER_WORKER;
    this.#workers = workers;
    this.#run = run;
  }

  get depth(): number {
    return this.#urgent.size + this.#routine.size;
  }

  get running(): number {
    return this.#running.size;
  }

  add(key: K, priority: "urgent" | "routine"): void {
    if (this.#stopped || this.#urgent.has(key)) return;
    if (priority === "urgent") this.#routine.delete(key);
    (priority === "urgent" ? this.#urgent : this.#routine).add(key);
    this.#dispatch();
  }

  /** Replaces the key's timer. It may fire early, so a run must check whether its work is due. */
  addAfter(key: K, delay: number): void {
    if (this.#stopped) return;
    clearTimeout(this.#timers.get(key));
    const fire = (): void => {
      this.#timers.delete(key);
      this.add(key, "routine");
    };
    this.#timers.set(key, setTimeout(fire, Math.max(0, Math.min(delay, LONGEST_TIMER))));
  }

  /** A running key's group can be over its limit, because the run itself may reveal which group the key is in. */
  isOverLimit(key: K): boolean {
    return this.#groupsWith(this.#groupLimit + 1).has(this.#groupOf(key));
  }

  forget(key: K): void {
    clearTimeout(this.#timers.get(key));
    this.#timers.delete(key);
    this.#urgent.delete(key);
    this.#routine.delete(key);
  }

  /** Starts nothing more, and waits for what is running. */
  async stop(): Promise<void> {
    this.#stopped = true;
    for (const key of [...this.#timers.keys(), ...this.#urgent, ...this.#routine]) this.forget(key);
    await Promise.all(this.#running.values());
  }

  #dispatch(): void {
    let full = this.#groupsWith(this.#groupLimit);
    for (const waiting of [this.#urgent, this.#routine]) {
      for (const key of waiting) {
        if (this.#busy >= this.#workers || this.#running.size >= this.#groupLimit * MAX_FULL_GROUPS) return;
        if (this.#running.has(key) || full.has(this.#groupOf(key))) continue;
        waiting.delete(key);
        this.#start(key);
        full = this.#groupsWith(this.#groupLimit);
      }
    }
  }

  /** The groups that have at least this many runs. */
  #groupsWith(runs: number): Set<string> {
    if (this.#running.size < runs) return new Set();
    const groups = [...Map.groupBy(this.#running.keys(), (key) => this.#groupOf(key))];
    return new Set(groups.filter(([, keys]) => keys.length >= runs).map(([group]) => group));
  }

  #start(key: K): void {
    let holdsWorker = true;
    const releaseWorker = (): void => {
      if (holdsWorker) this.#busy--;
      holdsWorker = false;
      this.#dispatch();
    };
    this.#busy++;
    const run = Promise.resolve().then(() => this.#run(key, releaseWorker));
    this.#running.set(
      key,
      run.finally(() => {
        this.#running.delete(key);
        releaseWorker();
      }),
    );
  }
}
