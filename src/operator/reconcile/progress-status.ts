import type { AuditStatus } from "../../api/status.ts";
import type { Progress } from "../../audit/scan/context.ts";
import { exemptionEndedSinceScan, lapsedTokens } from "../../audit/status/exemptions.ts";
import { nextStatus, type Change } from "../../audit/status/next-status.ts";
import type { Trigger } from "../../audit/status/schedule.ts";
import { SECOND } from "../../support/time.ts";
import { sameJson, type CachedAudit } from "../controller/cached-audit.ts";
import type { AuditStore } from "./audit-store.ts";
import { SupersededError, type RunContext } from "./context.ts";
import { recordEvents } from "./events.ts";
import { exposeLapsed } from "./exposure.ts";
import type { PendingStatus } from "./pending-status.ts";

/** A scan that ends sooner than this writes its status only once. */
const SLOW_AFTER = SECOND;

const PROGRESS_INTERVAL = 10 * SECOND;

/**
 * Writes, on a timer, what must not wait for a slow scan: that a new spec is being scanned, how far the scan is, and that
 * an exemption has ended. These writes change the stored audit, so the scan's result must be written over the audit that
 * `finish` returns.
 */
export class ProgressStatus {
  readonly #store: AuditStore;
  readonly #context: RunContext;
  /** The audit as these writes have left it. */
  #stored: CachedAudit;
  /** The last status for which Events were recorded. */
  #announced: AuditStatus;
  #progress: Progress | undefined;
  #timer: NodeJS.Timeout | undefined;
  #stopped = false;
  #writing: Promise<void> = Promise.resolve();
  #mayWriteObjects = true;

  constructor(audit: CachedAudit, trigger: Trigger, store: AuditStore, context: RunContext) {
    this.#stored = audit;
    this.#announced = audit.status ?? {};
    this.#store = store;
    this.#context = context;
    this.#writeAfter(SLOW_AFTER, () => this.#whileSlow(trigger), PROGRESS_INTERVAL - SLOW_AFTER);
  }

  report(progress: Progress): void {
    this.#progress = progress;
  }

  /** Called before the scan syncs the RefreshToken objects, so that the older stored list cannot recreate any. */
  stopWritingObjects(): Promise<void> {
    this.#mayWriteObjects = false;
    return this.#writing;
  }

  /** Waits for the write in flight, and starts no other. */
  stop(): Promise<void> {
    this.#stopped = true;
    clearTimeout(this.#timer);
    return this.#writing;
  }

  /** Stops, and returns what is stored. A failed scan keeps the stored result, so its exemptions are checked once more. */
  async finish(scan: "scanned" | "failed"): Promise<Omit<PendingStatus, "status" | "facts">> {
    await this.stop();
    const evaluatedAt = Date.now();
    if (scan === "failed") await this.#endExemptions();
    return { oldAudit: this.#stored, oldStatus: this.#announced, evaluatedAt };
  }

  /** Evaluates the stored tokens again if an exemption has ended since they were scanned. */
  async #endExemptions(): Promise<void> {
    const now = Date.now();
    if (!exemptionEndedSinceScan(this.#stored, now)) return;
    const withTokens = await this.#store.withLists(this.#stored);
    const lapsed = lapsedTokens(withTokens, now);
    const status = nextStatus(withTokens, { kind: "exemptionEnded" }, now);
    if (sameJson(status, withTokens.status)) return;
    this.#stored = await this.#store.write(this.#stored, status);
    const { violatingTokens, violatingFingerprints, firstViolatingTimes } = status;
    recordEvents(this.#context.events, withTokens.metadata, withTokens.status ?? {}, status);
    this.#announced = { ...this.#announced, violatingTokens, violatingFingerprints, firstViolatingTimes };
    if (this.#mayWriteObjects) await exposeLapsed(withTokens, lapsed, this.#store, this.#context);
  }

  /** Each write schedules the next progress write, so that two are never in flight together. */
  #writeAfter(delay: number, write: () => Promise<void>, nextDelay = PROGRESS_INTERVAL): void {
    if (this.#stopped) return;
    this.#timer = setTimeout(() => {
      this.#writing = write()
        .catch((error: unknown) => {
          // The write has already read the edit into the cache, so the watch event for it will not cancel this reconcile.
          if (error instanceof SupersededError) this.#context.restart();
          // Any other error also hits the final status write, and is handled there.
        })
        .then(() => this.#writeAfter(nextDelay, () => this.#write({ kind: "progress", progress: this.#progress })));
    }, delay);
  }

  async #write(change: Change): Promise<void> {
    this.#stored = await this.#store.write(this.#stored, nextStatus(this.#stored, change, Date.now()));
  }

  async #whileSlow(trigger: Trigger): Promise<void> {
    if (trigger === "NewSpec") await this.#write({ kind: "scanning" });
    await this.#endExemptions();
  }
}
