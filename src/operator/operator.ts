import { hash, randomUUID } from "node:crypto";
import type { AddressInfo } from "node:net";
import { hostname } from "node:os";
import { LEASE_NAME } from "../api/names.ts";
import { RELEASE, withVersion } from "../api/release.ts";
import { LeaderElector, type ElectionOptions } from "../kube/leader-election.ts";
import { messageOf } from "../support/errors.ts";
import { Controller } from "./controller/controller.ts";
import { assertSelector, type Scope } from "./controller/scope.ts";
import { Standby } from "./controller/standby.ts";
import { watchCrds } from "./monitoring/crd-check.ts";
import { ReadinessCheck, type Liveness } from "./monitoring/probes.ts";
import { serve } from "./monitoring/server.ts";
import type { Services } from "./reconcile/context.ts";

export interface OperatorOptions {
  scope: Scope;
  /** Where the Lease is; absent to run without leader election. */
  leaseNamespace?: string;
  listen: { host: string; port: number };
  liveness: Liveness;
}

/** Deployments with different scopes do different work, so each scope has a Lease of its own. */
export function leaseName({ labelSelector = "", namespaces }: Pick<Scope, "labelSelector" | "namespaces">): string {
  if (!labelSelector && namespaces.length === 0) return LEASE_NAME;
  return `${LEASE_NAME}-${hash("sha256", JSON.stringify([labelSelector, namespaces.toSorted()])).slice(0, 10)}`;
}

/** Serves probes and metrics, and runs the controller whenever this process leads. */
export async function runOperator(
  services: Services,
  { scope, leaseNamespace, listen, liveness }: OperatorOptions,
  signal: AbortSignal,
): Promise<"stopped" | "lost"> {
  const { kube, log, metrics } = services;
  const lease = leaseName(scope);
  let controller: Controller | undefined;
  const standby = new Standby(services, scope);
  const leaseLog = log.child({ lease, namespace: leaseNamespace });
  const leaseReadiness = new ReadinessCheck(
    leaseLog,
    `cannot use the Lease in namespace ${leaseNamespace ?? ""}`,
    "the Lease has not been read yet",
  );
  // A standby that could lead counts as ready. Otherwise a rollout would wait for it forever.
  const unready = (): string | undefined =>
    controller ? controller.readiness : (leaseReadiness.why ?? standby.readiness.why);

  const lead = async (leaderSignal: AbortSignal, leading: () => boolean): Promise<void> => {
    log.info({ lease: leaseNamespace && lease, version: RELEASE }, "leading");
    controller = new Controller(services, scope, { signal: leaderSignal, leading, liveness });
    await Promise.all([controller.run(), watchCrds(services, leaderSignal)]);
    metrics.checkedCrds(0);
    controller = undefined;
    log.info("no longer leading");
  };

  const server = await serve(listen, {
    unhealthy: () => liveness.whyUnhealthy((controller?.queue.running ?? 0) > 0),
    unready,
    metrics: () => ({
      contentType: metrics.contentType,
      body: metrics.scrape({
        lease,
        leading: controller !== undefined,
        ready: unready() === undefined,
        queueDepth: controller?.queue.depth ?? 0,
        audits: controller?.audits() ?? [],
      }),
    }),
  });
  const { address: host, port } = server.address() as AddressInfo;
  log.info({ host, port }, "serving probes and metrics");

  try {
    await assertSelector(kube, scope, signal);
    if (leaseNamespace === undefined) return await lead(signal, () => true).then(() => "stopped" as const);
    const onObserved: ElectionOptions["onObserved"] = ({ state, error }) => {
      if (!controller) liveness.markLoop();
      leaseReadiness.set(error === undefined ? undefined : messageOf(error));
      if (state === "taken") void standby.check(signal);
    };
    const identity = withVersion(`${hostname()}_${randomUUID()}`);
    return await new LeaderElector(kube, { namespace: leaseNamespace, name: lease, identity, onObserved }).run(
      lead,
      signal,
    );
  } finally {
    server.close();
    server.closeAllConnections();
  }
}
