import { AUDITS, DEFAULTS } from "../../api/names.ts";
import type { AuditStatus } from "../../api/status.ts";
import { shortened, withListCut } from "../../audit/status/shortening.ts";
import { CustomResources } from "../../kube/custom-resources.ts";
import { ignoreStatus, KubeError, retryOnError } from "../../kube/errors.ts";
import type { KubeObject, ResourceType } from "../../kube/objects.ts";
import { abortedLater, SECOND } from "../../support/time.ts";
import {
  hasSameSpec,
  isSameStatus,
  toCached,
  withOurConditions,
  type AuditRef,
  type CachedAudit,
  type ServedAudit,
} from "../controller/cached-audit.ts";
import { SupersededError, type RunContext } from "./context.ts";

const MAX_CONFLICTS = 10;
/** A cancelled reconcile waits this long for a status write that it has sent, because its Events depend on the answer. */
const FINISH_WITHIN = 2 * SECOND;

/** The API server rejected a status write. */
export class StatusWriteError extends Error {}

type StoreContext = Pick<RunContext, "kube" | "informer" | "signal" | "send">;

/** Reads and writes the audit during one reconcile. Every write of a status or an owned object goes through it. */
export class AuditStore {
  readonly #ref: AuditRef;
  readonly #context: StoreContext;

  constructor(ref: AuditRef, context: StoreContext) {
    this.#ref = ref;
    this.#context = context;
  }

  /** `oldAudit` with its token list, which is not cached and must be read from the API server. */
  async withLists(oldAudit: CachedAudit): Promise<CachedAudit> {
    const served = await this.#context.informer.fetch(this.#ref, this.#context.signal);
    assertUnchanged(served, oldAudit);
    return { ...oldAudit, status: withOurConditions(served.status ?? {}) };
  }

  /** Sends one write of the audit or of an object that it owns, and retries it after transient errors. */
  send<T>(type: ResourceType, write: (objects: CustomResources<KubeObject>) => Promise<T>): Promise<T> {
    const { kube, signal, send } = this.#context;
    const options = { signal: type === AUDITS ? abortedLater(signal, FINISH_WITHIN) : signal, metadataOnly: true };
    const objects = new CustomResources(kube, type, this.#ref.namespace, options);
    return retryOnError(signal, () => {
      signal.throwIfAborted();
      return send(() => write(objects));
    });
  }

  /**
   * Writes a status that was worked out from `oldAudit`, unless it changes nothing. Its list is shortened if it is longer
   * than the spec allows, or too large for etcd. Returns the audit as it now is.
   */
  async write(oldAudit: CachedAudit, status: AuditStatus): Promise<CachedAudit> {
    const { maxTokensInStatus: allowed = DEFAULTS.maxTokensInStatus } = oldAudit.spec;
    if ((status.totalTokens ?? 0) - (status.omittedTokens ?? 0) > allowed) {
      const whole = await this.#withKeptLists(oldAudit, status);
      return this.write(oldAudit, withListCut(oldAudit, whole, allowed, Date.now()));
    }
    const { status: old } = oldAudit;
    if (!status.tokens && status.verdict === old?.verdict && isSameStatus(status, old)) return oldAudit;
    try {
      return await this.#writeDespiteConflicts(oldAudit, status);
    } catch (error) {
      if (!(error instanceof KubeError)) throw error;
      const shorter = error.tooLarge && shortened(oldAudit, await this.#withKeptLists(oldAudit, status), Date.now());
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
    const { informer, signal } = this.#context;
    let latest = oldAudit;
    for (let conflicts = 0; conflicts < MAX_CONFLICTS; conflicts++) {
      const whole = { ...status, conditions: [...(status.conditions ?? []), ...latest.otherConditions] };
      const written = await ignoreStatus([404, 409], this.#sendStatus(latest, whole));
      if (written) return written;
      informer.invalidate(this.#ref);
      latest = await informer.get(this.#ref, signal);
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
  #sendStatus(audit: CachedAudit, status: AuditStatus): Promise<CachedAudit | undefined> {
    const { metadata, spec, status: old = {} } = audit;
    const { name, uid, resourceVersion } = metadata;
    // A PUT is the cheapest write for the server. A kept result needs a merge patch, because its token list is not
    // cached.
    const needsPatch = keepsResult(status);
    // A merge patch removes only what is null.
    const gone = (["report", "exposedTokens"] as const).filter(
      (key) => old[key] !== undefined && status[key] === undefined,
    );
    const removed = Object.fromEntries(needsPatch ? gone.map((key) => [key, null]) : []);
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
      this.#context.informer.write(this.#ref, async () => {
        const written = await (needsPatch ? audits.mergePatchStatus(name, body) : audits.replaceStatus(name, body));
        return toCached(
          { metadata: { ...metadata, resourceVersion: written.metadata.resourceVersion }, spec, status },
          audit,
        );
      }),
    );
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
