import { randomBytes } from "node:crypto";
import { CoreV1Api, type CoreV1Event } from "@kubernetes/client-node";
import { withoutCredentials } from "../support/secrets.ts";
import { excerpt, withoutEmails } from "../support/text.ts";
import { DAY, pause, SECOND } from "../support/time.ts";
import type { KubeClient } from "./client.ts";
import { hasCode, ignoreStatus, KubeError, retryDelay } from "./errors.ts";
import { namePrefix, type ObjectMeta, type ResourceType } from "./objects.ts";

export const MAX_MESSAGE = 1000;
const MAX_WAITING = 10_000;
const MAX_AGE = DAY;
const FLUSH_TIMEOUT = 8 * SECOND;
const SENDERS_AT_EXIT = 8;

export interface EventFields {
  type: "Normal" | "Warning";
  reason: string;
  message: string;
}

export interface WaitingEvent extends EventFields {
  about: Pick<ObjectMeta, "name" | "namespace" | "uid">;
  /** Every attempt uses the same name, so the API server refuses a duplicate. */
  name: string;
  time: number;
  refusals: number;
}

/** Sends Events one at a time in the background, so that they never hold up a status. */
export class EventRecorder {
  readonly #kube: KubeClient;
  readonly #resource: ResourceType;
  readonly #onDropped: (event: WaitingEvent, error: unknown) => void;
  /** In the order of sending. An Event that has failed goes last, so that it holds up no other. */
  readonly #waiting = { Warning: [] as WaitingEvent[], Normal: [] as WaitingEvent[], failed: [] as WaitingEvent[] };
  readonly #exiting = new AbortController();
  readonly #timedOut = new AbortController();
  #sender: Promise<void> | undefined;
  /** How many attempts in a row have failed. */
  #failures = 0;

  constructor(kube: KubeClient, resource: ResourceType, onDropped: (event: WaitingEvent, error: unknown) => void) {
    this.#kube = kube;
    this.#resource = resource;
    this.#onDropped = onDropped;
  }

  record(about: WaitingEvent["about"], fields: EventFields): void {
    const name = namePrefix(about.name, 46) + randomBytes(8).toString("hex");
    const event = { ...fields, about, name, time: Date.now(), refusals: 0 };
    const line = this.#waiting[event.type];
    if (line.length + this.#waiting.failed.length >= MAX_WAITING)
      return this.#onDropped(event, new Error("too many Events are waiting"));
    line.push(event);
    this.#sender ??= this.#sendAll();
  }

  /** Before an exit: sends what is waiting for a few seconds, and drops the rest. */
  async flush(): Promise<void> {
    const timeout = setTimeout(() => this.#timedOut.abort(new Error("the operator is exiting")), FLUSH_TIMEOUT);
    this.#exiting.abort();
    await Promise.all([this.#sender, ...Array.from({ length: SENDERS_AT_EXIT }, () => this.#sendAll())]);
    clearTimeout(timeout);
  }

  async #sendAll(): Promise<void> {
    const { Warning, Normal, failed } = this.#waiting;
    for (let event; (event = Warning.shift() ?? Normal.shift() ?? failed.shift());) await this.#attempt(event);
    this.#sender = undefined;
  }

  async #attempt(event: WaitingEvent): Promise<void> {
    try {
      await ignoreStatus([409], this.#send(event));
      this.#failures = 0;
    } catch (error) {
      // After an outage, an API server that is still starting refuses everyone until it has loaded its roles.
      const mayBeStarting = this.#failures > 0 && hasCode(error, 401, 403) && ++event.refusals < 3;
      const isTransient = mayBeStarting || (error instanceof KubeError && error.transient);
      if (!isTransient || Date.now() - event.time > MAX_AGE) return this.#onDropped(event, error);
      this.#waiting.failed.push(event);
      if (this.#exiting.signal.aborted) await pause(SECOND / 2, this.#timedOut.signal);
      else await pause(retryDelay(error, ++this.#failures), this.#exiting.signal);
    }
  }

  #send({
    type,
    reason,
    message,
    name: ownName,
    about: { name, namespace, uid },
    time,
  }: WaitingEvent): Promise<unknown> {
    const { apiVersion, kind } = this.#resource;
    const timestamp = new Date(time);
    const body: CoreV1Event = {
      metadata: { name: ownName },
      involvedObject: { apiVersion, kind, name, namespace, uid },
      type,
      reason,
      message: excerpt(withoutEmails(withoutCredentials(message)), MAX_MESSAGE),
      source: { component: "token-audit" },
      firstTimestamp: timestamp,
      lastTimestamp: timestamp,
      count: 1,
    };
    const options = { signal: this.#timedOut.signal, metadataOnly: true };
    return this.#kube.call(CoreV1Api, options, (api) => api.createNamespacedEvent({ namespace, body }));
  }
}
