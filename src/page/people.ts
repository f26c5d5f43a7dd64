import { PROTECTION_LEVELS } from "../api/names.ts";
import { VIOLATIONS } from "../api/policy.ts";
import { WITH_OUR_COMMAND } from "../audit/rules/holder-suspended.ts";
import { LEVEL_WORDS } from "../audit/rules/weak-protection.ts";
import { ruleOf } from "../audit/rules/words.ts";
import { isViolating } from "../audit/scan/judged-token.ts";
import type { ParsedAudit } from "../audit/spec/parse.ts";
import type { Person } from "../audit/status/people.ts";
import { nameOf } from "../audit/status/summary.ts";
import { personCard, TOKENS_PER_PERSON, type CardOptions } from "./card.ts";
import { amount, markup, number, trusted, type Markup } from "./markup.ts";
import { levelClass, violationClass } from "./style.ts";
import { mayOmitUnread, unlistedViolating } from "./totals.ts";

/** People who are in the document from the start. A browser takes seconds to lay out thousands. */
export const SHOWN_AT_FIRST = 100;

const TOKEN_HEADINGS = ["Holder", "State", "Protection", "Client", "Last used", "Expires", "Token"];

interface ListOptions extends Omit<CardOptions, "hasPolicy"> {
  audits: ParsedAudit[];
  /** The most bytes that the list may take. It says what does not fit. */
  budget: number;
  /** Describes a list of just some tokens. */
  only?: string;
}

export function peopleSection(all: Person[], { audits, budget, objectionTo, only, isComplete }: ListOptions): Markup {
  const people = inPageOrder(
    all
      .filter(({ selected, unread }) => selected.length > 0 || unread)
      .map((person) => ({ ...person, steps: person.steps?.replace(WITH_OUR_COMMAND, "") })),
  );
  const options = { objectionTo, isComplete, hasPolicy: audits.some(({ spec }) => spec.policy) };
  const actions: string[] = [];
  let fitting = cardsWithin(budget, people, (person) => personCard(person, options));
  if (fitting.size < people.length) {
    // 10,000 copies of an action do not fit. Later cards refer to a list of them, and the script puts each in its place.
    actions.push(...new Set(people.slice(SHOWN_AT_FIRST).flatMap(({ steps }) => steps ?? [])));
    fitting = cardsWithin(budget - Buffer.byteLength(legendOf(actions).join("")), people, (person, index) =>
      personCard(person, options, index < SHOWN_AT_FIRST ? 0 : actions.indexOf(person.steps ?? "") + 1),
    );
  }
  const cards = people.flatMap((person) => fitting.get(person) ?? []);
  const left = people.filter((person) => !fitting.has(person));
  const leftTokens = left.reduce((sum, { selected }) => sum + selected.length, 0);
  const leftViolating = left.reduce((sum, { selected }) => sum + selected.filter(isViolating).length, 0);
  const cutFromCards = [...fitting.keys()].reduce(
    (sum, { selected }) => sum + Math.max(0, selected.length - TOKENS_PER_PERSON),
    0,
  );
  const later = cards.slice(SHOWN_AT_FIRST);
  // With scripts on, a browser takes the inside of noscript for plain text, which the script pages through.
  return markup`<section aria-labelledby="people-title"><div class="heading"><h2 id="people-title">People and tokens</h2><button id="clear" type="button" hidden>Clear the filters</button></div>
${only !== undefined && markup`<p class="notice"><b>This list has only some tokens:</b> ${only}. The figures above count all tokens.</p>`}
${left.length > 0 && markup`<p class="notice" id="left-out"><b>This page ends at 10 MB.</b> It leaves out ${amount(left.length, "person", "people")} with ${amount(leftTokens, "token")}, of which ${number(leftViolating)} violate. Use <code>-o csv</code> for all of them.</p>`}
${audits.map(unlistedNotice)}${people.length === 0 && markup`<p class="quiet">No token is listed.</p>`}
${!audits.some(({ spec }) => spec.policy?.privileged) && markup`<p class="quiet">Roles were not looked up, so this page does not say who is privileged.</p>`}
<div id="actions">${legendOf(actions)}</div>${controls(people)}
<p id="filtered" class="notice" hidden></p>
<p id="count" class="quiet" role="status">${later.length > 0 && `${amount(cards.length, "person", "people")}. If only ${SHOWN_AT_FIRST} follow, this viewer blocks scripts: save the file and open it from there.`}</p>
<p id="nobody" class="notice" hidden>${whyAbsent(audits, left.length, cutFromCards)}</p>
<p id="roles-unknown" class="notice" hidden>${describeUnknownRoles(audits, all)}</p>
<p id="hidden-by-filter" class="notice" hidden></p>
<div id="people">${trusted(cards.slice(0, SHOWN_AT_FIRST).join(""))}</div>
<div id="tokens" role="region" aria-label="Tokens" tabindex="0" data-left-out="${leftTokens + cutFromCards}" hidden><table><thead><tr>${TOKEN_HEADINGS.map((heading) => markup`<th scope="col">${heading}</th>`)}</tr></thead><tbody id="rows"></tbody></table></div>
<noscript id="later">${trusted(later.join(""))}</noscript>
<button id="more" type="button" hidden>Show more</button></section>`;
}

/** Someone who was not checked comes right after those who are known to violate, and then come the exempt. */
function inPageOrder(people: Person[]): Person[] {
  const group = ({ violating, unread, unchecked, tokens }: Person): number =>
    [
      violating.length > 0,
      unread ?? unchecked,
      tokens.some(({ exempt }) => exempt),
      tokens.some(({ expired }) => !expired),
      true,
    ].findIndex(Boolean);
  return people.sort((a, b) => group(a) - group(b));
}

/**
 * The cards that fit. Known privileged holders are taken first. Those who were not checked come next, because a search that
 * misses them would look like a clean result.
 */
function cardsWithin(
  budget: number,
  people: Person[],
  cardOf: (person: Person, index: number) => Markup,
): Map<Person, string> {
  const rank = ([, { tokens, unread, unchecked }]: [number, Person]): number =>
    [tokens.some(({ privilegedRoles }) => privilegedRoles), unread, unchecked, true].findIndex(Boolean);
  const cards = new Map<Person, string>();
  for (const [index, person] of [...people.entries()].sort((a, b) => rank(a) - rank(b))) {
    const card = cardOf(person, index).toString();
    if ((budget -= Buffer.byteLength(card)) < 0) break;
    cards.set(person, card);
  }
  return cards;
}

function legendOf(actions: string[]): Markup[] {
  return actions.map(
    (steps, index) =>
      markup`<p class="quiet"><b>Action ${index + 1}.</b> <span id="action-${index + 1}">${steps}</span></p>`,
  );
}

/** For a search that finds nobody, which must not be read as "this person holds no token". */
function whyAbsent(audits: ParsedAudit[], leftOut: number, cutFromCards: number): string {
  const isUnnamed = ({ status }: ParsedAudit): boolean =>
    status?.lastScanTime === undefined ||
    (status.subjects?.unreadable ?? 0) > (status.subjects?.unreadableSubjects?.length ?? 0);
  const cause = audits.some(isUnnamed) ? "unreadable, " : "";
  const limit =
    leftOut > 0
      ? ` This page ends at 10 MB, and leaves out ${amount(leftOut, "person", "people")}. Use -o csv to search them.`
      : "";
  const cut =
    cutFromCards > 0
      ? ` A card ends at ${TOKENS_PER_PERSON} tokens, so the search misses ${amount(cutFromCards, "token")}.`
      : "";
  return `Nothing matches.${limit}${cut} Someone who is not listed may hold no token, or may be ${cause}excluded, outside the audit or left out of the list.`;
}

/** For the filter "Privileged holder", under which people whose roles are unknown would vanish without a word. */
function describeUnknownRoles(audits: ParsedAudit[], people: Person[]): string {
  const count = people.filter(
    ({ unread, unchecked }) => unchecked ?? (unread && unread.reason !== "NoSuchUser"),
  ).length;
  return count > 0
    ? `${mayOmitUnread(audits) ? "At least " : ""}${amount(count, "person was", "people were")} not checked for privileged roles, so this filter cannot find them. Choose "Not checked" to list them.`
    : "";
}

function unlistedNotice(audit: ParsedAudit): Markup | false {
  const count = unlistedViolating(audit);
  return (
    count > 0 &&
    markup`<p class="notice"><b>${amount(count, "violating token")} of ${nameOf(audit)} ${count === 1 ? "is" : "are"} not listed here.</b> To get them all, run <code>token-audit scan -f FILE -o csv</code> on a manifest without <code>maxTokensInStatus</code>, or set <code>exposeTokens: Violating</code>.</p>`
  );
}

/** The filters offer only the rules and levels that some token has. */
function controls(people: Person[]): Markup {
  const option = (value: string, label: string): Markup => markup`<option value="${value}">${label}</option>`;
  const rules = VIOLATIONS.filter((violation) => people.some(({ violations }) => violations.includes(violation)));
  const levels = PROTECTION_LEVELS.filter((level) =>
    people.some(({ tokens }) => tokens.some(({ protectionLevel }) => protectionLevel === level)),
  );
  const hasUnread = people.some(({ unread, unchecked }) => unread ?? unchecked);
  return markup`<div id="controls" role="search" hidden>
<label>Search<input id="search" type="search" placeholder="Name, email, id or client" autocomplete="off"></label>
<label>Rule<select id="filter" autocomplete="off">${option("", "All tokens")}${option("bad", "Any violation")}${hasUnread && option("unread", "Not checked")}${rules.map((rule) => option(violationClass(rule), ruleOf(rule).label))}${option("exempt", "Exemptions")}</select></label>
<label>Protection<select id="level" autocomplete="off">${option("", "Any level")}${levels.map((level) => option(levelClass(level), LEVEL_WORDS[level]))}</select></label>
<label>Sort by<select id="sort" autocomplete="off">${option("worst", "Most severe")}${option("name", "Name")}${option("clears", "Expires last")}</select></label>
<label>View<select id="view" autocomplete="off">${option("people", "People")}${option("tokens", "Table of tokens")}</select></label>
</div>`;
}
