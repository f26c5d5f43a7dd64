import { describeIdInSpec } from "../../audit/scan/unmatched.ts";
import { roleWarnings, specWarnings } from "../../audit/spec/warnings.ts";
import { printDuration } from "../../audit/spec/times.ts";
import type { ParsedAudit } from "../../audit/spec/parse.ts";
import { conditionOf } from "../../audit/status/conditions.ts";
import { lapsedTokens } from "../../audit/status/exemptions.ts";
import { describeUnknownUser } from "../../audit/status/summary.ts";
import { wasWronglyCompliant, whyNothingChecked } from "../../audit/status/verdict.ts";
import { describeUnreadable } from "../../audit/status/words.ts";
import { counted } from "../../support/text.ts";
import { MINUTE, SECOND } from "../../support/time.ts";

const UNREADABLE_SHOWN = 10;

/** Every reason why an audit's token list may be incomplete or out of date. */
export function warningsFor(audit: ParsedAudit, now: number): string[] {
  const { metadata, spec, parsed, status = {} } = audit;
  const found: string[] = [];
  const ready = conditionOf(status, "Ready");
  const { lastScanTime, omittedTokens, totalTokens = 0, subjects } = status;
  if (ready?.status === "False") found.push(`the audit is failing (${ready.reason}): ${ready.message}`);
  if (spec.suspend) found.push("the audit is suspended");
  if (lastScanTime === undefined) return ready?.status === "False" ? found : [...found, "the audit has no result yet"];

  const age = Math.max(0, now - Date.parse(lastScanTime));
  const scanned = `it is from ${lastScanTime}, ${printDuration(age - (age % SECOND))} ago`;
  // A healthy audit is rescanned at up to 1.1 intervals, and the scan itself takes time.
  if (ready?.status === "False" || age > parsed.interval * 1.25 + MINUTE) found.push(`the list is old: ${scanned}`);
  if (lapsedTokens(audit, now).length > 0)
    found.push("an exemption has ended: some tokens shown as exempt no longer are");
  if (ready?.status === "Unknown" || ready?.observedGeneration !== metadata.generation) {
    found.push("the spec has changed since this result");
  }
  if (omittedTokens) {
    const fix = "raise spec.maxTokensInStatus, or run token-audit scan -o csv without it";
    found.push(`the list is cut: ${omittedTokens} of ${counted(totalTokens, "token")} are omitted; ${fix}`);
  }
  if (subjects?.unreadable) {
    const some = (subjects.unreadableSubjects ?? []).slice(0, UNREADABLE_SHOWN);
    const names = some.map((user) => describeUnreadable(user, user.reason)).join(", ");
    const more = subjects.unreadable > some.length ? ", and more" : "";
    found.push(`the scan is partial: ${counted(subjects.unreadable, "user")} could not be read: ${names}${more}`);
  }
  const unknown = subjects?.unreadableSubjects?.filter(({ reason }) => reason === "NoSuchUser") ?? [];
  found.push(...unknown.map(describeUnknownUser), ...roleWarnings(parsed));
  if (subjects?.unreadableSubjects?.some(({ reason }) => reason === "YandexIdAccount")) {
    const fix = "set spec.excludeYandexIdAccounts: true, or give scan --exclude-yandex-id-accounts";
    found.push(`the cloud may not show a Yandex ID account's tokens; to accept that, ${fix}`);
  }
  const nothing = whyNothingChecked(audit);
  if (nothing) found.push(`nothing was checked: ${nothing}`);
  if (parsed.valid && !parsed.inert.all) found.push(...parsed.inert.warnings);
  if (wasWronglyCompliant(audit))
    found.push(`an older release called this compliant: ${specWarnings(parsed).join(" ")}`);
  for (const each of status.unmatched ?? []) found.push(`nothing matches ${describeIdInSpec(each)}`);
  if (ready?.status === "True" && status.uncheckedRules) {
    found.push(`${status.uncheckedRules.join(", ")} could not be checked: ${ready.message}`);
  }
  return found;
}
