import { CoreV1Api, type CoreV1Event } from "@kubernetes/client-node";
import { withoutCredentials } from "../support/secrets.ts";
import { excerpt, withoutEmails } from "../support/text.ts";
import type { KubeClient } from "./client.ts";
import { retryOnError } from "./errors.ts";
import { namePrefix, type ObjectMeta, type ResourceType } from "./objects.ts";

const MAX_WAITING = 10_000;

export interface EventFields {
  type: "Normal" | "Warning";
  reason: string;
  message: string;
}

interface Waiting extends EventFields {
  about: Pick<ObjectMeta, "name" | "namespace" | "uid">;
  time: number;
}

/** Sends Events one at a time in the background, warnings first, so that they never hold up a status. */
export class EventRecorder {
  readonly #kube: KubeClient;
  readonly #resource: ResourceType;
  readonly #signal: AbortSignal;
  readonly #onDropped: (error: unknown) => void;
  readonly #waiting = { Warning: [] as Waiting[], Normal: [] as Waiting[] };
  #sending = false;

  constructor(kube: KubeClient, resource: ResourceType, signal: AbortSignal, onDropped: (error: unknown) => void) {
    this.#kube = kube;
    this.#resource = resource;
    this.#signal = signal;
    this.#onDropped = onDropped;
  }

  record(about: Waiting["about"], event: EventFields): void {
    const queue = this.#waiting[event.type];
    if (queue.length >= MAX_WAITING) return this.#onDropped(new Error("too many Events are waiting"));
    queue.push({ ...event, about, time: Date.now() });
    if (!this.#sending) void this.#drain();
  }

  async #drain(): Promise<void> {
    this.#sending = true;
    const next = (): Waiting | undefined => this.#waiting.Warning.shift() ?? this.#waiting.Normal.shift();
    for (let event = next(); event && !this.#signal.aborted; event = next()) {
      await this.#send(event).catch((error: unknown) => this.#signal.aborted || this.#onDropped(error));
    }
    this.#sending = false;
  }

  #send({ type, reason, message, about: { name, namespace, uid }, time }: Waiting): Promise<unknown> {
    const { apiVersion, kind } = this.#resource;
    const timestamp = new Date(time);
    const body: CoreV1Event = {
      metadata: { generateName: namePrefix(name, 50) },
      involvedObject: { apiVersion, kind, name, namespace, uid },
      type,
      reason,
      message: excerpt(withoutEmails(withoutCredentials(message)), 1000),
      source: { component: "token-audit" },
      firstTimestamp: timestamp,
      lastTimestamp: timestamp,
      count: 1,
    };
    const signal = this.#signal;
    return retryOnError(signal, () =>
      this.#kube.call(CoreV1Api, { signal, metadataOnly: true }, (api) =>
        api.createNamespacedEvent({ namespace, body }),
      ),
    );
  }
}
