import type { KubeClient } from "../../kube/client.ts";
import { tryListAndWatch } from "../../kube/watch.ts";
import { SECOND } from "../../support/time.ts";
import { ReadinessCheck } from "../monitoring/probes.ts";
import type { Services } from "../reconcile/context.ts";
import { describeWatchError, namespacesOf, watchTarget, type Scope } from "./scope.ts";

const CHECK_EVERY = 30 * SECOND;
const CHECK_AGAIN = 3 * SECOND;

/** Checks, while another replica leads, whether this replica could list and watch the audits. */
export class Standby {
  readonly readiness: ReadinessCheck;
  readonly #kube: KubeClient;
  readonly #scope: Scope;
  #nextCheck = 0;

  constructor({ kube, log }: Services, scope: Scope) {
    this.readiness = new ReadinessCheck(
      log,
      "could not watch audits as the leader",
      "the audits have not been tried yet",
    );
    this.#kube = kube;
    this.#scope = scope;
  }

  /** Does nothing unless a check is due. Never rejects. */
  async check(signal: AbortSignal): Promise<void> {
    if (performance.now() < this.#nextCheck) return;
    this.#nextCheck = Infinity;
    const targets = namespacesOf(this.#scope).map((namespace) => watchTarget(this.#scope, namespace, signal));
    const lastError = await Promise.all(targets.map((target) => tryListAndWatch(this.#kube, target))).then(
      () => undefined,
      describeWatchError,
    );
    if (!signal.aborted) this.readiness.set(lastError);
    this.#nextCheck = performance.now() + (lastError ? CHECK_AGAIN : CHECK_EVERY);
  }
}
