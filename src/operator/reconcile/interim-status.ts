import type { AuditStatus } from "../../api/status.ts";
import type { Outcome } from "../../audit/run.ts";
import { nextExemptionEnd } from "../../audit/spec/policy.ts";
import { exemptionEndedSinceScan, lapsedTokens } from "../../audit/status/exemptions.ts";
import { nextStatus } from "../../audit/status/next-status.ts";
import { findingsIn, showsScan, type ScanStage } from "../../audit/status/progress.ts";
import { pause, SECOND } from "../../support/time.ts";
import { sameJson, type CachedAudit } from "../controller/cached-audit.ts";
import type { AuditStore } from "./audit-store.ts";
import { SupersededError, type RunContext } from "./context.ts";
import { recordEvents } from "./events.ts";
import { exposeLapsed } from "./exposure.ts";
import type { Scan } from "./scanning.ts";

const PROGRESS_EVERY_SECONDS = 10;
/** Objects that are written sooner than this cost no extra status write. */
const FINDINGS_AFTER_SECONDS = 2;

/**
 * Writes what must not wait for a scan's result: that a new spec is unscanned, that an exemption has ended, that the scan
 * is not clean, and what the scan is waiting for. The result must then be written over `stored`.
 */
export class InterimStatus {
  /** The audit as these writes have left it. */
  stored: CachedAudit;
  /** The last status for which Events were recorded. */
  announced: AuditStatus;
  stage: ScanStage = { stage: "reading" };
  readonly #isNewSpec: boolean;
  readonly #store: AuditStore;
  readonly #context: RunContext;
  #writing: Promise<void> = Promise.resolve();
  #hasEndedExemptions = false;

  constructor({ audit, trigger, announced }: Scan, store: AuditStore, context: RunContext) {
    this.stored = audit;
    this.announced = announced;
    this.#isNewSpec = trigger === "NewSpec";
    this.#store = store;
    this.#context = context;
  }

  /** For a scan that has no room yet. */
  async recordWaiting(): Promise<void> {
    this.stage = { stage: "waiting" };
    await this.#write(true);
  }

  /**
   * Keeps the status up to date during a scan, until `stop` aborts. A scan that ends within a second causes no write.
   * Rejects with a SupersededError if the scan must be cancelled.
   */
  async follow(stop: AbortSignal): Promise<void> {
    const exemptionEnd = nextExemptionEnd(this.stored.parsed.policy, Date.now());
    for (let seconds = 1, sinceFindings = 0; ; seconds++) {
      await pause(SECOND, stop);
      if (stop.aborted) return;
      // The tokens that were evaluated so far may be wrong now. The scan would notice by itself, but only at its end.
      const isOutdated = Date.now() >= exemptionEnd;
      const hasFindings = findingsIn(this.stage) !== undefined;
      const showsFindings = hasFindings && (++sinceFindings === FINDINGS_AFTER_SECONDS || isOutdated);
      const showsProgress = showsFindings || seconds % PROGRESS_EVERY_SECONDS === 0;
      if (seconds === 1 || showsProgress) {
        // Any other error also hits the final status write, and is handled there.
        const failure = await this.#inTurn(() => this.#write(showsProgress)).catch((error: unknown) => error);
        if (failure instanceof SupersededError) throw failure;
      }
      if (isOutdated) throw new SupersededError("an exemption has ended");
    }
  }

  /**
   * Stops the interim writes, and waits for the one in flight. That write works from the old token list, so it could
   * otherwise recreate a RefreshToken that the scan deletes. A failed scan keeps the stored result, so its exemptions
   * are then checked once more.
   */
  beginWriting(what: "Report" | "RefreshToken objects", outcome: Outcome): Promise<void> {
    this.stage = { stage: "writing", what, outcome };
    return this.#inTurn(async () => (outcome.kind === "failed" ? this.#endExemptions() : undefined));
  }

  /** Evaluates the stored tokens again if an exemption has ended since they were scanned. */
  async #endExemptions(): Promise<void> {
    const now = Date.now();
    if (!exemptionEndedSinceScan(this.stored, now)) return;
    const withTokens = await this.#store.withLists(this.stored);
    const status = nextStatus(withTokens, { kind: "exemptionEnded" }, now);
    if (sameJson(status, withTokens.status)) return;
    this.stored = await this.#store.write(this.stored, status);
    const { violatingTokens, violatingFingerprints, firstViolatingTimes } = status;
    recordEvents(this.#context.events, withTokens.metadata, withTokens.status ?? {}, status);
    this.announced = { ...this.announced, violatingTokens, violatingFingerprints, firstViolatingTimes };
    const isSyncing = this.stage.stage === "writing" && this.stage.what === "RefreshToken objects";
    if (!isSyncing) await exposeLapsed(withTokens, lapsedTokens(withTokens, now), this.#store, this.#context);
  }

  #inTurn(write: () => Promise<void>): Promise<void> {
    return (this.#writing = this.#writing.then(write, write));
  }

  async #write(showsProgress: boolean): Promise<void> {
    const { stage } = this;
    let audit = this.stored;
    if (this.#isNewSpec) audit = { ...audit, status: nextStatus(audit, { kind: "scanning", stage }, Date.now()) };
    // Progress that is already stored is out of date: it may say that the scan is still waiting.
    const isShown = showsProgress || showsScan(audit.status);
    const status = isShown ? nextStatus(audit, { kind: "progress", stage }, Date.now()) : audit.status;
    this.stored = await this.#store.write(this.stored, status ?? {});
    if (!this.#hasEndedExemptions) await this.#endExemptions();
    this.#hasEndedExemptions = true;
  }
}
