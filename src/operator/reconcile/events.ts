import { TOKENS_FOR_KUBECTL } from "../../api/names.ts";
import type { AuditStatus, Condition } from "../../api/status.ts";
import { addsNewViolation, foundTimes } from "../../audit/new-violations/new-violations.ts";
import { conditionOf, failureOf, writeFailures } from "../../audit/status/conditions.ts";
import { describeUnprotected } from "../../audit/status/summary.ts";
import type { EventRecorder, EventFields } from "../../kube/events.ts";
import { counted } from "../../support/text.ts";
import { HOUR } from "../../support/time.ts";
import type { AuditRef } from "../controller/cached-audit.ts";

export function recordEvents(events: EventRecorder, about: AuditRef, before: AuditStatus, after: AuditStatus): void {
  for (const event of eventsFor(before, after, about)) events.record(about, event);
}

/** The Events for a new status. Only changes produce an Event. */
export function eventsFor(before: AuditStatus, after: AuditStatus, about: AuditRef): EventFields[] {
  const ready = conditionOf(after, "Ready");
  if (!ready) return [];
  const sameTarget = before.target === after.target && before.appliedUsers === after.appliedUsers;
  const earlier = sameTarget ? before : {};
  const hasPolicy = conditionOf(after, "Compliant") !== undefined;
  const failedBefore = writeFailures(before).map(({ type }) => type);
  return [
    readyEvent(before, ready, earlier.lastScanTime === undefined),
    after.nothingChecked &&
      after.nothingChecked !== earlier.nothingChecked &&
      warning("NothingChecked", after.nothingChecked),
    after.uncheckedRules && !earlier.uncheckedRules && warning("RuleNotChecked", ready.message),
    hasPolicy ? complianceEvent(earlier, after, about) : ready.status === "True" && unprotectedEvent(earlier, after),
    ...writeFailures(after).map(({ type, message }) => !failedBefore.includes(type) && warning(type, message)),
  ].flatMap((event) => event || []);
}

const warning = (reason: string, message: string): EventFields => ({ type: "Warning", reason, message });
const normal = (reason: string, message: string): EventFields => ({ type: "Normal", reason, message });

function readyEvent(
  before: AuditStatus,
  { status, reason, message }: Condition,
  isFirstResult: boolean,
): EventFields | false {
  const was = conditionOf(before, "Ready");
  if (status === "False" || reason === "PartialScan") return was?.reason !== reason && warning(reason, message);
  const wasLacking = was?.status === "True" && was.reason !== "Scanned" && !isFirstResult;
  if (failureOf(before) || (wasLacking && reason === "Scanned")) return normal("Recovered", message);
  return isFirstResult && normal("Scanned", message);
}

/** For an audit with no policy. */
function unprotectedEvent(earlier: AuditStatus, after: AuditStatus): EventFields | false {
  const count = after.liveProtectionLevelCounts?.noProtection ?? 0;
  // Where a result has no live count, its total is at least as high, so it gives no false rise.
  const levels = earlier.liveProtectionLevelCounts ?? earlier.protectionLevelCounts;
  const was = earlier.appliedFilter === after.appliedFilter ? levels?.noProtection : undefined;
  const rise = was === undefined ? "" : `, up from ${was}`;
  return count > (was ?? 0) && warning("UnprotectedTokens", `${describeUnprotected(count)}${rise}.`);
}

function complianceEvent(earlier: AuditStatus, after: AuditStatus, about: AuditRef): EventFields | false {
  const { status, reason = "", message = "" } = conditionOf(after, "Compliant") ?? {};
  if (status !== "False") return status === "True" && !!earlier.violatingTokens && normal(reason, message);
  if (!addsNewViolation(earlier, after)) return false;
  const namesPeople = after.omittedTokens !== after.totalTokens;
  const describe = namesPeople
    ? ` Run "kubectl describe rta ${about.name} -n ${about.namespace}" to see who must act.`
    : "";
  return warning(reason, `${message}${describe} ${howToList(after, about)}`);
}

/** How many violations are new, and how to list them. It names no user, since Events have many readers. */
function howToList(status: AuditStatus, { name, namespace }: AuditRef): string {
  const {
    newViolatingTokens: count,
    violatingTokens = 0,
    totalTokens = 0,
    omittedTokens = 0,
    exposedTokens = 0,
  } = status;
  const news = count ? `${counted(count, "is", "are")} new. ` : "";
  const objects = `kubectl get ${TOKENS_FOR_KUBECTL} -n ${namespace} --field-selector auditName=${name}`;
  const isListed = totalTokens - omittedTokens >= violatingTokens;
  if (!isListed && exposedTokens === 0) {
    return `${news}The status does not list them all. Set spec.exposeTokens to Violating, and then run: ${objects}`;
  }
  // `--since` finds a new violation only if the status records when it was found. If some are not recorded, the command
  // lists all tokens.
  const earliest = count ? foundTimes(status)[count - 1] : undefined;
  // An Event is kept for an hour, and the command should work for as long.
  const since = earliest === undefined ? "" : ` --since ${Math.ceil(Math.max(1, Date.now() - earliest) / HOUR) + 1}h`;
  const where = isListed
    ? "The tokens come first in status.tokens."
    : "The tokens are among the audit's RefreshToken objects.";
  return `${where} ${news}To list them, run: kubectl token-audit tokens ${name} -n ${namespace}${since}`;
}
