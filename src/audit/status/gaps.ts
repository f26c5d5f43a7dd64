// What a result lacks. The verdict, the conditions, the metrics, the Report and the page all read this one list.
import type { AuditStatus } from "../../api/status.ts";
import { counted } from "../../support/text.ts";

export interface Gap {
  kind: "UnreadUsers" | "NoDirectory" | "NothingChecked" | "RuleNotChecked" | "NewerScan";
  /** The first gap gives its reason to the Ready and Compliant conditions. */
  reason: "PartialScan" | "NothingChecked" | "RuleNotChecked" | "Scanning";
  /** What a result with no violation has to say instead of "compliant". */
  message: string;
}

/** Empty only if everything that the spec asks about was read and judged, and no newer scan says otherwise. */
export function gapsOf(status: AuditStatus): Gap[] {
  const { subjects, caveats = [], nothingChecked, uncheckedRules } = status;
  const gaps: Gap[] = [];
  const but = (lack: string): string => `No violation was found, but ${lack}.`;
  if (subjects?.unreadable) {
    const message = but(`${counted(subjects.unreadable, "user")} could not be read`);
    gaps.push({ kind: "UnreadUsers", reason: "PartialScan", message });
  }
  // The scan of one subject reports a missing directory as one of the next two gaps, if its result depends on it.
  const noDirectory = subjects && caveats.find(({ reason }) => reason === "DirectoryGap");
  if (noDirectory) gaps.push({ kind: "NoDirectory", reason: "PartialScan", message: noDirectory.message });
  if (nothingChecked) gaps.push({ kind: "NothingChecked", reason: "NothingChecked", message: nothingChecked });
  if (uncheckedRules) {
    const message = but(`${uncheckedRules.join(", ")} could not be checked`);
    gaps.push({ kind: "RuleNotChecked", reason: "RuleNotChecked", message });
  }
  const newer = newerScanOf(status);
  if (newer) gaps.push({ kind: "NewerScan", reason: "Scanning", message: newer });
  return gaps;
}

/** For a stored result with no violation: what is known of a scan that is to replace it, if that keeps it from being clean. */
export function newerScanOf({ conditions = [], violatingTokens }: AuditStatus): string | undefined {
  const { reason, message } = conditions.find(({ type }) => type === "Compliant") ?? {};
  return violatingTokens === 0 && (reason === "Scanning" || reason === "Suspended") ? message : undefined;
}
