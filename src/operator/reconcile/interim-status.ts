import type { AuditStatus } from "../../api/status.ts";
import type { Outcome } from "../../audit/run.ts";
import { nextExemptionEnd } from "../../audit/spec/policy.ts";
import { lapsedTokens } from "../../audit/status/exemptions.ts";
import { nextStatus, type Change } from "../../audit/status/next-status.ts";
import { findingsIn, showsScan, type ScanStage } from "../../audit/status/progress.ts";
import { judgedAt } from "../../audit/status/schedule.ts";
import { isVerdictOutdated } from "../../audit/status/verdict.ts";
import { pause, SECOND } from "../../support/time.ts";
import type { CachedAudit } from "../controller/cached-audit.ts";
import type { AuditStore } from "./audit-store.ts";
import { SupersededError, type RunContext } from "./context.ts";
import { recordEvents } from "./events.ts";
import { exposeLapsed, syncObjects } from "./exposure.ts";
import type { Scan } from "./scanning.ts";

const PROGRESS_EVERY_SECONDS = 10;
/** Objects that are written sooner than this cost no extra status write. */
const FINDINGS_AFTER_SECONDS = 2;

/**
 * Writes what must not wait for a scan's result: that a new spec is unscanned, that an exemption has ended, that the stored
 * result is stale, that the scan is not clean, and what it is waiting for. The result must then be written over `stored`.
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
  /** The stored tokens have been judged as of this time. */
  #judgedAt: number;

  constructor({ audit, trigger, announced, retry }: Omit<Scan, "access">, store: AuditStore, context: RunContext) {
    this.stored = audit;
    this.announced = announced;
    this.#isNewSpec = trigger === "NewSpec";
    this.#judgedAt = judgedAt(audit, retry);
    this.#store = store;
    this.#context = context;
  }

  /** For a scan that cannot start yet. */
  async recordWaiting(cause: "otherScans" | "error"): Promise<void> {
    this.stage = { stage: "waiting" };
    await this.#write(cause === "otherScans");
  }

  /**
   * Keeps the status up to date during a scan, until `stop` aborts. A scan that ends within a second causes no write.
   * Rejects with a SupersededError if the scan must be cancelled.
   */
  async follow(stop: AbortSignal): Promise<void> {
    const { policy } = this.stored.parsed;
    let exemptionEnd = nextExemptionEnd(policy, Date.now());
    for (let seconds = 1, sinceFindings = 0; ; seconds++) {
      await pause(SECOND, stop);
      if (stop.aborted) return;
      const showsFindings =
        findingsIn(this.stored, this.stage) !== undefined && ++sinceFindings === FINDINGS_AFTER_SECONDS;
      const showsProgress = showsFindings || seconds % PROGRESS_EVERY_SECONDS === 0;
      if (seconds === 1 || showsProgress || Date.now() >= exemptionEnd) {
        exemptionEnd = nextExemptionEnd(policy, Date.now());
        // Any other error also hits the final status write, and is handled there.
        const failure = await this.#inTurn(() => this.#write(showsProgress)).catch((error: unknown) => error);
        if (failure instanceof SupersededError) throw failure;
      }
    }
  }

  /**
   * Waits for the interim write in flight. That write works from the old token list, so it could otherwise recreate a
   * RefreshToken that the scan deletes. A failed scan keeps the stored result, so its exemptions are then checked once more.
   */
  beginWriting(what: "Report" | "RefreshToken objects", outcome: Outcome): Promise<void> {
    this.stage = { stage: "writing", what, outcome };
    return this.#inTurn(async () => (outcome.kind === "failed" ? this.#endExemptions() : undefined));
  }

  /** Judges the stored tokens again if an exemption has ended. The cached audit has no tokens, so its verdict needs this first. */
  async #endExemptions(): Promise<void> {
    if (nextExemptionEnd(this.stored.parsed.policy, this.#judgedAt) > Date.now()) return;
    const withTokens = await this.#store.withLists(this.stored);
    const now = Date.now();
    const lapsed = lapsedTokens(withTokens, now);
    if (lapsed.length > 0) {
      const status = nextStatus(withTokens, { kind: "aged" }, now);
      this.stored = await this.#store.write(this.stored, status);
      const { violatingTokens, violatingFingerprints, firstViolatingTimes } = status;
      recordEvents(this.#context.events, withTokens.metadata, withTokens.status ?? {}, status);
      this.announced = { ...this.announced, violatingTokens, violatingFingerprints, firstViolatingTimes };
      const isSyncing =
        this.stage.stage === "writing" &&
        this.stage.what === "RefreshToken objects" &&
        this.stage.outcome.kind === "scanned";
      if (!isSyncing) await exposeLapsed(withTokens, lapsed, this.#store, this.#context);
    }
    this.#judgedAt = now;
  }

  #inTurn(write: () => Promise<void>): Promise<void> {
    return (this.#writing = this.#writing.then(write, write));
  }

  async #write(showsProgress: boolean): Promise<void> {
    const { stage } = this;
    await this.#endExemptions();
    const now = Date.now();
    let audit = this.stored;
    const apply = (change: Change): void => void (audit = { ...audit, status: nextStatus(audit, change, now) });
    if (this.#isNewSpec) apply({ kind: "scanning", stage });
    // Progress that is already stored is out of date: it may say that the scan is still waiting.
    if (showsProgress || showsScan(audit.status)) apply({ kind: "progress", stage });
    if (isVerdictOutdated(audit, now)) apply({ kind: "aged" });
    this.stored = await this.#store.write(this.stored, audit.status ?? {});
    if (this.#isNewSpec && stage.stage !== "writing") await this.#deleteUnwantedObjects();
  }

  async #deleteUnwantedObjects(): Promise<void> {
    if (!this.stored.status?.exposedTokens) return;
    const exposure = await syncObjects(this.stored, undefined, this.#store, this.#context);
    if (!exposure) return;
    await this.#endExemptions();
    this.stored = await this.#store.write(
      this.stored,
      nextStatus(this.stored, { kind: "aged" }, Date.now(), { exposure }),
    );
  }
}
