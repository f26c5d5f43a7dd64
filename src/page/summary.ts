// The first screen: can this be trusted, is it compliant, and how many people are affected?
import { NOT_CHECKED } from "../audit/scan/directory.ts";
import { nextExemptionEnd } from "../audit/spec/policy.ts";
import { staleAfterOf } from "../audit/status/stored-result.ts";
import { conditionOf } from "../audit/status/conditions.ts";
import { whyNothingChecked, type Verdict } from "../audit/status/verdict.ts";
import { amount, markup, moment, number, type Markup } from "./markup.ts";
import type { AuditWithVerdict, Person } from "./model.ts";
import { unlistedViolating, violatingTotal } from "./totals.ts";

export type Tone = "good" | "bad" | "doubt" | "plain";

/** Beside the colour, for those who cannot see it. */
export const SIGNS: Record<Tone, string> = { good: "✓", bad: "✕", doubt: "!", plain: "–" };

/** The name of each warning, and what it means to the reader. The audit's own card has the details. */
const WARNINGS: Record<Exclude<Verdict["kind"], "current"> | "empty", [name: string, meaning: string]> = {
  stale: ["out of date", "Tokens may have been issued since its last scan."],
  failing: ["failing", "Its latest scan did not succeed."],
  pending: ["not scanned yet", "What is shown, if anything, is from before its last change."],
  suspended: ["suspended", "It is not being scanned."],
  incomplete: ["incomplete", "Some users or rules were not checked."],
  empty: ["empty", "It could not have found a violation."],
};

/** A result with no policy is current by its verdict even if it checked nothing. */
export function warningOf({ audit, verdict }: AuditWithVerdict): [name: string, meaning: string] | undefined {
  if ("violating" in verdict && whyNothingChecked(audit)) return WARNINGS.empty;
  return verdict.kind === "current" ? undefined : WARNINGS[verdict.kind];
}

/** When a result stops being current, by its age or by the end of an exemption. */
function outOfDateAt({ audit }: AuditWithVerdict): string[] {
  const staleAfter = Date.parse(staleAfterOf(audit) ?? "");
  const exemptionEnd = nextExemptionEnd(audit.parsed.policy, Date.parse(audit.status?.lastScanTime ?? ""));
  return Number.isNaN(staleAfter) ? [] : [new Date(Math.min(staleAfter, exemptionEnd)).toISOString()];
}

export function summary(all: AuditWithVerdict[], people: Person[]): Markup {
  const unreliable = all.filter((entry) => warningOf(entry));
  const affected = people.filter(({ violating }) => violating > 0);
  const audits = all.map(({ audit }) => audit);
  const known = violatingTotal(audits, people);
  const unlisted = audits.some((audit) => unlistedViolating(audit) > 0);
  const atLeast = unreliable.length > 0 || unlisted;
  const withPolicy = all.filter(({ audit }) => audit.spec.policy).length;

  const tone: Tone = unreliable.length > 0 ? "doubt" : known > 0 ? "bad" : withPolicy > 0 ? "good" : "plain";
  const violations = `${atLeast && (unreliable.length > 0 || all.length > 1) ? "At least " : ""}${amount(known, "token violates", "tokens violate")} the policy`;
  const [first] = unreliable;
  const headline = first
    ? all.length === 1
      ? `Do not rely on this: the audit is ${warningOf(first)?.[0] ?? ""}`
      : `Do not rely on this: ${number(unreliable.length)} of ${number(all.length)} audits ${unreliable.length === 1 ? "is" : "are"} in doubt`
    : known > 0
      ? violations
      : withPolicy > 0
        ? "No token violates the policy"
        : "There is no policy, so nothing was judged";
  const reasons = unreliable
    .slice(0, 3)
    .map((each) => markup`<p><b>${each.audit.metadata.name}</b> is ${warningOf(each)?.join(". ")}</p>`);

  const withoutPolicy =
    withPolicy < all.length && `${amount(all.length - withPolicy, "audit has", "audits have")} no policy.`;
  const compliance =
    known > 0
      ? tile("Is it compliant?", "bad", "No", `${violations}.`)
      : withPolicy === 0
        ? tile("Is it compliant?", "plain", "No policy", "Tokens were counted, not judged.")
        : unreliable.length > 0
          ? tile("Is it compliant?", "doubt", "Unknown", "No violation was found, but that proves nothing.")
          : tile("Is it compliant?", "good", "Yes", withoutPolicy || "Every live token passes or is exempt.");
  const nobody = affected.length === 0;
  const reach =
    nobody && (atLeast || withPolicy === 0)
      ? tile(
          "People affected",
          withPolicy === 0 ? "plain" : "doubt",
          "Unknown",
          unlisted ? "The violating tokens are not listed." : "",
        )
      : tile(
          "People affected",
          nobody ? "good" : "bad",
          `${atLeast ? "At least " : ""}${number(affected.length)}`,
          `Of ${amount(people.length, "person", "people")} with listed tokens.`,
        );

  const staleAfter = all.flatMap(outOfDateAt).sort()[0];
  return markup`<section id="verdict" class="${tone}" aria-labelledby="headline" data-stale-after="${staleAfter}">
<span class="sign" aria-hidden="true">${SIGNS[tone]}</span><div><h2 id="headline">${headline}</h2>${reasons}</div></section>
<dl class="tiles">${trust(all, unreliable.length, staleAfter)}${compliance}${reach}</dl>`;
}

function trust(all: AuditWithVerdict[], unreliable: number, staleAfter: string | undefined): Markup {
  const oldest = all.flatMap(({ audit }) => audit.status?.lastScanTime ?? []).sort()[0];
  const total = (count: (entry: AuditWithVerdict) => number | undefined): number =>
    all.reduce((sum, each) => sum + (count(each) ?? 0), 0);
  const unread = total(({ audit }) => audit.status?.subjects?.unreadable);
  const excluded = total(
    ({ audit }) => (audit.status?.subjects?.excludedYandexIdAccounts ?? 0) + (audit.spec.excludeSubjects?.length ?? 0),
  );
  const filtered = total(({ audit }) => Number(audit.status?.appliedFilter !== undefined));
  const blind = total(({ audit }) =>
    Number(conditionOf(audit.status, "Ready")?.message.includes(NOT_CHECKED) ?? false),
  );
  const gaps = [
    unread > 0 && `${amount(unread, "user")} who could not be read`,
    excluded > 0 && `${amount(excluded, "user")} left out on purpose`,
    filtered > 0 && "tokens outside a filter",
    all.some(({ audit }) => audit.status?.appliedUsers !== undefined) && "users who are not named",
    all.some(({ audit }) => audit.status?.uncheckedRules?.includes("privileged")) && "who has a privileged role",
    blind > 0 && "who is suspended or has a Yandex ID",
  ].filter((gap) => gap !== false);
  const age =
    oldest && staleAfter
      ? `Scanned ${moment(oldest)}; out of date after ${moment(staleAfter)}.`
      : "There is no result.";
  const text = `${age}${gaps.length > 0 ? ` Not checked: ${gaps.join("; ")}.` : ""}`;
  return unreliable > 0
    ? tile("Can it be trusted?", "doubt", "No", text)
    : tile("Can it be trusted?", "good", "Yes", text);
}

function tile(question: string, tone: Tone, answer: string, detail: string): Markup {
  return markup`<div class="${tone}"><dt>${question}</dt><dd><strong><span aria-hidden="true">${SIGNS[tone]}</span> <span>${answer}</span></strong><p>${detail}</p></dd></div>`;
}
