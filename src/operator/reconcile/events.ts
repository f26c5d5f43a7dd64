import type { AuditStatus } from "../../api/status.ts";
import { Fingerprints, TimesByKey } from "../../audit/scan/fingerprints.ts";
import { conditionOf, writeFailures } from "../../audit/status/conditions.ts";
import type { EventRecorder, EventFields } from "../../kube/events.ts";
import { HOUR } from "../../support/time.ts";
import type { CacheEntry } from "../controller/cache.ts";

export function recordEvents(
  events: EventRecorder,
  about: CacheEntry["ref"],
  before: AuditStatus,
  after: AuditStatus,
): void {
  for (const event of eventsFor(before, after, about)) events.record(about, event);
}

/** The Events for a new status. Only changes produce an Event. */
export function eventsFor(before: AuditStatus, after: AuditStatus, about: CacheEntry["ref"]): EventFields[] {
  const events: EventFields[] = [];
  const was = conditionOf(before, "Ready");
  const ready = conditionOf(after, "Ready");
  if (!ready) return events;
  const { reason, message } = ready;
  const sameTarget = before.target === after.target && before.appliedUsers === after.appliedUsers;

  if (ready.status === "False" || reason === "PartialScan") {
    if (was?.reason !== reason) events.push({ type: "Warning", reason, message });
  } else if (was?.status === "False" || was?.reason === "PartialScan") {
    events.push({ type: "Normal", reason: "Recovered", message });
  } else if (before.lastScanTime === undefined || !sameTarget) {
    events.push({ type: "Normal", reason, message });
  }

  const earlier = sameTarget ? before : {};
  if (after.nothingChecked && after.nothingChecked !== earlier.nothingChecked) {
    events.push({ type: "Warning", reason: "NothingChecked", message: after.nothingChecked });
  }
  if (after.uncheckedRules && !earlier.uncheckedRules) {
    events.push({ type: "Warning", reason: "RuleNotChecked", message });
  }

  const compliant = conditionOf(after, "Compliant");
  if (compliant?.status === "False" && hasNewViolation(earlier, after)) {
    const message = `${compliant.message} ${howToList(after, about)}`;
    events.push({ type: "Warning", reason: compliant.reason, message });
  } else if (compliant?.status === "True" && earlier.violatingTokens) {
    events.push({ type: "Normal", reason: compliant.reason, message: compliant.message });
  }

  for (const { type, message } of writeFailures(after)) {
    if (!writeFailures(before).some((old) => old.type === type))
      events.push({ type: "Warning", reason: type, message });
  }
  return events;
}

function hasNewViolation(before: AuditStatus, after: AuditStatus): boolean {
  const rise = (after.violatingTokens ?? 0) - (before.violatingTokens ?? 0);
  const [was, is] = [before.violatingFingerprints, after.violatingFingerprints];
  // A result that was stored without fingerprints can be compared only by its count.
  if (was === undefined || was === is) return rise > 0;
  const [[latestBefore = 0], [latest = 0]] = [foundTimes(before), foundTimes(after)];
  // After an incomplete scan, old violations come back, and only the scan itself can tell which are new.
  if (latest > latestBefore || before.lastCheckedTimes) return latest > latestBefore;
  return rise >= 0 || Fingerprints.decode(is).hasAnyNotIn(Fingerprints.decode(was));
}

function foundTimes(status: AuditStatus): number[] {
  return TimesByKey.decode(status.firstViolatingTimes).latestFirst();
}

/** How many violations are new, and the command that lists them. It names no user, since Events have many readers. */
function howToList(status: AuditStatus, { name, namespace }: CacheEntry["ref"]): string {
  const command = `kubectl token-audit tokens ${name} -n ${namespace}`;
  const count = status.newViolatingTokens;
  if (!count) return `To list them, run: ${command}`;
  // If the status does not remember every counted token, only the whole list is sure to have them.
  const earliest = foundTimes(status)[count - 1];
  // An Event is kept for an hour, and the command should work for as long.
  const since = earliest === undefined ? "" : ` --since ${Math.ceil(Math.max(1, Date.now() - earliest) / HOUR) + 1}h`;
  return `${count} ${count === 1 ? "is" : "are"} new. To list them, run: ${command}${since}`;
}
