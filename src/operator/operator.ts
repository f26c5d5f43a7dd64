import { hash, randomUUID } from "node:crypto";
import { hostname } from "node:os";
import { AUDITS, LEASE_NAME } from "../api/names.ts";
import { RELEASE, withVersion } from "../api/release.ts";
import { EventRecorder } from "../kube/events.ts";
import { LeaderElector, type ElectionOptions } from "../kube/leader-election.ts";
import { messageOf } from "../support/errors.ts";
import { Controller } from "./controller/controller.ts";
import { assertSelector, type Scope } from "./controller/scope.ts";
import { Standby } from "./controller/standby.ts";
import { watchCrds } from "./monitoring/crd-check.ts";
import type { Snapshot } from "./monitoring/metrics.ts";
import { ReadinessCheck, type Liveness } from "./monitoring/probes.ts";
import { auditLog, type Outbox, type Services } from "./reconcile/context.ts";
import { newPendingStatuses } from "./reconcile/pending-status.ts";

export interface OperatorOptions {
  scope: Scope;
  /** Where the Lease is; absent to run without leader election. */
  leaseNamespace?: string;
  liveness: Liveness;
}

/** Deployments with different scopes do different work, so each scope has a Lease of its own. */
export function leaseName({ labelSelector = "", namespaces }: Pick<Scope, "labelSelector" | "namespaces">): string {
  if (!labelSelector && namespaces.length === 0) return LEASE_NAME;
  return `${LEASE_NAME}-${hash("sha256", JSON.stringify([labelSelector, namespaces.toSorted()])).slice(0, 10)}`;
}

/** One replica. It runs the controller whenever it leads. */
export class Operator {
  readonly #services: Services & Outbox;
  readonly #options: OperatorOptions;
  readonly #lease: string;
  readonly #leaseReadiness: ReadinessCheck;
  readonly #standby: Standby;
  #controller: Controller | undefined;

  constructor(services: Services, options: OperatorOptions) {
    const { scope, leaseNamespace: namespace } = options;
    const events = new EventRecorder(services.kube, AUDITS, ({ about, reason }, error) =>
      services.log.warn(
        { audit: `${about.namespace}/${about.name}`, reason, error: messageOf(error) },
        "an Event was dropped",
      ),
    );
    this.#services = { ...services, events, pendingStatuses: newPendingStatuses(), scannedUids: new Set() };
    this.#options = options;
    this.#lease = leaseName(scope);
    this.#standby = new Standby(services, scope);
    this.#leaseReadiness = new ReadinessCheck(
      services.log.child({ lease: this.#lease, namespace }),
      `cannot use the Lease in namespace ${namespace ?? ""}`,
      "the Lease has not been read yet",
    );
  }

  whyUnhealthy(): string | undefined {
    return this.#options.liveness.whyUnhealthy(this.#controller?.isBusy ?? false);
  }

  /** A standby that could lead counts as ready. Otherwise a rollout would wait for it forever. */
  whyUnready(): string | undefined {
    return this.#controller ? this.#controller.readiness : (this.#leaseReadiness.why ?? this.#standby.readiness.why);
  }

  snapshot(): Snapshot {
    return {
      lease: this.#lease,
      leading: this.#controller !== undefined,
      ready: this.whyUnready() === undefined,
      queueDepth: this.#controller?.queueDepth ?? 0,
      audits: this.#controller?.audits() ?? [],
    };
  }

  /** Returns "lost" once another replica has taken the Lease. The last Events are sent after the Lease is released. */
  run(signal: AbortSignal): Promise<"stopped" | "lost"> {
    return this.#leadWhenElected(signal).finally(() => {
      const { events, pendingStatuses, log } = this.#services;
      for (const { oldAudit } of pendingStatuses.values())
        auditLog(log, oldAudit).warn("a status write was not confirmed; if it was stored, its Events were dropped");
      return events.flush();
    });
  }

  async #leadWhenElected(signal: AbortSignal): Promise<"stopped" | "lost"> {
    const { kube } = this.#services;
    const { scope, leaseNamespace: namespace, liveness } = this.#options;
    await assertSelector(kube, scope, signal);
    if (namespace === undefined) return this.#lead(signal, () => true).then(() => "stopped");
    const onObserved: ElectionOptions["onObserved"] = ({ state, error }) => {
      if (!this.#controller) liveness.markLoop();
      this.#leaseReadiness.set(error === undefined ? undefined : messageOf(error));
      if (state === "taken") void this.#standby.check(signal);
    };
    const identity = withVersion(`${hostname()}_${randomUUID()}`);
    const elector = new LeaderElector(kube, { namespace, name: this.#lease, identity, onObserved });
    return elector.run((term, leading) => this.#lead(term, leading), signal);
  }

  async #lead(signal: AbortSignal, leading: () => boolean): Promise<void> {
    const { log, metrics } = this.#services;
    const { scope, leaseNamespace, liveness } = this.#options;
    log.info({ lease: leaseNamespace && this.#lease, version: RELEASE }, "leading");
    this.#controller = new Controller(this.#services, scope, { signal, leading, liveness });
    await Promise.all([this.#controller.run(), watchCrds(this.#services, signal)]);
    metrics.checkedCrds(0);
    this.#controller = undefined;
    log.info("no longer leading");
  }
}
