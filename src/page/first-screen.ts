// The first screen: can this be trusted, is it compliant, and how many people are affected?
import type { Verdict } from "../api/names.ts";
import { nextExemptionEnd } from "../audit/spec/policy.ts";
import type { Person } from "../audit/status/people.ts";
import { isNarrowed } from "../audit/status/caveats.ts";
import { enumerate, excerpt } from "../support/text.ts";
import { amount, forReaders, markup, moment, number, type Markup } from "./markup.ts";
import type { ShownAudit } from "./shown.ts";
import { affectedTotal, mayOmitUnread, unlistedViolating, violatingTotal } from "./totals.ts";

export type Tone = "good" | "bad" | "doubt" | "plain";

const UNREAD_SHOWN = 3;
const UNREAD_LENGTH = 70;
const CAVEATS_LENGTH = 140;
const FLAG = /(^|\s)--?[a-z]/;

/** Beside the colour, for those who cannot see it. */
export const SIGNS: Record<Tone, string> = { good: "✓", bad: "✕", doubt: "!", plain: "–" };

/** The name of each warning, and what it means to the reader. The audit's own card has the details. */
const WARNINGS: Record<string, [name: string, meaning: string] | undefined> = {
  stale: ["out of date", "Tokens may have been issued since its last scan."],
  failing: ["failing", "Its latest scan did not succeed."],
  pending: ["not scanned yet", "What is shown, if anything, is from before its last change."],
  suspended: ["suspended", "It is not being scanned."],
  incomplete: ["incomplete", "Some users or rules were not checked, or a newer scan is not stored yet."],
  empty: ["empty", "It could not have found a violation."],
} satisfies Record<Exclude<Verdict, "compliant" | "current" | "violating"> | "empty", [string, string]>;

export function warningOf({ summary: { verdict, status } }: ShownAudit): [name: string, meaning: string] | undefined {
  return WARNINGS[verdict === "incomplete" && status.nothingChecked ? "empty" : verdict];
}

/** When a result stops being current, by its age or by the end of an exemption. */
function outOfDateAt({ audit, summary }: ShownAudit): string[] {
  const staleAfter = Date.parse(summary.status.staleAfter ?? "");
  const exemptionEnd = nextExemptionEnd(audit.parsed.policy, Date.parse(audit.status?.lastScanTime ?? ""));
  return Number.isNaN(staleAfter) ? [] : [new Date(Math.min(staleAfter, exemptionEnd)).toISOString()];
}

export function firstScreen(all: ShownAudit[], people: Person[]): Markup {
  const unreliable = all.filter((entry) => warningOf(entry));
  const audits = all.map(({ audit }) => audit);
  const affected = affectedTotal(audits, people);
  const known = violatingTotal(audits, people);
  const unlisted = audits.some((audit) => unlistedViolating(audit) > 0);
  const atLeast = unreliable.length > 0 || unlisted;
  const withPolicy = all.filter(({ audit }) => audit.spec.policy).length;

  const tone: Tone = unreliable.length > 0 ? "doubt" : known > 0 ? "bad" : withPolicy > 0 ? "good" : "plain";
  const violations = `${atLeast && (unreliable.length > 0 || all.length > 1) ? "At least " : ""}${amount(known, "token violates", "tokens violate")} the policy`;
  const checked = all.some(({ summary }) => isNarrowed(summary.caveats)) ? " that was checked" : "";
  const hasGroup = audits.some(({ parsed }) => parsed.target.kind === "group");
  const [first] = unreliable;
  const headline = first
    ? all.length === 1
      ? `Do not rely on this: the audit is ${warningOf(first)?.[0] ?? ""}`
      : `Do not rely on this: ${number(unreliable.length)} of ${number(all.length)} audits ${unreliable.length === 1 ? "is" : "are"} in doubt`
    : known > 0
      ? violations
      : withPolicy > 0
        ? `No token${hasGroup ? " of the active members" : ""} violates the policy`
        : "There is no policy, so nothing was judged";
  const unread = describeUnread(all, people);
  // With one audit the headline has its state, and the names say more than the state's meaning.
  const reasons = (unread.length > 0 && all.length === 1 && first?.summary.verdict === "incomplete" ? [] : unreliable)
    .slice(0, 3)
    .map((each) => markup`<p><b>${each.summary.name}</b> is ${warningOf(each)?.join(". ")}</p>`);

  const withoutPolicy =
    withPolicy < all.length && `${amount(all.length - withPolicy, "audit has", "audits have")} no policy.`;
  const compliance =
    known > 0
      ? tile("Is it compliant?", "bad", "No", `${violations}.`)
      : withPolicy === 0
        ? tile("Is it compliant?", "plain", "No policy", "Tokens were counted, not judged.")
        : unreliable.length > 0
          ? tile("Is it compliant?", "doubt", "Unknown", "No violation was found, but that proves nothing.")
          : tile("Is it compliant?", "good", "Yes", withoutPolicy || `Every live token${checked} passes or is exempt.`);
  const nobody = affected.count === 0;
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
          `${unreliable.length > 0 || (unlisted && !affected.isCounted) ? "At least " : ""}${number(affected.count)}`,
          unlisted
            ? "Not all of them are listed."
            : `Of ${amount(people.filter(({ tokens }) => tokens.length > 0).length, "person", "people")} with listed tokens.`,
        );

  const staleAfter = all.flatMap(outOfDateAt).sort()[0];
  return markup`<section id="verdict" class="${tone}" aria-labelledby="headline" data-stale-after="${staleAfter}">
<span class="sign" aria-hidden="true">${SIGNS[tone]}</span><div><h2 id="headline">${headline}</h2>${reasons}${unread}</div></section>
<dl class="tiles">${trustTile(all, unreliable.length, staleAfter)}${compliance}${reach}</dl>`;
}

/** Whose tokens, and whose roles, could not be read. */
function describeUnread(all: ShownAudit[], people: Person[]): Markup[] {
  const namesOf = (gap: "unread" | "unchecked"): string[] =>
    people.flatMap(({ [gap]: user }) => (user ? excerpt(user.subjectName ?? user.subjectId, 60) : []));
  const [unread, unchecked] = [namesOf("unread"), namesOf("unchecked")];
  const total = Math.max(unread.length, ...all.map(({ summary }) => summary.status.subjects?.unreadable ?? 0));
  const roles = `The roles of ${mayOmitUnread(all.map(({ audit }) => audit)) ? "at least " : ""}${amount(unchecked.length, "person", "people")} could not be read`;
  return [
    unread.length > 0 && markup`<p><b>Could not be read:</b> ${fewNames(unread, total)}.</p>`,
    unchecked.length > 0 && markup`<p><b>${roles}</b>${unread.length === 0 && `: ${fewNames(unchecked)}`}.</p>`,
  ].filter((line) => line !== false);
}

/** A phone's first screen must still have room for the three answers. */
function fewNames(names: string[], total = names.length): string {
  const fitting = names
    .slice(0, UNREAD_SHOWN)
    .findLastIndex((_, last) => names.slice(0, last + 1).join().length <= UNREAD_LENGTH);
  return enumerate(names, Math.max(1, fitting + 1), total);
}

/**
 * The caveats that fit on the first screen. Its reader did not run the command, so one that names a flag or a rule's field
 * is only counted. Each audit's own card has them all.
 */
function briefCaveats(all: ShownAudit[]): string {
  const caveats = all.flatMap(({ summary: { name, caveats } }) =>
    caveats
      .filter(({ reason }) => reason !== "UnreadUsers")
      .map(({ reason, message }) => ({ reason, text: `${all.length > 1 ? `${name}: ` : ""}${forReaders(message)}` })),
  );
  let room = CAVEATS_LENGTH;
  const shown = caveats
    .filter(({ reason, text }) => reason !== "RuleNotChecked" && !FLAG.test(text))
    .filter(({ text }) => text.length <= room && (room -= text.length) >= 0)
    .map(({ text }) => text);
  const [rest, more] = [caveats.length - shown.length, shown.length > 0 ? "more " : ""];
  if (rest > 0) shown.push(`${amount(rest, `${more}caveat is`, `${more}caveats are`)} listed below.`);
  return shown.join(" ");
}

function trustTile(all: ShownAudit[], unreliable: number, staleAfter: string | undefined): Markup {
  const oldest = all.flatMap(({ audit }) => audit.status?.lastScanTime ?? []).sort()[0];
  const age =
    oldest && staleAfter
      ? `Scanned ${moment(oldest)}; out of date after ${moment(staleAfter)}.`
      : "There is no result.";
  const text = `${age} ${briefCaveats(all)}`.trim();
  return unreliable > 0
    ? tile("Can it be trusted?", "doubt", "No", text)
    : tile("Can it be trusted?", "good", "Yes", text);
}

function tile(question: string, tone: Tone, answer: string, detail: string): Markup {
  return markup`<div class="${tone}"><dt>${question}</dt><dd><strong><span aria-hidden="true">${SIGNS[tone]}</span> <span>${answer}</span></strong><p>${detail}</p></dd></div>`;
}
