import { messageOf } from "../../support/errors.ts";
import { backoff, MINUTE, SECOND, type Backoff } from "../../support/time.ts";
import type { Observed } from "../monitoring/audit-metrics.ts";
import type { Liveness } from "../monitoring/probes.ts";
import { AllowedTargets } from "../reconcile/allowed-targets.ts";
import { StatusWriteError } from "../reconcile/audit-store.ts";
import { SupersededError, type Outbox, type RunContext, type Services } from "../reconcile/context.ts";
import { reconcile, type ReconcileMemory } from "../reconcile/reconcile.ts";
import type { AuditRef } from "./cached-audit.ts";
import { CredentialRetries } from "./credential-retries.ts";
import { AuditInformer } from "./informer.ts";
import { WorkQueue } from "./queue.ts";
import { ScanGate } from "./scan-gate.ts";
import type { Scope } from "./scope.ts";

const AFTER_ERROR: Backoff = { first: SECOND, max: 5 * MINUTE };
/** How often the operator's key file and the wall clock are checked. */
const CHECK_EVERY = 5 * SECOND;
const CLOCK_JUMP = 5 * SECOND;

export interface Leadership {
  signal: AbortSignal;
  leading: () => boolean;
  liveness: Liveness;
}

interface AuditState extends ReconcileMemory {
  /** How many reconciles in a row have thrown an error. */
  failures: number;
  /** Why the last reconcile could not read or write the audit. While it is set, the stored status may be wrong. */
  lastError?: string;
  /** Cancels the reconcile that is running. */
  run?: AbortController;
}

/** Reconciles each audit in its scope when the audit changes or its next scan is due, for one term of leadership. */
export class Controller {
  readonly #services: Services & Outbox;
  readonly #leadership: Leadership;
  readonly #states = new Map<AuditRef, AuditState>();
  readonly #informer: AuditInformer;
  readonly #queue: WorkQueue<AuditRef>;
  readonly #gate = new ScanGate((ref) => this.#queue.add(ref, "urgent"));
  readonly #credentials: CredentialRetries;
  readonly #allowedTargets: AllowedTargets;
  #clockOffset = Date.now() - performance.now();

  constructor(services: Services & Outbox, scope: Scope, leadership: Leadership) {
    this.#services = services;
    this.#leadership = leadership;
    this.#allowedTargets = new AllowedTargets(services.kube, services.ownNamespace, leadership.signal);
    this.#queue = new WorkQueue(scope.workers, (ref) => this.#reconcile(ref));
    this.#informer = new AuditInformer(services, scope, leadership.signal, {
      changed: (ref, how) => {
        if (!this.#states.has(ref)) this.#states.set(ref, { failures: 0 });
        if (how === "edited") this.#states.get(ref)?.run?.abort();
        this.#queue.add(ref, how === "found" ? "routine" : "urgent");
      },
      deleted: (ref) => this.#forget(ref),
      listed: (namespace, uids) => this.#forgetUnlisted(namespace, uids),
      alive: () => leadership.liveness.markLoop(),
    });
    this.#credentials = new CredentialRetries(services.ownCredentialsVersion, (ref) => {
      const state = this.#states.get(ref);
      if (!state) return this.#credentials.forget(ref);
      state.skipsBackoff = true;
      this.#queue.add(ref, "routine");
    });
  }

  get readiness(): string | undefined {
    return this.#informer.readiness;
  }

  get isBusy(): boolean {
    return !this.#queue.isIdle;
  }

  /** How many audits are waiting for a worker, or for room to scan. */
  get queueDepth(): number {
    return [...this.#states.keys()].filter((ref) => this.#queue.isWaiting(ref) || this.#gate.isWaiting(ref)).length;
  }

  audits(): Observed[] {
    return this.#informer.entries().map((entry) => ({ ...entry, lastError: this.#states.get(entry.ref)?.lastError }));
  }

  /** Returns once leadership has ended and every reconcile has finished. */
  async run(): Promise<void> {
    const checks = setInterval(() => {
      this.#credentials.checkOwnFile();
      this.#checkClock();
    }, CHECK_EVERY);
    await this.#informer.run();
    clearInterval(checks);
    const stopped = this.#queue.stop();
    for (const { run } of this.#states.values()) run?.abort();
    await stopped;
  }

  /** Scans are due by the wall clock. Timers ignore it, and stand still while the machine sleeps. */
  #checkClock(): void {
    const offset = Date.now() - performance.now();
    if (Math.abs(offset - this.#clockOffset) < CLOCK_JUMP) return;
    this.#clockOffset = offset;
    for (const ref of this.#states.keys()) this.#queue.add(ref, "routine");
  }

  #forget(ref: AuditRef): void {
    this.#states.get(ref)?.run?.abort();
    this.#states.delete(ref);
    this.#queue.forget(ref);
    this.#gate.leave(ref);
    this.#credentials.forget(ref);
    this.#services.pendingStatuses.delete(ref.uid);
    this.#services.scannedUids.delete(ref.uid);
  }

  /** An unwritten result outlives a term of leadership, and its audit may have been deleted between two terms. */
  #forgetUnlisted(namespace: string | undefined, uids: Set<string>): void {
    for (const [uid, { oldAudit }] of [...this.#services.pendingStatuses]) {
      const isCovered = (namespace ?? oldAudit.metadata.namespace) === oldAudit.metadata.namespace;
      if (isCovered && !uids.has(uid)) this.#services.pendingStatuses.delete(uid);
    }
  }

  async #reconcile(ref: AuditRef): Promise<void> {
    const state = this.#states.get(ref);
    if (!state) return;
    const { signal } = (state.run = new AbortController());
    let requeueAfter: number | undefined;
    try {
      ({ requeueAfter } = await reconcile(ref, state, this.#contextFor(ref, signal)));
      state.failures = 0;
      state.lastError = undefined;
    } catch (error) {
      // A write that seemed to fail may have landed, so the next reconcile must read before it decides.
      this.#informer.invalidate(ref);
      const untilChange = (state.verdictChangesAt ?? 0) - Date.now();
      // A watch event usually requeues the audit sooner than this back-off does.
      requeueAfter = Math.min(backoff(AFTER_ERROR, ++state.failures), untilChange > 0 ? untilChange : Infinity);
      if (!signal.aborted) this.#report(ref, state, error);
    }
    state.run = undefined;
    this.#leadership.liveness.markWork();
    // The audit was deleted during the reconcile, which may have left something behind since.
    if (!this.#states.has(ref)) return this.#forget(ref);
    if (!state.waiting) this.#gate.leave(ref);
    if (requeueAfter !== undefined) this.#queue.addAfter(ref, requeueAfter);
  }

  #contextFor(ref: AuditRef, signal: AbortSignal): RunContext {
    const { leading, liveness } = this.#leadership;
    return {
      ...this.#services,
      informer: this.#informer,
      credentials: this.#credentials,
      allowedTargets: this.#allowedTargets,
      signal,
      openCloud: (key, onCall) => this.#services.openCloud(key, onCall, ref.namespace),
      mayScan: (spec, trigger) =>
        this.#gate.admits(ref, spec, trigger === "NewSpec" || trigger === "Requested" ? "urgent" : "routine"),
      send: async (write) => {
        // A paused process may resume in the middle of a reconcile, long after another replica has taken over.
        if (!leading()) throw new SupersededError("this replica no longer leads");
        return write().finally(() => liveness.markWork());
      },
    };
  }

  /** Reports an error in the metrics, the log and an Event, because it could not be written to the status. */
  #report(ref: AuditRef, state: AuditState, error: unknown): void {
    const { log, metrics, events } = this.#services;
    const [audit, message] = [`${ref.namespace}/${ref.name}`, messageOf(error)];
    if (error instanceof SupersededError) return log.debug({ audit, cause: message }, "reconcile superseded");
    metrics.errored();
    log.error({ audit, error: message }, "reconcile failed");
    const reason = error instanceof StatusWriteError ? "StatusWriteFailed" : "ReconcileFailed";
    if (message !== state.lastError) events.record(ref, { type: "Warning", reason, message });
    state.lastError = message;
  }
}
