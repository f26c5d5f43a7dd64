import { HOUR, SECOND } from "../../support/time.ts";
import { FairLines, type Priority } from "./fair-lines.ts";

/** A timer of over about 25 days would fire at once. */
const LONGEST_TIMER = HOUR;
/**
 * The number of workers is limited, because more requests at once would only slow a busy API server. A run that takes longer
 * than this is waiting for something, and goes on without a worker.
 */
const WORKER_TIMEOUT = SECOND;
/**
 * Each run may hold a connection, so the runs are limited too. A namespace may have as many as it leaves free, which is more
 * than the gate lets it scan.
 */
const MAX_RUNS = 192;

/** A queue of keys in which namespaces take turns. Duplicates merge, and a key never runs twice at once. */
export class WorkQueue<K extends { namespace: string }> {
  readonly #workers: number;
  readonly #run: (key: K) => Promise<void>;
  readonly #waiting = new FairLines<K>(({ namespace }) => namespace);
  readonly #timers = new Map<K, NodeJS.Timeout>();
  /** `again` is set if the key was added while it ran. */
  readonly #running = new Map<K, { done: Promise<void>; again?: Priority }>();
  /** The runs that hold a worker, each with the timer that frees it. */
  readonly #busy = new Map<K, NodeJS.Timeout>();
  #stopped = false;

  /** `run` must not reject. */
  constructor(workers: number, run: (key: K) => Promise<void>) {
    this.#workers = workers;
    this.#run = run;
  }

  get isIdle(): boolean {
    return this.#running.size === 0;
  }

  isWaiting(key: K): boolean {
    return this.#waiting.has(key);
  }

  add(key: K, priority: Priority): void {
    const running = this.#running.get(key);
    if (!running) this.#waiting.add(key, priority);
    else if (running.again !== "urgent") running.again = priority;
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

  forget(key: K): void {
    clearTimeout(this.#timers.get(key));
    this.#timers.delete(key);
    this.#waiting.delete(key);
    delete this.#running.get(key)?.again;
  }

  /** Starts nothing more, and waits for what is running. */
  async stop(): Promise<void> {
    this.#stopped = true;
    for (const timer of this.#timers.values()) clearTimeout(timer);
    await Promise.all([...this.#running.values()].map(({ done }) => done));
  }

  #dispatch(): void {
    while (!this.#stopped && this.#busy.size < this.#workers && this.#running.size < MAX_RUNS) {
      const key = this.#waiting.next(({ namespace }) => (this.#mayRun(namespace) ? 0 : Infinity));
      if (!key) return;
      this.#waiting.serve(key);
      this.#busy.set(
        key,
        setTimeout(() => this.#freeWorker(key), WORKER_TIMEOUT),
      );
      const run = Promise.resolve().then(() => this.#run(key));
      this.#running.set(key, { done: run.finally(() => this.#finished(key)) });
    }
  }

  #mayRun(namespace: string): boolean {
    const held = this.#running.keys().filter((key) => key.namespace === namespace);
    return held.toArray().length < MAX_RUNS - this.#running.size;
  }

  #finished(key: K): void {
    const again = this.#running.get(key)?.again;
    this.#running.delete(key);
    if (again) this.#waiting.add(key, again);
    this.#freeWorker(key);
  }

  #freeWorker(key: K): void {
    clearTimeout(this.#busy.get(key));
    this.#busy.delete(key);
    this.#dispatch();
  }
}
