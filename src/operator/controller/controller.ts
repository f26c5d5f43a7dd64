import { AUDITS } from "../../api/names.ts";
import { EventRecorder } from "../../kube/events.ts";
import { messageOf } from "../../support/errors.ts";
import { backoff, MINUTE, SECOND, type Backoff } from "../../support/time.ts";
import type { Observed } from "../monitoring/audit-metrics.ts";
import type { Liveness } from "../monitoring/probes.ts";
import { StatusWriteError } from "../reconcile/audit-store.ts";
import { SupersededError, type RunContext, type Services } from "../reconcile/context.ts";
import { LargeScans } from "../reconcile/large-scans.ts";
import { reconcile, type ReconcileMemory } from "../reconcile/reconcile.ts";
import { PendingStatuses } from "../reconcile/pending-status.ts";
import { WorkQueue } from "./queue.ts";
import type { Scope } from "./scope.ts";
import type { AuditRef, CachedAudit } from "./cached-audit.ts";
import { AuditInformer } from "./informer.ts";
import { credentialOf, CredentialRetries } from "./credential-retries.ts";

const AFTER_ERROR: Backoff = { first: SECOND, max: 5 * MINUTE };
/** A reconcile that takes longer than this frees its worker and goes on in the background. */
const RELEASE_WORKER_AFTER = SECOND;
/** A status write frees its worker later, because more large writes at once would only slow a busy API server. */
const RELEASE_WORKER_AFTER_WRITING = 10 * SECOND;
const CHECK_CREDENTIALS_EVERY = 5 * SECOND;

export interface AuditState extends ReconcileMemory {
  readonly ref: AuditRef;
  readonly audit?: CachedAudit;
  /** How many reconciles in a row have thrown an error. */
  failures: number;
  /** Why the last reconcile could not read or write the audit. While it is set, the stored status may be wrong. */
  lastError?: string;
  /** Cancels the reconcile that is running. */
  run?: AbortController;
}

export interface Leadership {
  signal: AbortSignal;
  leading: () => boolean;
  liveness: Liveness;
}

/** Watches the audits in its scope, and reconciles each audit when it changes or its next scan is due. */
export class Controller {
  readonly queue: WorkQueue<AuditState>;
  readonly #services: Services;
  readonly #leadership: Leadership;
  readonly #events: EventRecorder;
  readonly #states = new Map<AuditRef, AuditState>();
  readonly #pendingStatuses = new PendingStatuses();
  readonly #largeScans = new LargeScans();
  readonly #credentialRetries: CredentialRetries;
  readonly #informer: AuditInformer;

  constructor(services: Services, scope: Scope, leadership: Leadership) {
    this.#services = services;
    this.#leadership = leadership;
    this.#credentialRetries = new CredentialRetries(services.ownCredentialsVersion);
    this.#informer = new AuditInformer(services, scope, leadership.signal, {
      changed: (ref, how) => this.#changed(ref, how),
      deleted: (ref) => this.#forget(ref),
      alive: () => leadership.liveness.markLoop(),
    });
    this.queue = new WorkQueue(scope.workers, (entry, releaseWorker) => this.#run(entry, releaseWorker), credentialOf);
    this.#events = new EventRecorder(services.kube, AUDITS, leadership.signal, (error) =>
      services.log.warn({ error: messageOf(error) }, "an Event was dropped"),
    );
  }

  get readiness(): string | undefined {
    return this.#informer.readiness;
  }

  audits(): Observed[] {
    return this.#informer.entries().map((entry) => ({ ...entry, lastError: this.#states.get(entry.ref)?.lastError }));
  }

  /** Returns once leadership has ended and every reconcile has finished. */
  async run(): Promise<void> {
    const checks = setInterval(() => this.#retryWithWorkingCredentials(), CHECK_CREDENTIALS_EVERY);
    await this.#informer.run();
    clearInterval(checks);
    const stopped = this.queue.stop();
    for (const { run } of this.#states.values()) run?.abort();
    await stopped;
  }

  #changed(ref: AuditRef, how: "found" | "edited" | "other"): void {
    const cached = this.#informer.entries().find((entry) => entry.ref === ref);
    const state = this.#states.get(ref) ?? {
      ref,
      failures: 0,
      get audit() {
        return cached?.audit;
      },
    };
    this.#states.set(ref, state);
    if (how === "edited") state.run?.abort();
    this.queue.add(state, how === "found" ? "routine" : "urgent");
  }

  #retryWithWorkingCredentials(): void {
    const now = Date.now();
    for (const entry of this.#credentialRetries.due([...this.#states.values()], now)) {
      entry.retry &&= { ...entry.retry, at: now };
      this.queue.add(entry, "routine");
    }
  }

  #forget(ref: AuditRef): void {
    const entry = this.#states.get(ref);
    if (!entry) return;
    this.#states.delete(ref);
    this.queue.forget(entry);
    this.#pendingStatuses.take(ref.uid);
    entry.run?.abort();
  }

  async #run(entry: AuditState, releaseWorker: () => void): Promise<void> {
    const run = (entry.run = new AbortController());
    const { signal } = run;
    const restart = (): void => {
      run.abort();
      if (this.#states.has(entry.ref)) this.queue.add(entry, "urgent");
    };
    let slow = setTimeout(releaseWorker, RELEASE_WORKER_AFTER);
    const onWritingResult = (): void => {
      clearTimeout(slow);
      slow = setTimeout(releaseWorker, RELEASE_WORKER_AFTER_WRITING);
    };
    let requeueAfter: number | undefined;
    try {
      const context = { ...this.#contextFor(entry), signal, restart, onWritingResult };
      if (this.#states.has(entry.ref)) ({ requeueAfter } = await reconcile(entry.ref, entry, context));
      entry.failures = 0;
      entry.lastError = undefined;
    } catch (error) {
      // A write that seemed to fail may have landed, so the next run must read before it decides.
      this.#informer.invalidate(entry.ref);
      // A watch event usually requeues the audit sooner than this back-off does.
      requeueAfter = backoff(AFTER_ERROR, ++entry.failures);
      if (error instanceof SupersededError) {
        this.#services.log.debug(
          { audit: `${entry.ref.namespace}/${entry.ref.name}`, cause: error.message },
          "reconcile superseded",
        );
      } else if (!signal.aborted) this.#report(entry, error);
    }
    clearTimeout(slow);
    entry.run = undefined;
    this.#leadership.liveness.markWork();
    if (requeueAfter !== undefined && this.#states.has(entry.ref)) this.queue.addAfter(entry, requeueAfter);
  }

  #contextFor(entry: AuditState): Omit<RunContext, "signal" | "restart" | "onWritingResult"> {
    const { leading, liveness } = this.#leadership;
    return {
      ...this.#services,
      informer: this.#informer,
      events: this.#events,
      pendingStatuses: this.#pendingStatuses,
      largeScans: this.#largeScans,
      leading,
      openCloud: (key, onCall) => {
        this.#credentialRetries.scanStarted(entry, key?.content);
        return this.#services.openCloud(key, onCall);
      },
      tooManyScans: () => this.queue.isOverLimit(entry),
      onWritten: () => liveness.markWork(),
    };
  }

  /** Reports an error in the metrics, the log and an Event, because it could not be written to the status. */
  #report(entry: AuditState, error: unknown): void {
    const { ref } = entry;
    const message = messageOf(error);
    this.#services.metrics.errored();
    this.#services.log.error({ audit: `${ref.namespace}/${ref.name}`, error: message }, "reconcile failed");
    const reason = error instanceof StatusWriteError ? "StatusWriteFailed" : "ReconcileFailed";
    if (message !== entry.lastError) this.#events.record(ref, { type: "Warning", reason, message });
    entry.lastError = message;
  }
}
