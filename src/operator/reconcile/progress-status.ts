import type { AuditStatus } from "../../api/status.ts";
import type { Progress } from "../../audit/scan/context.ts";
import { exemptionEndedSinceScan, lapsedTokens } from "../../audit/status/exemptions.ts";
import { nextStatus, type Change } from "../../audit/status/next-status.ts";
import type { Trigger } from "../../audit/status/schedule.ts";
import { SECOND } from "../../support/time.ts";
import type { CachedAudit } from "../controller/cache.ts";
import { sameJson, ConflictError, type AuditStore } from "./audit-store.ts";
import type { RunContext } from "./context.ts";
import { exposeLapsed } from "./exposure.ts";
import { recordEvents } from "./events.ts";

/** A scan that ends sooner than this writes its status only once. */
const SLOW_AFTER = SECOND;

const PROGRESS_INTERVAL = 10 * SECOND;

/**
 * Writes what must not wait for a slow or failed scan: that a new spec is being scanned, how far the scan is, and that
 * an exemption has ended.
 */
export class ProgressStatus {
  /** The stored audit after these writes. */
  oldAudit: CachedAudit;
  /** The last status for which Events were recorded. */
  oldStatus: AuditStatus;
  /** The scan keeps this up to date. */
  progress: Progress | undefined;
  readonly #store: AuditStore;
  readonly #context: RunContext;
  #timer: NodeJS.Timeout | undefined;
  #stopped = false;
  #writing: Promise<void> = Promise.resolve();
  #mayWriteObjects = true;

  constructor(audit: CachedAudit, trigger: Trigger, store: AuditStore, context: RunContext) {
    this.oldAudit = audit;
    this.oldStatus = audit.status ?? {};
    this.#store = store;
    this.#context = context;
    this.#writeAfter(SLOW_AFTER, () => this.#whileSlow(trigger), PROGRESS_INTERVAL - SLOW_AFTER);
  }

  /** Called before the scan syncs the RefreshToken objects, so that the older stored list cannot recreate any. */
  stopWritingObjects(): Promise<void> {
    this.#mayWriteObjects = false;
    return this.#writing;
  }

  stop(): Promise<void> {
    this.#stopped = true;
    clearTimeout(this.#timer);
    return this.#writing;
  }

  /** Evaluates the stored tokens again if an exemption has ended since they were scanned. */
  async endExemptions(): Promise<void> {
    const now = Date.now();
    if (!exemptionEndedSinceScan(this.oldAudit, now)) return;
    const withTokens = await this.#store.withLists(this.oldAudit);
    const lapsed = lapsedTokens(withTokens, now);
    const status = nextStatus(withTokens, { kind: "exemptionEnded" }, now);
    if (sameJson(status, withTokens.status)) return;
    this.oldAudit = await this.#store.write(this.oldAudit, status);
    const { violatingTokens, violatingFingerprints, firstViolatingTimes } = status;
    const recorded = { ...this.oldStatus, violatingTokens, violatingFingerprints, firstViolatingTimes };
    recordEvents(this.#context.events, withTokens.metadata, withTokens.status ?? {}, status);
    this.oldStatus = recorded;
    if (this.#mayWriteObjects) await exposeLapsed(withTokens, lapsed, this.#store, this.#context);
  }

  /** Each write schedules the next progress write, so that two are never in flight together. */
  #writeAfter(delay: number, write: () => Promise<void>, nextDelay = PROGRESS_INTERVAL): void {
    if (this.#stopped) return;
    this.#timer = setTimeout(() => {
      this.#writing = write()
        .catch((error: unknown) => {
          // The write has already read the edit into the cache, so the watch event for it will not cancel this reconcile.
          if (error instanceof ConflictError) this.#context.restart();
          // Any other error also hits the final status write, and is handled there.
        })
        .then(() => this.#writeAfter(nextDelay, () => this.#write({ kind: "progress", progress: this.progress })));
    }, delay);
  }

  async #write(change: Change): Promise<void> {
    this.oldAudit = await this.#store.write(this.oldAudit, nextStatus(this.oldAudit, change, Date.now()));
  }

  async #whileSlow(trigger: Trigger): Promise<void> {
    if (trigger === "NewSpec") await this.#write({ kind: "scanning" });
    await this.endExemptions();
  }
}
