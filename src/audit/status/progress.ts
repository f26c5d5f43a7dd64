// What a status says while a scan is waiting or running.
import type { Audit } from "../../api/resources.ts";
import type { AuditStatus } from "../../api/status.ts";
import { counted } from "../../support/text.ts";
import type { Outcome } from "../run.ts";
import type { Progress } from "../scan/context.ts";
import { compliance, conditionOf, newCondition } from "./conditions.ts";

export type ScanStage =
  /** The operator has no room for the scan yet. */
  | { stage: "waiting" }
  /** `progress` is absent while the users are being listed. */
  | { stage: "reading"; progress?: Progress }
  /** The cloud has been read, and the result waits for the audit's objects. */
  | { stage: "writing"; what: "Report" | "RefreshToken objects"; outcome: Outcome };

const PREFIX = "Scan progress:";
const UNSTORED = "Its result is not stored yet.";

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
 * The stored status with the progress of a long scan. It goes into the Reconciling message where that condition exists.
 * A routine rescan uses the Scanning condition, because Reconciling would make Argo CD and kstatus wait for it.
 */
export function withProgress(audit: Audit, stage: ScanStage, now: number): AuditStatus {
  const text = `${PREFIX} ${describe(stage)}.`;
  const reconciling = conditionOf(audit.status, "Reconciling");
  const updates = [
    reconciling
      ? { ...reconciling, message: `${reconciling.message.split(` ${PREFIX}`)[0] ?? ""} ${text}` }
      : newCondition(audit, { type: "Scanning", status: "True", reason: "Scanning", message: text }, now),
  ];
  const findings = findingsIn(stage);
  if (findings && audit.spec.policy) {
    const message = `The latest scan ${findings}. ${UNSTORED}`;
    updates.push(newCondition(audit, compliance(audit.status ?? {}, { reason: "Scanning", message }), now));
  }
  const conditions = new Map([...(audit.status?.conditions ?? []), ...updates].map((each) => [each.type, each]));
  return { ...audit.status, conditions: [...conditions.values()] };
}

/** Whether the status has the progress of a scan. Only that scan's result, or another scan's, removes it. */
export function showsScan(status: AuditStatus | undefined): boolean {
  return (
    conditionOf(status, "Scanning") !== undefined || !!conditionOf(status, "Reconciling")?.message.includes(PREFIX)
  );
}

/** Why a scan that has ended is not clean, if that is so. It continues the sentence "The latest scan ...". */
export function findingsIn(stage: ScanStage): string | undefined {
  if (stage.stage !== "writing") return undefined;
  if (stage.outcome.kind === "failed") return `has failed (${stage.outcome.failure.reason})`;
  const { tally, coverage, nothingChecked, uncheckedRules } = stage.outcome.result;
  if (tally.violating > 0)
    return `has found ${counted(tally.violating, "token that violates", "tokens that violate")} the policy`;
  return coverage?.unreadable.length || (nothingChecked ?? uncheckedRules) ? "could not check everything" : undefined;
}

/** The message of the Compliant condition, if it says that a scan which is not stored yet is not clean. */
export function unstoredFindings(status: AuditStatus | undefined): string | undefined {
  const { message } = conditionOf(status, "Compliant") ?? {};
  return message?.endsWith(UNSTORED) ? message : undefined;
}
