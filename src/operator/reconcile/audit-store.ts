import { isDeepStrictEqual } from "node:util";
import { AUDITS } from "../../api/names.ts";
import type { AuditStatus } from "../../api/status.ts";
import type { KubeClient } from "../../kube/client.ts";
import { CustomResources } from "../../kube/custom-resources.ts";
import { ignoreNotFound, ignoreStatus, KubeError, retryOnError } from "../../kube/errors.ts";
import type { KubeObject, ResourceType } from "../../kube/objects.ts";
import { toCached, withoutLists, type ServedAudit, type CachedAudit, type CacheEntry } from "../controller/cache.ts";

const MAX_CONFLICTS = 10;

/** The audit was edited, deleted or given a result by another writer, so this reconcile's result is out of date. */
export class ConflictError extends Error {}

/** The API server rejected a status write. */
export class StatusWriteError extends Error {}

/** Reads and writes the audit during one reconcile. Every write of a status or an owned object goes through it. */
export class AuditStore {
  readonly #kube: KubeClient;
  readonly #entry: CacheEntry;
  readonly #signal: AbortSignal;
  readonly #leading: () => boolean;

  constructor(kube: KubeClient, entry: CacheEntry, signal: AbortSignal, leading: () => boolean) {
    this.#kube = kube;
    this.#entry = entry;
    this.#signal = signal;
    this.#leading = leading;
  }

  /** The cached audit. It is read again only if the watch reported a version that we neither read nor wrote. */
  async current(): Promise<CachedAudit> {
    const entry = this.#entry;
    const { audit, pendingResourceVersion: pending } = entry;
    const upToDate = pending === undefined || pending === audit?.metadata.resourceVersion;
    const result = audit && upToDate ? audit : await this.#read();
    // The watch may have reported a newer version during the read.
    if (entry.pendingResourceVersion === pending) entry.pendingResourceVersion = undefined;
    return result;
  }

  /** `oldAudit` with its token list, which is not cached and must be read from the API server. */
  async withLists(oldAudit: CachedAudit): Promise<CachedAudit> {
    const { metadata, status } = await this.#fetch();
    const same =
      metadata.generation === oldAudit.metadata.generation && sameJson(withoutLists(status ?? {}), oldAudit.status);
    if (!same) throw new ConflictError();
    return { ...oldAudit, status };
  }

  /**
   * Sends one write of the audit or of an object that it owns. Each attempt checks the leadership first, because a paused
   * process may resume in the middle of a reconcile, long after another replica has taken over.
   */
  send<T>(type: ResourceType, write: (objects: CustomResources<KubeObject>) => Promise<T>): Promise<T> {
    const signal = this.#signal;
    return retryOnError(signal, () => {
      if (!this.#leading()) throw new ConflictError();
      return write(new CustomResources(this.#kube, type, this.#entry.ref.namespace, { signal, metadataOnly: true }));
    });
  }

  /** Writes a status that was worked out from `oldAudit`, unless it changes nothing. Returns the audit as it now is. */
  async write(oldAudit: CachedAudit, status: AuditStatus): Promise<CachedAudit> {
    if (!status.tokens && sameJson(status, oldAudit.status)) return oldAudit;
    let latest = oldAudit;
    for (let conflicts = 0; conflicts < MAX_CONFLICTS; conflicts++) {
      const written = await ignoreStatus([404, 409], this.#sendStatus(latest, status)).catch((error: unknown) => {
        throw error instanceof KubeError ? new StatusWriteError(`Cannot write the status: ${error.message}`) : error;
      });
      if (written) {
        const metadata = { ...latest.metadata, resourceVersion: written.metadata.resourceVersion };
        return (this.#entry.audit = toCached({ metadata, spec: latest.spec, status }, latest));
      }
      // After an edit of labels or annotations the result is still valid. After any other change it is not.
      latest = await this.#read();
      if (latest.metadata.generation !== oldAudit.metadata.generation) throw new ConflictError();
      // The conflict was with our own write, whose response was lost. Its Events have yet to be recorded.
      if (sameJson(latest.status, withoutLists(status))) return latest;
      if (!sameJson(latest.status, oldAudit.status)) throw new ConflictError();
    }
    throw new Error(`the status write met ${MAX_CONFLICTS} conflicts in a row`);
  }

  #sendStatus({ metadata, status: old = {} }: CachedAudit, status: AuditStatus): Promise<KubeObject> {
    const { name, uid, resourceVersion } = metadata;
    // A PUT is the cheapest write for the server. A kept result needs a merge patch, because its token list is not
    // cached.
    const needsPatch = status.lastScanTime !== undefined && status.tokens === undefined;
    // A merge patch removes only what is null.
    const removed = needsPatch && old.report !== undefined && status.report === undefined ? { report: null } : {};
    const { apiVersion, kind } = AUDITS;
    // Up to Kubernetes 1.35, a label or finalizer that a PUT leaves out keeps its value but loses its field manager,
    // whose server-side apply can then never remove it. The resourceVersion ensures that this metadata is the live one.
    const body = {
      apiVersion,
      kind,
      metadata: needsPatch ? { uid, resourceVersion } : metadata,
      status: { ...status, ...removed },
    };
    return this.send(AUDITS, (audits) =>
      needsPatch ? audits.mergePatchStatus(name, body) : audits.replaceStatus(name, body),
    );
  }

  async #read(): Promise<CachedAudit> {
    return (this.#entry.audit = toCached(await this.#fetch(), this.#entry.audit));
  }

  async #fetch(): Promise<ServedAudit> {
    const { ref } = this.#entry;
    const signal = this.#signal;
    const audits = new CustomResources<ServedAudit>(this.#kube, AUDITS, ref.namespace, { signal });
    const audit = await ignoreNotFound(retryOnError(signal, () => audits.get(ref.name)));
    if (audit?.metadata.uid !== ref.uid || audit.metadata.deletionTimestamp) {
      this.#entry.audit = undefined;
      throw new ConflictError();
    }
    return audit;
  }
}

/** Equal once stored: the order of keys does not count, nor do undefined fields. */
export function sameJson(a: unknown, b: unknown): boolean {
  const stored = (value: unknown): unknown => JSON.parse(JSON.stringify(value ?? null));
  return isDeepStrictEqual(stored(a), stored(b));
}
