import { isDeepStrictEqual } from "node:util";
import { CoordinationV1Api, V1MicroTime, type V1Lease, type V1LeaseSpec } from "@kubernetes/client-node";
import { pause, SECOND } from "../support/time.ts";
import type { KubeClient } from "./client.ts";
import { ignoreNotFound, ignoreStatus, KubeError } from "./errors.ts";

const DURATION = 15 * SECOND;
/**
 * A leader stops working this long after it sent its last renewal, before another replica may take over. There is time for
 * two writes of 5 s: that renewal and the next.
 */
const VALID_FOR = 12 * SECOND;
const RENEW_EVERY = 2 * SECOND;
const POLL_EVERY = SECOND;
const REQUEST_TIMEOUT = 6 * SECOND;

export interface ElectionOptions {
  namespace: string;
  name: string;
  identity: string;
  /** Called after each attempt to acquire or renew the Lease. */
  onObserved: (look: { state: "ours" | "taken" | "unknown"; error?: unknown }) => void;
}

/** Work that needs the Lease. It must end when the signal aborts, and ask `leading` before each write. */
export type LeaderWork = (signal: AbortSignal, leading: () => boolean) => Promise<void>;

/**
 * Leader election on a Lease. Library shortfall: it has none. All ages are measured on this process's monotonic clock.
 */
export class LeaderElector {
  readonly #kube: KubeClient;
  readonly #options: ElectionOptions;
  #seen: { lease: V1Lease; since: number } | undefined;
  #validUntil = 0;
  /** The Lease as we last wrote it. */
  #ourTerm: V1LeaseSpec | undefined;
  /**
   * A restore of etcd can bring back a Lease that names an earlier holder. The real leader may go on working until this
   * time, so nobody takes the Lease before it.
   */
  #waitUntil = 0;

  constructor(kube: KubeClient, options: ElectionOptions) {
    this.#kube = kube;
    this.#options = options;
  }

  /**
   * Runs `work` while this process leads. If the API server is unreachable the work stops, and it starts again if the
   * Lease is still ours afterwards. Returns "lost" once another process has taken the Lease.
   */
  async run(work: LeaderWork, signal: AbortSignal): Promise<"stopped" | "lost"> {
    let current: { stop: AbortController; done: Promise<void>; expiry: NodeJS.Timeout } | undefined;
    const stopWork = async (): Promise<void> => {
      clearTimeout(current?.expiry);
      current?.stop.abort();
      await current?.done;
      current = undefined;
    };
    while (!signal.aborted) {
      const lapsed = !this.#leading();
      const { state, wait } = await this.#tryOnce(signal);
      if (lapsed || state === "taken" || current?.stop.signal.aborted) await stopWork();
      if (state === "taken" && this.#ourTerm) {
        if (!isEarlierTerm(this.#seen?.lease.spec, this.#ourTerm)) return "lost";
        // Nobody took the Lease: a restore brought back its earlier holder. This replica goes on as a standby.
        this.#ourTerm = undefined;
      }
      if (state === "ours" && this.#leading()) {
        clearTimeout(current?.expiry);
        const stop = current?.stop ?? new AbortController();
        const done = current?.done ?? work(stop.signal, () => this.#leading());
        current = {
          stop,
          done,
          expiry: setTimeout(() => stop.abort(), Math.max(0, this.#validUntil - performance.now())),
        };
      }
      await pause(wait, signal);
    }
    await stopWork();
    if (this.#ourTerm) await this.#release();
    return "stopped";
  }

  #leading(): boolean {
    return performance.now() < this.#validUntil;
  }

  async #tryOnce(signal: AbortSignal): Promise<{ state: "ours" | "taken" | "unknown"; wait: number }> {
    const started = performance.now();
    try {
      const state = await this.#acquireOrRenew(signal);
      this.#options.onObserved({ state });
      return { state, wait: state === "ours" ? started + RENEW_EVERY - performance.now() : POLL_EVERY };
    } catch (error) {
      if (!signal.aborted) this.#options.onObserved({ state: "unknown", error });
      return { state: "unknown", wait: Math.max(POLL_EVERY, error instanceof KubeError ? error.retryAfter : 0) };
    }
  }

  async #acquireOrRenew(signal: AbortSignal): Promise<"ours" | "taken" | "unknown"> {
    const { name, identity } = this.#options;
    const known = this.#seen?.lease;
    const lease = known?.spec?.holderIdentity === identity ? known : await ignoreNotFound(this.#request(signal));
    const spec = lease?.spec ?? {};
    const ours = spec.holderIdentity === identity;
    // A deleted Lease must also expire first: its last holder may not have noticed yet, and will recreate it.
    const holder = this.#seen?.lease.spec;
    const life = (holder?.leaseDurationSeconds ?? 0) * SECOND;
    const heldByOther = holder?.holderIdentity && holder.holderIdentity !== identity;
    const freeAt = Math.max(heldByOther ? (this.#seen?.since ?? 0) + life : 0, this.#waitUntil);
    const started = performance.now();
    if (started < freeAt) return "taken";

    // With no argument, this class reads the real clock even when a test has replaced Date.
    const now = new V1MicroTime(Date.now());
    const claim: V1Lease = {
      metadata: lease?.metadata ?? { name },
      spec: {
        holderIdentity: identity,
        leaseDurationSeconds: DURATION / SECOND,
        acquireTime: ours ? spec.acquireTime : now,
        renewTime: now,
        leaseTransitions: (spec.leaseTransitions ?? 0) + (lease && !ours ? 1 : 0),
      },
    };
    // On an update, a 404 means that the Lease was deleted. On a create, it means a missing namespace, which is an
    // error.
    if (!(await ignoreStatus(lease ? [404, 409] : [409], this.#request(signal, claim)))) {
      this.#seen = undefined;
      return "unknown";
    }
    this.#validUntil = started + VALID_FOR;
    this.#ourTerm = claim.spec;
    return "ours";
  }

  /** Lets the standby lead at once. If this fails, the Lease runs out by itself. */
  async #release(): Promise<void> {
    const signal = AbortSignal.timeout(REQUEST_TIMEOUT + SECOND);
    try {
      const lease = await this.#request(signal);
      if (lease.spec?.holderIdentity !== this.#options.identity) return;
      await this.#request(signal, { ...lease, spec: { ...lease.spec, holderIdentity: "", leaseDurationSeconds: 1 } });
    } catch (error) {
      this.#options.onObserved({ state: "unknown", error });
    }
  }

  /** Reads the Lease, or writes it, and notes when it was last seen to change. */
  async #request(signal: AbortSignal, body?: V1Lease): Promise<V1Lease> {
    const { namespace, name } = this.#options;
    const lease = await this.#kube.call(CoordinationV1Api, { signal, timeout: REQUEST_TIMEOUT }, (api) => {
      if (!body) return api.readNamespacedLease({ namespace, name });
      if (!body.metadata?.resourceVersion) return api.createNamespacedLease({ namespace, body });
      return api.replaceNamespacedLease({ namespace, name, body });
    });
    const seen = this.#seen;
    if (seen && isEarlierTerm(lease.spec, seen.lease.spec)) this.#waitUntil = seen.since + DURATION;
    if (!isDeepStrictEqual(lease, seen?.lease)) this.#seen = { lease, since: performance.now() };
    return lease;
  }
}

/** A Lease only goes back when etcd is restored. One that was deleted and created again has a later acquireTime. */
function isEarlierTerm(term: V1LeaseSpec | undefined, than: V1LeaseSpec | undefined): boolean {
  // The library declares these times as dates, and leaves those that it reads as strings.
  const acquired = (spec: V1LeaseSpec | undefined): number => new Date(spec?.acquireTime ?? NaN).getTime();
  return (term?.leaseTransitions ?? 0) < (than?.leaseTransitions ?? 0) && acquired(term) < acquired(than);
}
