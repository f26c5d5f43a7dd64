import { CoreV1Api } from "@kubernetes/client-node";
import { ALLOWED_TARGETS } from "../../api/names.ts";
import { NotProvided } from "../../audit/failure.ts";
import { whyNotAllowed } from "../../audit/spec/grants.ts";
import type { Target } from "../../audit/spec/parse.ts";
import type { KubeClient } from "../../kube/client.ts";
import { hasCode, ignoreNotFound } from "../../kube/errors.ts";
import { messageOf } from "../../support/errors.ts";
import { abortable, SECOND } from "../../support/time.ts";

/** One read, even one that fails, serves every scan that starts this soon after the read began. It is also the deadline of the read. */
const MAX_AGE = 10 * SECOND;

/** Reads the ConfigMap of grants. It is not watched, so the operator needs only the right to get that one object. */
export class AllowedTargets {
  readonly #kube: KubeClient;
  readonly #namespace: string;
  readonly #signal: AbortSignal;
  #read: { beganAt: number; data: Promise<Record<string, string> | undefined | "forbidden"> } | undefined;

  /** `namespace` is the operator's own. */
  constructor(kube: KubeClient, namespace: string, signal: AbortSignal) {
    this.#kube = kube;
    this.#namespace = namespace;
    this.#signal = signal;
  }

  /** Why the scan must not start, if that is so. Throws if the ConfigMap cannot be read for now. */
  async refusalOf(namespace: string, target: Target, signal: AbortSignal): Promise<NotProvided | undefined> {
    if (namespace === this.#namespace) return undefined;
    if (!this.#read || performance.now() - this.#read.beganAt >= MAX_AGE)
      this.#read = { beganAt: performance.now(), data: this.#get() };
    const data = await abortable(this.#read.data, signal);
    const why =
      data === "forbidden"
        ? `The operator may not get the ConfigMap ${this.#namespace}/${ALLOWED_TARGETS}, which says what this namespace may audit. Its Role needs the verb get on configmaps of that name, as the shipped Role has.`
        : whyNotAllowed(namespace, target, { namespace: this.#namespace, data });
    return why === undefined ? undefined : new NotProvided("TargetNotAllowed", why);
  }

  async #get(): Promise<Record<string, string> | undefined | "forbidden"> {
    const request = this.#kube.call(CoreV1Api, { signal: this.#signal, timeout: MAX_AGE }, (api) =>
      api.readNamespacedConfigMap({ namespace: this.#namespace, name: ALLOWED_TARGETS }),
    );
    try {
      const configMap = await ignoreNotFound(request);
      return configMap && (configMap.data ?? {});
    } catch (error) {
      if (hasCode(error, 403)) return "forbidden";
      throw new Error(`Cannot read the ConfigMap ${ALLOWED_TARGETS}: ${messageOf(error)}`, { cause: error });
    }
  }
}
