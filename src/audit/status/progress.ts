// What a status says while a scan is waiting or running.
import type { AuditStatus } from "../../api/status.ts";
import { counted } from "../../support/text.ts";
import type { Outcome } from "../run.ts";
import type { Progress } from "../scan/context.ts";
import type { ParsedAudit } from "../spec/parse.ts";
import { compliance, conditionOf, withConditions, type ConditionUpdate } from "./conditions.ts";
import { gapsOf } from "./gaps.ts";
import { statusOfScan } from "./scan-status.ts";

export type ScanStage =
  /** The operator has no room for the scan yet. */
  | { stage: "waiting" }
  /** `progress` is absent while the users are being listed. */
  | { stage: "reading"; progress?: Progress }
  /** The cloud has been read, and the result waits for the audit's objects. */
  | { stage: "writing"; what: "Report" | "RefreshToken objects"; outcome: Outcome };

function describe(stage: ScanStage): string {
  switch (stage.stage) {
    case "waiting":
      return "waiting for other scans to finish";
    case "reading":
      return stage.progress
        ? `${stage.progress.subjectsDone} of ${stage.progress.subjects} users`
        : "listing the users";
    case "writing":
      return `the cloud has been read, and the result is waiting for the ${stage.what} to be written`;
  }
}

/**
 * The stored status with the progress of a long scan. For a new spec it goes into the Reconciling message. Any other
 * scan uses the Scanning condition, because Reconciling would make Argo CD and kstatus wait for a routine rescan.
 */
export function withProgress(audit: ParsedAudit, stage: ScanStage, now: number): AuditStatus {
  const ready = conditionOf(audit.status, "Ready");
  const text = `Scan progress: ${describe(stage)}.`;
  const updates: ConditionUpdate[] = [
    ready?.status === "Unknown"
      ? { type: "Reconciling", status: "True", reason: "Scanning", message: `${ready.message} ${text}` }
      : { type: "Scanning", status: "True", reason: "Scanning", message: text },
  ];
  const findings = findingsIn(audit, stage);
  if (findings && audit.spec.policy) {
    const message = `The latest scan ${findings}. Its result is not stored yet.`;
    updates.push(compliance(audit.status ?? {}, { reason: "Scanning", message }));
  }
  return withConditions(audit, updates, now);
}

/** Whether the status has the progress of a rescan. Only that scan's result, or another scan's, removes it. */
export function showsScan(status: AuditStatus | undefined): boolean {
  return conditionOf(status, "Scanning") !== undefined;
}

/** Why a scan that has ended is not clean, if that is so. It continues the sentence "The latest scan ...". */
export function findingsIn(audit: ParsedAudit, stage: ScanStage): string | undefined {
  if (stage.stage !== "writing") return undefined;
  if (stage.outcome.kind === "failed") return `has failed (${stage.outcome.failure.reason})`;
  const found = statusOfScan(audit, stage.outcome.result, 0);
  if (found.violatingTokens)
    return `has found ${counted(found.violatingTokens, "token that violates", "tokens that violate")} the policy`;
  return gapsOf(found).length > 0 ? "could not check everything" : undefined;
}
