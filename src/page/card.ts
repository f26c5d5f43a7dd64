// One person's card. browser/cards.ts reads this markup.
import { LEVEL_WORDS } from "../audit/rules/weak-protection.ts";
import { describeViolations, nameTokens } from "../audit/rules/words.ts";
import { isViolating, unwaived } from "../audit/scan/judged-token.ts";
import type { HeldToken, Person } from "../audit/status/people.ts";
import { excerpt, shellWord } from "../support/text.ts";
import { asText, type Time } from "../support/time.ts";
import { amount, markup, number, type Markup } from "./markup.ts";
import { levelClass, violationClass } from "./style.ts";

/** One card is laid out whole, so it has a limit. */
export const TOKENS_PER_PERSON = 500;
const TEXT_LENGTH = 200;

/** For a reason why a person could not be read: the reason in words, and what happens next. */
const UNREAD: Record<string, [why: string, next: string] | undefined> = {
  YandexIdAccount: ["a Yandex ID account", "Only this person can see them, at myaccount.yandex.cloud."],
  NoSuchUser: ["no such user", "Correct the name in the audit."],
};
const TRIED_AGAIN = "The next scan tries again. If the error lasts, the audit's owner must fix it.";

export interface CardOptions {
  /** Why `revoke` would leave a violating token alone. */
  objectionTo: (tokenId: string) => string | undefined;
  hasPolicy: boolean;
  /** Every audit is current, and has checked all its rules. */
  isComplete: boolean;
}

const dayOf = (time: Time | undefined): string => asText(time)?.slice(0, 10) ?? "9999";

/** With an `actionNumber`, the card refers to the page's list of actions. */
export function personCard(person: Person, options: CardOptions, actionNumber = 0): Markup {
  const { subjectId: id, subjectName: name, subjectEmail, unread, tokens, selected, violating } = person;
  const hidden = selected.slice(TOKENS_PER_PERSON);
  const rest = `${amount(hidden.length, "more token")}, ${number(hidden.filter(isViolating).length)} of them violating, are left out. Use -o csv for all.`;
  const count =
    violating.length > 0
      ? `${number(violating.length)} of ${number(tokens.length)} violating`
      : amount(tokens.length, "token");
  const otherNames = [...new Set([subjectEmail, unread?.subjectName, unread?.subjectLogin])].map(
    (other) => other && other !== name && `${excerpt(other, TEXT_LENGTH)} `,
  );
  const details = markup`${name !== undefined && markup`<i>${id}</i> `}${otherNames}${tokens.length > 0 && `${name === undefined ? "" : "· "}${count}`}`;
  const gap = whatIsUnknown(person);
  const list =
    selected.length > 0 &&
    markup`<ul>${selected.slice(0, TOKENS_PER_PERSON).map((token) => tokenItem(token, options))}</ul>`;
  const nothingToDo =
    options.hasPolicy &&
    !gap &&
    (person.isUnfiltered && options.isComplete
      ? `Nothing to do${tokens.some(({ exempt }) => exempt) ? " while the exemption holds" : ""}.`
      : "No violation was found, but not everything was checked.");
  // Under --since, the action names only the tokens that the card shows.
  const ids = selected.filter(isViolating).map((token) => token.id);
  const toDo =
    ids.length > 0 && (actionNumber > 0 ? `See action ${actionNumber}.` : `${person.steps} ${nameTokens(ids)}`);
  const action = violating.length > 0 ? toDo : nothingToDo;
  const lastExpiry = (violating.length > 0 ? violating : tokens)
    .map(({ expiresAt }) => dayOf(expiresAt))
    .sort()
    .at(-1);
  return markup`<article data-k="${lastExpiry}"><h3>${excerpt(name ?? id, TEXT_LENGTH)}</h3><p>${details}${gap && markup`<p class="notice unread">Not checked: ${gap}`}${list}${hidden.length > 0 && markup`<p class="notice">${rest}`}${action && markup`<p class="do">${action}`}</article>`;
}

function whatIsUnknown({ unread, unchecked }: Person): string | undefined {
  const [why, next] = UNREAD[unread?.reason ?? ""] ?? [(unread ?? unchecked)?.reason, TRIED_AGAIN];
  return why && `this person's ${unread ? "tokens" : "roles"} could not be read (${why}). ${next}`;
}

/** Optional end tags are left out, because 30,000 of these must fit. */
function tokenItem(token: HeldToken, { objectionTo }: CardOptions): Markup {
  const { id, exempt, expired, exemption, clientId, clientInstanceInfo, protectionLevel } = token;
  const day = (verb: string, time?: Time): string => (time === undefined ? "" : `, ${verb} ${dayOf(time)}`);
  const what = [
    LEVEL_WORDS[protectionLevel],
    ...[clientId, clientInstanceInfo].map((text) => excerpt(text, TEXT_LENGTH)),
  ];
  const facts = markup`<span>${what.filter(Boolean).join(", ")}</span>${day("used", token.lastUsedAt)}${day(expired ? "ended" : "ends", token.expiresAt)}`;
  const level = levelClass(protectionLevel);
  if (isViolating(token)) {
    const objection = objectionTo(id);
    const action = objection
      ? markup`<p><i>${id}</i> is left alone by revoke. ${objection}`
      : markup`<pre>yc iam refresh-token revoke --refresh-token-id <i>${shellWord(id)}</i></pre>`;
    return markup`<li class="bad ${level} ${unwaived(token).map(violationClass).join(" ")}"><b>${describeViolations(token)}</b><p>${facts}${action}`;
  }
  if (!exempt) return markup`<li class="${level}"><b>${expired ? "Expired" : "Live"}</b><p>${facts}<p><i>${id}</i>`;
  const terms =
    exemption &&
    `${exemption.until === undefined ? ", with no end" : ` until ${exemption.until}`}: ${exemption.reason}`;
  return markup`<li class="exempt ${level}"><b>Exempt${terms}</b><p><em>${describeViolations(token)}</em> ${facts}<p><i>${id}</i>`;
}
