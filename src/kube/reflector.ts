import { HOUR, onAbort, pause, SECOND } from "../support/time.ts";
import type { KubeClient } from "./client.ts";
import { listAll, listPage } from "./custom-resources.ts";
import { hasCode, retryDelay } from "./errors.ts";
import { ListGate } from "./list-gate.ts";
import type { KubeObject, ObjectMeta } from "./objects.ts";
import { watchOnce, type WatchEnd, type WatchTarget } from "./watch.ts";

/**
 * If the last watch worked less than this long ago, the next one counts as working as soon as it opens. After a longer
 * gap it must first stay open for a while, because a proxy may accept a watch and pass nothing on.
 */
const TRUST_FOR = 20 * SECOND;
const BLIND_AFTER = 55 * SECOND;

export interface ReflectorHandlers<T> {
  /** Runs one list. `listEach` passes every whole object to its callback. */
  replace(listEach: (onObject: (object: T) => void) => Promise<void>): Promise<void>;
  /** Only the metadata is watched. */
  event(type: string, metadata: ObjectMeta): void;
  /** The watch broke, so any object may have changed, even back to an earlier state. */
  interrupted(): void;
  /** Called after each list or watch with its error, or with undefined when a watch works. */
  health(error: unknown): void;
}

/**
 * Lists a collection and then watches it, until aborted. Library shortfall: its informer stops for good after a refused
 * or reset connection, reads only the first page of a list, and caches whole objects.
 */
export class Reflector<T extends KubeObject> {
  readonly #kube: KubeClient;
  readonly #target: WatchTarget;
  readonly #handlers: ReflectorHandlers<T>;
  readonly #gate = new ListGate();
  #resourceVersion = "";
  /** The watch has jumped over events that the server no longer had. Only a list shows what they changed. */
  #hasSkippedEvents = false;
  #skippedAt = -Infinity;
  /** When a watch last worked, or when the first list began to arrive. The time that lists make progress is added. */
  #workedAt: number | undefined;
  /** Set while the latest list has failed. */
  #failedList: { error: unknown } | undefined;
  #wasCut = false;
  #failures = 0;

  constructor(kube: KubeClient, target: WatchTarget, handlers: ReflectorHandlers<T>) {
    this.#kube = kube;
    this.#target = target;
    this.#handlers = handlers;
  }

  /** Why changes may have been missed although the last request gave no error. */
  get whyBehind(): string | undefined {
    if (this.#sinceWorked() > BLIND_AFTER) return "no watch has worked in the last minute";
    return this.#hasSkippedEvents ? "the watch has missed some changes, which the next list will show" : undefined;
  }

  async run(): Promise<void> {
    while (!this.#target.signal.aborted) {
      if (this.#gate.isDue) await this.#list();
      if (this.#resourceVersion !== "") await this.#recover(await this.#watch());
    }
  }

  /** A list that fails stays due, and is tried again after the next watch. */
  async #list(): Promise<void> {
    let progressAt = performance.now();
    try {
      await this.#handlers.replace(async (onObject) => {
        this.#resourceVersion = await listAll<T>(this.#kube, this.#target, (object) => {
          const now = performance.now();
          this.#workedAt = (this.#workedAt ?? progressAt) + (now - progressAt);
          progressAt = now;
          if (this.#resourceVersion === "") this.#handlers.health(undefined);
          onObject(object);
        });
      });
    } catch (error) {
      this.#failedList = { error };
      return this.#backOff(error);
    }
    this.#gate.listed();
    this.#failedList = undefined;
    this.#hasSkippedEvents = false;
    this.#workedAt ??= performance.now();
  }

  /** A list that becomes due ends the watch. */
  async #watch(): Promise<WatchEnd> {
    const stop = new AbortController();
    const release = onAbort(this.#target.signal, () => stop.abort());
    const relistIn = this.#failedList ? HOUR : Math.min(this.#gate.relistIn, HOUR);
    const listDue = setTimeout(() => stop.abort(), Math.ceil(Math.max(0, relistIn)));
    const end = await watchOnce(
      this.#kube,
      { ...this.#target, signal: stop.signal },
      { resourceVersion: this.#resourceVersion, isShort: this.#wasCut },
      {
        opened: () => this.#sinceWorked() < TRUST_FOR && this.#handlers.health(this.#failedList?.error),
        event: (type, metadata) => {
          if (type !== "BOOKMARK") this.#handlers.event(type, metadata);
          this.#resourceVersion = metadata.resourceVersion;
        },
      },
    );
    clearTimeout(listDue);
    release();
    return end;
  }

  async #recover(end: WatchEnd): Promise<void> {
    this.#wasCut = end.how === "cut";
    switch (end.how) {
      case "aborted":
        return;
      case "timedOut":
        return this.#worked();
      case "cut":
      case "expired":
      case "failed":
        return this.#broke(end);
    }
  }

  #worked(): void {
    // Watches work again after an outage, and the changes made during it must not wait out a long gap.
    if (this.#hasSkippedEvents && this.#sinceWorked() > BLIND_AFTER) this.#gate.listSoon();
    this.#workedAt = performance.now();
    this.#failures = 0;
    this.#handlers.health(this.#failedList?.error);
  }

  /** Unless a list is due anyway, a read of one object shows whether the server is away or has been restored. */
  async #broke(end: WatchEnd): Promise<void> {
    this.#handlers.interrupted();
    this.#gate.watchBroke();
    if ("error" in end) await this.#backOff(end.error);
    if (this.#gate.isDue && !this.#failedList) return;
    try {
      const { resourceVersion } = (await listPage(this.#kube, this.#target, 1)).metadata;
      if (Number(resourceVersion) < Number(this.#resourceVersion)) this.#gate.listSoon();
      if (end.how === "expired") this.#skipTo(resourceVersion);
    } catch (error) {
      // A 429 shows that the server is reachable but overloaded, and an early list would only add to its load.
      if (hasCode(error, 429)) await pause(error.retryAfter, this.#target.signal);
      else this.#gate.listSoon();
    }
  }

  /**
   * The first 410 Gone is followed by a list within the shortest gap. If they keep coming, the gaps between the lists
   * grow.
   */
  #skipTo(resourceVersion: string): void {
    if (performance.now() - this.#skippedAt > HOUR) this.#gate.listSoon();
    this.#skippedAt = performance.now();
    this.#resourceVersion = resourceVersion;
    this.#hasSkippedEvents = true;
  }

  async #backOff(error: unknown): Promise<void> {
    if (this.#target.signal.aborted) return;
    this.#handlers.health(error);
    await pause(retryDelay(error, ++this.#failures), this.#target.signal);
  }

  #sinceWorked(): number {
    return performance.now() - (this.#workedAt ?? -Infinity);
  }
}
