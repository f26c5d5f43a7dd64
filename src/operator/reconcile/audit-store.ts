import { AUDITS } from "../../api/names.ts";
import type { AuditStatus } from "../../api/status.ts";
import { shortened } from "../../audit/status/shortening.ts";
import { CustomResources } from "../../kube/custom-resources.ts";
import { ignoreNotFound, ignoreStatus, KubeError, retryOnError } from "../../kube/errors.ts";
import type { KubeObject, ResourceType } from "../../kube/objects.ts";
import {
  hasSameSpec,
  isSameStatus,
  toCached,
  withOurConditions,
  type CachedAudit,
  type CacheEntry,
  type ServedAudit,
} from "../controller/cache.ts";
import type { RunContext } from "./context.ts";

const MAX_CONFLICTS = 10;

/** A reconcile must end without its result, for the reason in the message. It is no failure: the audit is requeued. */
export class SupersededError extends Error {
  constructor(
    why:
      | "the spec has changed"
      | "the audit was deleted"
      | "another writer has changed the status"
      | "this replica no longer leads",
  ) {
    super(why);
  }
}

/** The API server rejected a status write. */
export class StatusWriteError extends Error {}

type StoreContext = Pick<RunContext, "kube" | "signal" | "leading" | "onWritten">;

/** Reads and writes the audit during one reconcile. Every write of a status or an owned object goes through it. */
export class AuditStore {
  readonly #entry: CacheEntry;
  readonly #context: StoreContext;

  constructor(entry: CacheEntry, context: StoreContext) {
    this.#entry = entry;
    this.#context = context;
  }

  /** The cached audit. It is read again if it is in doubt, or the watch reported a version that we neither read nor wrote. */
  async current(): Promise<CachedAudit> {
    const entry = this.#entry;
    const { audit, pendingResourceVersion: pending, isInDoubt } = entry;
    const upToDate = !isInDoubt && (pending === undefined || pending === audit?.metadata.resourceVersion);
    const result = audit && upToDate ? audit : await this.#read();
    // The watch may have reported a newer version during the read.
    if (entry.pendingResourceVersion === pending) entry.pendingResourceVersion = undefined;
    return result;
  }

  /** `oldAudit` with its token list, which is not cached and must be read from the API server. */
  async withLists(oldAudit: CachedAudit): Promise<CachedAudit> {
    const served = await this.#fetch();
    assertUnchanged(served, oldAudit);
    return { ...oldAudit, status: withOurConditions(served.status ?? {}) };
  }

  /**
   * Sends one write of the audit or of an object that it owns. Each attempt checks the leadership first, because a paused
   * process may resume in the middle of a reconcile, long after another replica has taken over.
   */
  send<T>(type: ResourceType, write: (objects: CustomResources<KubeObject>) => Promise<T>): Promise<T> {
    const { kube, signal, leading, onWritten } = this.#context;
    const objects = new CustomResources(kube, type, this.#entry.ref.namespace, { signal, metadataOnly: true });
    return retryOnError(signal, () => {
      if (!leading()) throw new SupersededError("this replica no longer leads");
      return write(objects).finally(onWritten);
    });
  }

  /**
   * Writes a status that was worked out from `oldAudit`, unless it changes nothing. If it is too large for etcd, its list is
   * shortened. Returns the audit as it now is.
   */
  async write(oldAudit: CachedAudit, status: AuditStatus): Promise<CachedAudit> {
    if (!status.tokens && isSameStatus(status, oldAudit.status)) return oldAudit;
    try {
      return await this.#writeDespiteConflicts(oldAudit, status);
    } catch (error) {
      if (!(error instanceof KubeError)) throw error;
      const shorter = error.tooLarge && shortened(oldAudit, await this.#withKeptLists(oldAudit, status));
      if (shorter) return this.write(oldAudit, shorter);
      throw new StatusWriteError(`Cannot write the status: ${error.message}`);
    }
  }

  async #withKeptLists(oldAudit: CachedAudit, status: AuditStatus): Promise<AuditStatus> {
    if (!keepsResult(status)) return status;
    const { tokens = [], subjects } = (await this.withLists(oldAudit)).status ?? {};
    return { ...status, tokens, subjects };
  }

  async #writeDespiteConflicts(oldAudit: CachedAudit, status: AuditStatus): Promise<CachedAudit> {
    let latest = oldAudit;
    for (let conflicts = 0; conflicts < MAX_CONFLICTS; conflicts++) {
      const whole = { ...status, conditions: [...(status.conditions ?? []), ...latest.otherConditions] };
      const written = await ignoreStatus([404, 409], this.#sendStatus(latest, whole));
      if (written) {
        const metadata = { ...latest.metadata, resourceVersion: written.metadata.resourceVersion };
        return (this.#entry.audit = toCached({ metadata, spec: latest.spec, status: whole }, latest));
      }
      latest = await this.#read();
      // The conflict was with our own write, whose response was lost. Its Events have yet to be recorded.
      if (
        hasSameSpec(latest, oldAudit) &&
        isSameStatus(latest.status, status) &&
        !isSameStatus(status, oldAudit.status)
      )
        return latest;
      // A change of labels, annotations or another controller's condition leaves the result valid.
      assertUnchanged(latest, oldAudit);
    }
    throw new Error(`the status write met ${MAX_CONFLICTS} conflicts in a row`);
  }

  /** Gives undefined, and sends nothing, if the audit must be read first. */
  #sendStatus({ metadata, status: old = {} }: CachedAudit, status: AuditStatus): Promise<KubeObject | undefined> {
    const { name, uid, resourceVersion } = metadata;
    // A PUT is the cheapest write for the server. A kept result needs a merge patch, because its token list is not
    // cached.
    const needsPatch = keepsResult(status);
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
    return this.send(AUDITS, async (audits) => {
      // A restored etcd gives out the same resourceVersions again, so ours might pass on another spec.
      if (this.#entry.isInDoubt) return undefined;
      return needsPatch ? audits.mergePatchStatus(name, body) : audits.replaceStatus(name, body);
    });
  }

  async #read(): Promise<CachedAudit> {
    const entry = this.#entry;
    const served = await this.#fetch();
    entry.isInDoubt = false;
    if (entry.audit && !hasSameSpec(served, entry.audit)) entry.retry = undefined;
    return (entry.audit = toCached(served, entry.audit));
  }

  async #fetch(): Promise<ServedAudit> {
    const { ref } = this.#entry;
    const { kube, signal } = this.#context;
    const audits = new CustomResources<ServedAudit>(kube, AUDITS, ref.namespace, { signal });
    const audit = await ignoreNotFound(retryOnError(signal, () => audits.get(ref.name)));
    if (audit?.metadata.uid !== ref.uid || audit.metadata.deletionTimestamp) {
      this.#entry.audit = undefined;
      throw new SupersededError("the audit was deleted");
    }
    return audit;
  }
}

/** Whether a status has a result without its token list, which then stays as the API server holds it. */
function keepsResult({ lastScanTime, tokens }: AuditStatus): boolean {
  return lastScanTime !== undefined && tokens === undefined;
}

function assertUnchanged(latest: ServedAudit, oldAudit: CachedAudit): void {
  if (!hasSameSpec(latest, oldAudit)) throw new SupersededError("the spec has changed");
  if (!isSameStatus(latest.status, oldAudit.status)) throw new SupersededError("another writer has changed the status");
}
