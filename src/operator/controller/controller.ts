import { AUDITS } from "../../api/names.ts";
import { EventRecorder } from "../../kube/events.ts";
import type { ObjectMeta } from "../../kube/objects.ts";
import { listAndWatch } from "../../kube/watch.ts";
import { messageOf } from "../../support/errors.ts";
import { backoff, MINUTE, SECOND, type Backoff } from "../../support/time.ts";
import { ReadinessCheck, type Liveness } from "../monitoring/probes.ts";
import { StatusWriteError, SupersededError } from "../reconcile/audit-store.ts";
import type { RunContext, Services } from "../reconcile/context.ts";
import { LargeScans } from "../reconcile/large-scans.ts";
import { reconcile } from "../reconcile/reconcile.ts";
import { PendingStatuses } from "../reconcile/pending-status.ts";
import { WorkQueue } from "./queue.ts";
import { describeWatchError, namespacesOf, watchTarget, type Scope } from "./scope.ts";
import { hasSameSpec, isSameStatus, sameJson, toCached, type CacheEntry, type ServedAudit } from "./cache.ts";
import { credentialOf, CredentialRetries } from "./credential-retries.ts";

const AFTER_ERROR: Backoff = { first: SECOND, max: 5 * MINUTE };
/** A reconcile that takes longer than this frees its worker and goes on in the background. */
const RELEASE_WORKER_AFTER = SECOND;
/** A status write frees its worker later, because more large writes at once would only slow a busy API server. */
const RELEASE_WORKER_AFTER_WRITING = 10 * SECOND;
const CHECK_CREDENTIALS_EVERY = 5 * SECOND;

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
  readonly #largeScans = new LargeScans();
  readonly #credentialRetries: CredentialRetries;
  /** The namespaces that have not been listed yet. Undefined stands for all namespaces. */
  readonly #unlisted: Set<string | undefined>;
  readonly #watches: ReadinessCheck[] = [];

  constructor(services: Services, scope: Scope, leadership: Leadership) {
    this.#services = services;
    this.#scope = scope;
    this.#leadership = leadership;
    this.#credentialRetries = new CredentialRetries(services.ownCredentialsVersion);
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
    const checks = setInterval(() => this.#retryWithWorkingCredentials(), CHECK_CREDENTIALS_EVERY);
    await Promise.all([...this.#unlisted].map((namespace) => this.#watch(namespace)));
    clearInterval(checks);
    const stopped = this.queue.stop();
    for (const { run } of this.#cache.values()) run?.abort();
    await stopped;
  }

  #watch(namespace: string | undefined): Promise<void> {
    const { kube, log } = this.#services;
    const { signal, liveness } = this.#leadership;
    const readiness = new ReadinessCheck(log.child({ namespace }), "cannot watch audits");
    this.#watches.push(readiness);
    const watched = (): CacheEntry[] =>
      this.audits().filter(({ ref }) => (namespace ?? ref.namespace) === ref.namespace);
    return listAndWatch<ServedAudit>(kube, watchTarget(this.#scope, namespace, signal), {
      listed: (audit) => this.#listed(audit),
      changed: (metadata) => this.#changed(metadata),
      deleted: ({ uid }) => this.#forget(uid),
      interrupted: () => {
        for (const entry of watched()) entry.isInDoubt = true;
      },
      synced: (uids) => {
        for (const { ref } of watched()) if (!uids.has(ref.uid)) this.#forget(ref.uid);
        if (this.#unlisted.delete(namespace)) log.info({ namespace, audits: uids.size }, "watching audits");
        liveness.markLoop();
      },
      roundEnded: () => liveness.markLoop(),
      failed: (error) => readiness.set(error === undefined ? undefined : describeWatchError(error)),
    });
  }

  /** It compares the content, because after etcd is restored a generation or a resourceVersion can mean something else. */
  #listed(listed: ServedAudit): void {
    const { name, namespace, uid, generation, deletionTimestamp } = listed.metadata;
    if (deletionTimestamp) return this.#forget(uid);
    const entry = this.#cache.get(uid);
    if (!entry) {
      const added = { ref: { name, namespace, uid }, audit: toCached(listed), generation, failures: 0 };
      this.#cache.set(uid, added);
      return this.queue.add(added, "routine");
    }
    const { audit } = entry;
    entry.generation = generation;
    if (audit && !hasSameSpec(audit, listed)) entry.run?.abort();
    const isSame =
      audit &&
      hasSameSpec(audit, listed) &&
      isSameStatus(audit.status, listed.status) &&
      sameJson(audit.metadata, { ...listed.metadata, managedFields: undefined });
    // A known audit is read again and never replaced from a list, which may be older than our own last write.
    entry.isInDoubt = !isSame || entry.failures > 0;
    if (!isSame) this.queue.add(entry, "urgent");
  }

  #changed({ name, namespace, uid, resourceVersion, generation, deletionTimestamp }: ObjectMeta): void {
    if (deletionTimestamp) return this.#forget(uid);
    const entry = this.#cache.get(uid) ?? { ref: { name, namespace, uid }, generation, failures: 0 };
    if (entry.audit?.metadata.resourceVersion === resourceVersion) return;
    this.#cache.set(uid, entry);
    entry.pendingResourceVersion = resourceVersion;
    if (generation > Math.max(entry.generation, entry.audit?.metadata.generation ?? 0)) entry.run?.abort();
    entry.generation = generation;
    this.queue.add(entry, "urgent");
  }

  #retryWithWorkingCredentials(): void {
    const now = Date.now();
    for (const entry of this.#credentialRetries.due(this.audits(), now)) {
      entry.retry &&= { ...entry.retry, at: now };
      this.queue.add(entry, "routine");
    }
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
      const context = { ...this.#contextFor(entry), signal, restart, onWritingResult };
      if (this.#cache.has(uid)) ({ requeueAfter } = await reconcile(entry, context));
      entry.failures = 0;
      entry.lastError = undefined;
    } catch (error) {
      // A write that seemed to fail may have landed, so the next run must read before it decides.
      entry.isInDoubt = true;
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
    if (requeueAfter !== undefined && this.#cache.get(uid) === entry) this.queue.addAfter(entry, requeueAfter);
  }

  #contextFor(entry: CacheEntry): Omit<RunContext, "signal" | "restart" | "onWritingResult"> {
    const { leading, liveness } = this.#leadership;
    return {
      ...this.#services,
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
