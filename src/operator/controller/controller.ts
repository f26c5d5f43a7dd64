import { AUDITS } from "../../api/names.ts";
import { EventRecorder } from "../../kube/events.ts";
import type { ObjectMeta } from "../../kube/objects.ts";
import { listAndWatch } from "../../kube/watch.ts";
import { messageOf } from "../../support/errors.ts";
import { backoff, MINUTE, SECOND, type Backoff } from "../../support/time.ts";
import { ReadinessCheck, type Liveness } from "../monitoring/probes.ts";
import { ConflictError, StatusWriteError } from "../reconcile/audit-store.ts";
import type { Services } from "../reconcile/context.ts";
import { reconcile } from "../reconcile/reconcile.ts";
import { PendingStatuses } from "../reconcile/pending-status.ts";
import { WorkQueue } from "./queue.ts";
import { describeWatchError, namespacesOf, watchTarget, type Scope } from "./scope.ts";
import { toCached, UNKNOWN_VERSION, type ServedAudit, type CacheEntry } from "./cache.ts";

const AFTER_ERROR: Backoff = { first: SECOND, max: 5 * MINUTE };
/** A reconcile that takes longer than this frees its worker and goes on in the background. */
const RELEASE_WORKER_AFTER = SECOND;
/** A status write frees its worker later, because more large writes at once would only slow a busy API server. */
const RELEASE_WORKER_AFTER_WRITING = 10 * SECOND;

export interface Leadership {
  signal: AbortSignal;
  leading: () => boolean;
  liveness: Liveness;
}

/** Watches the audits in its scope, and reconciles each audit when it changes or its next scan is due. */
export class Controller {
  readonly queue: WorkQueue<CacheEntry>;
  readonly #services: Services;
  readonly #scope: Scope;
  readonly #leadership: Leadership;
  readonly #events: EventRecorder;
  readonly #cache = new Map<string, CacheEntry>();
  readonly #pendingStatuses = new PendingStatuses();
  /** The namespaces that have not been listed yet. Undefined stands for all namespaces. */
  readonly #unlisted: Set<string | undefined>;
  readonly #watches: ReadinessCheck[] = [];

  constructor(services: Services, scope: Scope, leadership: Leadership) {
    this.#services = services;
    this.#scope = scope;
    this.#leadership = leadership;
    this.#unlisted = new Set(namespacesOf(scope));
    this.queue = new WorkQueue(scope.workers, (entry, releaseWorker) => this.#run(entry, releaseWorker), credentialOf);
    this.#events = new EventRecorder(services.kube, AUDITS, leadership.signal, (error) =>
      services.log.warn({ error: messageOf(error) }, "an Event was dropped"),
    );
  }

  /** Why new and edited audits may be going unnoticed. */
  get readiness(): string | undefined {
    const unlisted = this.#unlisted.size > 0 ? "the audits have not been listed yet" : undefined;
    return this.#watches.find(({ why }) => why)?.why ?? unlisted;
  }

  audits(): CacheEntry[] {
    return [...this.#cache.values()];
  }

  /** Returns once leadership has ended and every reconcile has finished. */
  async run(): Promise<void> {
    await Promise.all([...this.#unlisted].map((namespace) => this.#watch(namespace)));
    const stopped = this.queue.stop();
    for (const { run } of this.#cache.values()) run?.abort();
    await stopped;
  }

  #watch(namespace: string | undefined): Promise<void> {
    const { kube, log } = this.#services;
    const { signal, liveness } = this.#leadership;
    const readiness = new ReadinessCheck(log.child({ namespace }), "cannot watch audits");
    this.#watches.push(readiness);
    return listAndWatch<ServedAudit>(kube, watchTarget(this.#scope, namespace, signal), {
      listed: (audit) => this.#observe(audit.metadata, audit),
      changed: (metadata) => this.#observe(metadata),
      deleted: ({ uid }) => this.#forget(uid),
      synced: (uids) => {
        for (const [uid, { ref }] of this.#cache) {
          if (!uids.has(uid) && (namespace ?? ref.namespace) === ref.namespace) this.#forget(uid);
        }
        if (this.#unlisted.delete(namespace)) log.info({ namespace, audits: uids.size }, "watching audits");
        liveness.markLoop();
      },
      roundEnded: () => liveness.markLoop(),
      failed: (error) => readiness.set(error === undefined ? undefined : describeWatchError(error)),
    });
  }

  #observe(metadata: ObjectMeta, listed?: ServedAudit): void {
    const { name, namespace, uid, resourceVersion, generation } = metadata;
    if (metadata.deletionTimestamp) return this.#forget(uid);
    let entry = this.#cache.get(uid);
    if (entry?.audit?.metadata.resourceVersion === resourceVersion) return;
    const backlog = !entry && listed !== undefined;
    // A known audit is never replaced from a list, which may be older than our own last write.
    entry ??= { ref: { name, namespace, uid }, audit: listed && toCached(listed), generation, failures: 0 };
    this.#cache.set(uid, entry);
    entry.pendingResourceVersion = resourceVersion;
    if (generation > Math.max(entry.generation, entry.audit?.metadata.generation ?? 0)) entry.run?.abort();
    entry.generation = Math.max(entry.generation, generation);
    this.queue.add(entry, backlog ? "routine" : "urgent");
  }

  #forget(uid: string): void {
    const entry = this.#cache.get(uid);
    if (!entry) return;
    this.#cache.delete(uid);
    this.queue.forget(entry);
    this.#pendingStatuses.take(uid);
    entry.run?.abort();
  }

  async #run(entry: CacheEntry, releaseWorker: () => void): Promise<void> {
    const { uid } = entry.ref;
    const run = (entry.run = new AbortController());
    const { signal } = run;
    const restart = (): void => {
      run.abort();
      if (this.#cache.get(uid) === entry) this.queue.add(entry, "urgent");
    };
    let slow = setTimeout(releaseWorker, RELEASE_WORKER_AFTER);
    const onWritingResult = (): void => {
      clearTimeout(slow);
      slow = setTimeout(releaseWorker, RELEASE_WORKER_AFTER_WRITING);
    };
    let requeueAfter: number | undefined;
    try {
      const shared = { ...this.#services, events: this.#events, pendingStatuses: this.#pendingStatuses };
      const tooManyScans = (): boolean => this.queue.isOverLimit(entry);
      const context = { ...shared, leading: this.#leadership.leading, signal, restart, tooManyScans, onWritingResult };
      if (this.#cache.has(uid)) ({ requeueAfter } = await reconcile(entry, context));
      entry.failures = 0;
      entry.lastError = undefined;
    } catch (error) {
      // A write that seemed to fail may have landed, so the next run must read before it decides.
      entry.pendingResourceVersion = UNKNOWN_VERSION;
      // A watch event usually requeues the audit sooner than this back-off does.
      requeueAfter = backoff(AFTER_ERROR, ++entry.failures);
      if (!signal.aborted && !(error instanceof ConflictError)) this.#report(entry, error);
    }
    clearTimeout(slow);
    entry.run = undefined;
    this.#leadership.liveness.markWork();
    if (requeueAfter !== undefined && this.#cache.get(uid) === entry) this.queue.addAfter(entry, requeueAfter);
  }

  /** Reports an error in the metrics, the log and an Event, because it could not be written to the status. */
  #report(entry: CacheEntry, error: unknown): void {
    const { ref } = entry;
    const message = messageOf(error);
    this.#services.metrics.errored();
    this.#services.log.error({ audit: `${ref.namespace}/${ref.name}`, error: message }, "reconcile failed");
    const reason = error instanceof StatusWriteError ? "StatusWriteFailed" : "ReconcileFailed";
    if (message !== entry.lastError) this.#events.record(ref, { type: "Warning", reason, message });
    entry.lastError = message;
  }
}

/** The audits of one credential form a group in the queue, because the cloud throttles them together. */
function credentialOf({ ref, audit }: CacheEntry): string {
  if (!audit) return "not read yet";
  const secret = audit.spec.authorizedKeySecretRef;
  return secret ? `${ref.namespace}/${secret.name}/${secret.key ?? ""}` : "the operator's own";
}
