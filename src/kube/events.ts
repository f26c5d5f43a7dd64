import { randomBytes } from "node:crypto";
import { setMaxListeners } from "node:events";
import { CoreV1Api, type CoreV1Event } from "@kubernetes/client-node";
import pLimit from "p-limit";
import { withoutCredentials } from "../support/secrets.ts";
import { excerpt, withoutEmails } from "../support/text.ts";
import { DAY, pause, SECOND } from "../support/time.ts";
import type { KubeClient } from "./client.ts";
import { hasCode, ignoreStatus, KubeError, retryDelay } from "./errors.ts";
import { namePrefix, type ObjectMeta, type ResourceType } from "./objects.ts";

const MAX_MESSAGE = 1000;
/** While this many Events are waiting, a new one of that type is dropped. */
const MAX_WAITING = { Normal: 10_000, Warning: 20_000 };
const MAX_AGE = DAY;
const FLUSH_TIMEOUT = 8 * SECOND;
const SENDERS_AT_EXIT = 8;
/** Over all namespaces, so that a webhook that hangs cannot use up the connections which the Lease needs. */
const MAX_IN_FLIGHT = 64;
/** The share of that for namespaces whose Events keep failing, so that they cannot starve the others. */
const MAX_RETRYING = 16;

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

/** One namespace's Events, in the order of sending. An Event that has failed goes last, so that it holds up no other. */
interface Backlog extends Record<EventFields["type"] | "failed", WaitingEvent[]> {
  /** How many attempts in a row have failed. */
  failures: number;
  sender?: Promise<void>;
}

/** Sends Events in the background, so that they never hold up a status. Each namespace sends one at a time. */
export class EventRecorder {
  readonly #kube: KubeClient;
  readonly #resource: ResourceType;
  readonly #onDropped: (event: WaitingEvent, error: unknown) => void;
  readonly #backlogs = new Map<string, Backlog>();
  readonly #exiting = new AbortController();
  readonly #timedOut = new AbortController();
  readonly #limit = pLimit(MAX_IN_FLIGHT);
  readonly #retrying = pLimit(MAX_RETRYING);
  #waiting = 0;

  constructor(kube: KubeClient, resource: ResourceType, onDropped: (event: WaitingEvent, error: unknown) => void) {
    this.#kube = kube;
    this.#resource = resource;
    this.#onDropped = onDropped;
    setMaxListeners(0, this.#exiting.signal, this.#timedOut.signal);
  }

  record(about: WaitingEvent["about"], fields: EventFields): void {
    const name = namePrefix(about.name, 46) + randomBytes(8).toString("hex");
    const event = { ...fields, about, name, time: Date.now(), refusals: 0 };
    if (this.#waiting >= MAX_WAITING[event.type])
      return this.#onDropped(event, new Error("too many Events are waiting"));
    const backlog = this.#backlogs.get(about.namespace) ?? { Warning: [], Normal: [], failed: [], failures: 0 };
    this.#backlogs.set(about.namespace, backlog);
    this.#waiting++;
    backlog[event.type].push(event);
    backlog.sender ??= this.#sendAll(about.namespace, backlog);
  }

  /** Before an exit: sends what is waiting for a few seconds, and drops the rest. */
  async flush(): Promise<void> {
    const timeout = setTimeout(() => this.#timedOut.abort(new Error("the operator is exiting")), FLUSH_TIMEOUT);
    this.#exiting.abort();
    const senders = [...this.#backlogs].flatMap(([namespace, backlog]) => [
      backlog.sender ?? Promise.resolve(),
      ...Array.from({ length: SENDERS_AT_EXIT }, () => this.#sendAll(namespace, backlog)),
    ]);
    await Promise.all(senders);
    clearTimeout(timeout);
  }

  async #sendAll(namespace: string, backlog: Backlog): Promise<void> {
    const { Warning, Normal, failed } = backlog;
    for (let event; (event = Warning.shift() ?? Normal.shift() ?? failed.shift());) {
      try {
        const send = this.#send.bind(this, event);
        await ignoreStatus([409], backlog.failures > 1 ? this.#retrying(send) : send());
        backlog.failures = 0;
        this.#waiting--;
      } catch (error) {
        await this.#retryOrDrop(event, error, backlog);
      }
    }
    this.#backlogs.delete(namespace);
  }

  async #retryOrDrop(event: WaitingEvent, error: unknown, backlog: Backlog): Promise<void> {
    // After an outage, an API server that is still starting refuses everyone until it has loaded its roles.
    const mayBeStarting = backlog.failures > 0 && hasCode(error, 401, 403) && ++event.refusals < 3;
    const isTransient = mayBeStarting || (error instanceof KubeError && error.transient);
    if (!isTransient || Date.now() - event.time > MAX_AGE) {
      this.#waiting--;
      return this.#onDropped(event, error);
    }
    backlog.failed.push(event);
    if (this.#exiting.signal.aborted) await pause(SECOND / 2, this.#timedOut.signal);
    else await pause(retryDelay(error, ++backlog.failures), this.#exiting.signal);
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
    return this.#limit(() =>
      this.#kube.call(CoreV1Api, options, (api) => api.createNamespacedEvent({ namespace, body })),
    );
  }
}
