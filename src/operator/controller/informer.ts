import { AUDITS } from "../../api/names.ts";
import { CustomResources } from "../../kube/custom-resources.ts";
import { ignoreNotFound, retryOnError } from "../../kube/errors.ts";
import type { ObjectMeta } from "../../kube/objects.ts";
import { Reflector } from "../../kube/reflector.ts";
import { ReadinessCheck } from "../monitoring/probes.ts";
import { SupersededError, type Services } from "../reconcile/context.ts";
import {
  hasSameSpec,
  isSameAudit,
  toCached,
  type AuditRef,
  type CachedAudit,
  type ServedAudit,
} from "./cached-audit.ts";
import { describeWatchError, namespacesOf, watchTarget, type Scope } from "./scope.ts";

export interface InformerHandlers {
  /** `how` is "found" for an audit that a list has added, and "edited" if the spec has changed. */
  changed(ref: AuditRef, how: "found" | "edited" | "other"): void;
  deleted(ref: AuditRef): void;
  /** A list has ended, with these audits. */
  listed(namespace: string | undefined, uids: Set<string>): void;
  /** A list has made progress, or a list or a watch has ended. */
  alive(): void;
}

export interface CacheEntry {
  /** The same object for as long as the audit is cached, so it can be the key of a Map. */
  readonly ref: AuditRef;
  /** The audit as last read or written. Absent until the first read. */
  audit?: CachedAudit;
  /** The generation in the latest list or watch event. */
  generation: number;
  /** The resourceVersion of a watch event that no read has followed yet. */
  reportedVersion?: string;
  /** The tick at which the request that gave `audit` began. */
  askedAt: number;
  invalidatedAt: number;
}

/**
 * Lists, watches and caches the audits in a scope. Nothing else changes a cached audit.
 *
 * Requests and invalidations are numbered by one counter of ticks. A cached audit is valid only if the request that gave it
 * began after the last invalidation, so a late answer never passes for a current one.
 */
export class AuditInformer {
  readonly #services: Pick<Services, "kube" | "log">;
  readonly #handlers: InformerHandlers;
  readonly #entries = new Map<string, CacheEntry>();
  readonly #watches: { reflector: Reflector<ServedAudit>; readiness: ReadinessCheck }[];
  #ticks = 0;

  constructor(services: Pick<Services, "kube" | "log">, scope: Scope, signal: AbortSignal, handlers: InformerHandlers) {
    this.#services = services;
    this.#handlers = handlers;
    this.#watches = namespacesOf(scope).map((namespace) => {
      const log = services.log.child({ namespace });
      const readiness = new ReadinessCheck(log, "cannot watch audits");
      let hasListed = false;
      const reflector = new Reflector<ServedAudit>(services.kube, watchTarget(scope, namespace, signal), {
        replace: async (listEach) => {
          const audits = await this.#replace(namespace, listEach);
          if (!hasListed) log.info({ audits }, "watching audits");
          hasListed = true;
          handlers.alive();
        },
        event: (type, metadata) => this.#event(type, metadata),
        interrupted: () => this.entries(namespace).forEach(({ ref }) => this.invalidate(ref)),
        health: (error) => {
          readiness.set(error === undefined ? undefined : describeWatchError(error));
          handlers.alive();
        },
      });
      return { reflector, readiness };
    });
  }

  async run(): Promise<void> {
    await Promise.all(this.#watches.map(({ reflector }) => reflector.run()));
  }

  /** Why new and edited audits may be going unnoticed. */
  get readiness(): string | undefined {
    return this.#watches.map(({ reflector, readiness }) => readiness.why ?? reflector.whyBehind).find(Boolean);
  }

  entries(namespace?: string): Readonly<CacheEntry>[] {
    return [...this.#entries.values()].filter(({ ref }) => (namespace ?? ref.namespace) === ref.namespace);
  }

  /** The cached audit. It is read first if it is invalid, or if the watch has reported another version. */
  async get(ref: AuditRef, signal: AbortSignal): Promise<CachedAudit> {
    const entry = this.#entryOf(ref);
    const { audit, reportedVersion } = entry;
    const isCurrent =
      audit && isValid(entry) && (reportedVersion ?? audit.metadata.resourceVersion) === audit.metadata.resourceVersion;
    const result = isCurrent
      ? audit
      : await this.#store(entry, async () => toCached(await this.fetch(ref, signal), audit));
    // The watch may have reported a newer version during the read.
    if (entry.reportedVersion === reportedVersion) entry.reportedVersion = undefined;
    return result;
  }

  /** The whole audit from the API server, with the lists that are not cached. */
  async fetch(ref: AuditRef, signal: AbortSignal): Promise<ServedAudit> {
    const audits = new CustomResources<ServedAudit>(this.#services.kube, AUDITS, ref.namespace, { signal });
    const audit = await ignoreNotFound(retryOnError(signal, () => audits.get(ref.name)));
    if (audit?.metadata.uid === ref.uid && !audit.metadata.deletionTimestamp) return audit;
    delete this.#entries.get(ref.uid)?.audit;
    throw new SupersededError("the audit was deleted");
  }

  /**
   * Sends a write and caches its result. If the cached audit is invalid, it sends nothing and returns undefined, and
   * the caller must read the audit first. A restored etcd gives out the same resourceVersions again, so the write's
   * precondition might otherwise pass on another spec.
   */
  async write(ref: AuditRef, send: () => Promise<CachedAudit>): Promise<CachedAudit | undefined> {
    const entry = this.#entryOf(ref);
    return isValid(entry) ? this.#store(entry, send) : undefined;
  }

  /** Makes the next `get` read the audit from the API server. */
  invalidate({ uid }: AuditRef): void {
    const entry = this.#entries.get(uid);
    if (entry) entry.invalidatedAt = ++this.#ticks;
  }

  async #store(entry: CacheEntry, request: () => Promise<CachedAudit>): Promise<CachedAudit> {
    const askedAt = ++this.#ticks;
    const audit = await request();
    // While this request was in flight, the audit was invalidated and a list then confirmed the cached copy. This
    // answer replaces that copy and may be older, so the audit is requeued and read again.
    const isOvertaken = entry.askedAt > askedAt && askedAt < entry.invalidatedAt;
    Object.assign(entry, { audit, askedAt });
    if (isOvertaken && this.#entries.get(entry.ref.uid) === entry) this.#handlers.changed(entry.ref, "other");
    return audit;
  }

  #entryOf(ref: AuditRef): CacheEntry {
    const entry = this.#entries.get(ref.uid);
    if (entry?.ref !== ref) throw new SupersededError("the audit was deleted");
    return entry;
  }

  /** Returns how many audits were listed. */
  async #replace(
    namespace: string | undefined,
    listEach: (each: (audit: ServedAudit) => void) => Promise<void>,
  ): Promise<number> {
    const askedAt = ++this.#ticks;
    const uids = new Set<string>();
    await listEach((audit) => {
      this.#handlers.alive();
      if (audit.metadata.deletionTimestamp) return;
      uids.add(audit.metadata.uid);
      this.#listed(audit, askedAt);
    });
    for (const { ref } of this.entries(namespace)) if (!uids.has(ref.uid)) this.#remove(ref.uid);
    this.#handlers.listed(namespace, uids);
    return uids.size;
  }

  /** A list may be older than our own last write, so it confirms or invalidates a cached audit, and never replaces one. */
  #listed(listed: ServedAudit, askedAt: number): void {
    const entry = this.#entries.get(listed.metadata.uid);
    if (!entry) {
      const { ref } = Object.assign(this.#add(listed.metadata), { audit: toCached(listed), askedAt });
      return this.#handlers.changed(ref, "found");
    }
    entry.generation = listed.metadata.generation;
    if (entry.audit && isSameAudit(entry.audit, listed)) return void (entry.askedAt = Math.max(entry.askedAt, askedAt));
    this.invalidate(entry.ref);
    this.#handlers.changed(entry.ref, entry.audit && !hasSameSpec(entry.audit, listed) ? "edited" : "other");
  }

  #event(type: string, metadata: ObjectMeta): void {
    const { uid, resourceVersion, generation, deletionTimestamp } = metadata;
    if (type === "DELETED" || deletionTimestamp) return this.#remove(uid);
    const entry = this.#entries.get(uid) ?? this.#add(metadata);
    if (entry.audit?.metadata.resourceVersion === resourceVersion && isValid(entry)) return;
    const isEdit = generation > Math.max(entry.generation, entry.audit?.metadata.generation ?? 0);
    Object.assign(entry, { reportedVersion: resourceVersion, generation });
    this.#handlers.changed(entry.ref, isEdit ? "edited" : "other");
  }

  #add({ name, namespace, uid, generation }: ObjectMeta): CacheEntry {
    const entry = { ref: { name, namespace, uid }, generation, askedAt: 0, invalidatedAt: 0 };
    this.#entries.set(uid, entry);
    return entry;
  }

  #remove(uid: string): void {
    const entry = this.#entries.get(uid);
    this.#entries.delete(uid);
    if (entry) this.#handlers.deleted(entry.ref);
  }
}

function isValid({ askedAt, invalidatedAt }: CacheEntry): boolean {
  return askedAt > invalidatedAt;
}
