import { PROTECTION_LEVELS } from "../api/names.ts";
import { VIOLATIONS } from "../api/policy.ts";
import { LEVEL_WORDS } from "../audit/rules/weak-protection.ts";
import { describeViolations, ruleOf } from "../audit/rules/words.ts";
import { unwaived } from "../audit/scan/findings.ts";
import type { ParsedAudit } from "../audit/spec/parse.ts";
import { nameOf } from "../audit/status/summary.ts";
import { excerpt, shellWord } from "../support/text.ts";
import { amount, markup, number, trusted, type Markup } from "./markup.ts";
import type { PageToken, Person } from "./model.ts";
import { levelClass, violationClass } from "./style.ts";
import { unlistedViolating } from "./totals.ts";

/** People who are in the document from the start. A browser takes seconds to lay out thousands. */
export const SHOWN_AT_FIRST = 100;
/** One card is laid out whole, so it has a limit too. */
const TOKENS_PER_PERSON = 500;
/** Later cards refer to a list of the actions, because 10,000 copies of one would not fit in the file. */
const CARDS_WITH_ACTION = 1000;
const TEXT_LENGTH = 200;

const TOKEN_HEADINGS = ["Holder", "State", "Protection", "Client", "Last used", "Expires", "Token"];

/** The list, within `budget` bytes. It says what does not fit. `only` describes a list of just some tokens. */
export function peopleSection(people: Person[], audits: ParsedAudit[], budget: number, only?: string): Markup {
  const cards: string[] = [];
  const actions = [...new Set(people.slice(CARDS_WITH_ACTION).flatMap(({ action }) => action || []))];
  const legend = actions.map((action, index) => markup`<p class="quiet"><b>Action ${index + 1}.</b> ${action}</p>`);
  budget -= Buffer.byteLength(legend.join(""));
  for (const person of people) {
    const action =
      cards.length < CARDS_WITH_ACTION
        ? person.action
        : person.action && `See action ${actions.indexOf(person.action) + 1}.`;
    const card = personCard(person, action).toString();
    if ((budget -= Buffer.byteLength(card)) < 0) break;
    cards.push(card);
  }
  const left = people.slice(cards.length);
  const leftTokens = left.reduce((sum, { tokens }) => sum + tokens.length, 0);
  const leftViolating = left.reduce((sum, { violating }) => sum + violating, 0);
  const later = cards.slice(SHOWN_AT_FIRST);
  // With scripts on, a browser takes the inside of noscript for plain text, which the script pages through.
  return markup`<section aria-labelledby="people-title"><div class="heading"><h2 id="people-title">People and tokens</h2><button id="clear" type="button" hidden>Clear the filters</button></div>
${only !== undefined && markup`<p class="notice"><b>This list has only some tokens:</b> ${only}. The figures above count all tokens.</p>`}
${left.length > 0 && markup`<p class="notice" id="left-out"><b>This page ends at 10 MB.</b> It leaves out ${amount(left.length, "person", "people")} with ${amount(leftTokens, "token")}, of which ${number(leftViolating)} violate. Use <code>-o csv</code> for all of them.</p>`}
${audits.map(unlistedNotice)}${people.length === 0 && markup`<p class="quiet">No token is listed.</p>`}
${legend}${controls(people)}
<p id="filtered" class="notice" hidden></p>
<p id="count" class="quiet" role="status">${later.length > 0 && `${amount(cards.length, "person", "people")}. If only ${SHOWN_AT_FIRST} follow, this viewer blocks scripts: save the file and open it from there.`}</p>
<p id="nobody" class="notice" hidden>${whyAbsent(audits)}</p>
<div id="people">${trusted(cards.slice(0, SHOWN_AT_FIRST).join(""))}</div>
<div id="tokens" role="region" aria-label="Tokens" tabindex="0" hidden><table><thead><tr>${TOKEN_HEADINGS.map((heading) => markup`<th scope="col">${heading}</th>`)}</tr></thead><tbody id="rows"></tbody></table></div>
<noscript id="later">${trusted(later.join(""))}</noscript>
<button id="more" type="button" hidden>Show more</button></section>`;
}

/** For a search that finds nobody, which must not be read as "this person holds no token". */
function whyAbsent(audits: ParsedAudit[]): string {
  const isUnnamed = ({ status }: ParsedAudit): boolean =>
    status?.lastScanTime === undefined ||
    (status.subjects?.unreadable ?? 0) > (status.subjects?.unreadableSubjects?.length ?? 0);
  const cause = audits.some(isUnnamed) ? "unreadable, " : "";
  return `Nothing matches. Someone who is not listed may hold no token, or may be ${cause}excluded, outside the audit or left out of the list.`;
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
  return markup`<div id="controls" role="search" hidden>
<label>Search<input id="search" type="search" placeholder="Name, email, id or client" autocomplete="off"></label>
<label>Rule<select id="filter" autocomplete="off">${option("", "All tokens")}${option("bad", "Any violation")}${rules.map((rule) => option(violationClass(rule), ruleOf(rule).label))}${option("exempt", "Exemptions")}</select></label>
<label>Protection<select id="level" autocomplete="off">${option("", "Any level")}${levels.map((level) => option(levelClass(level), LEVEL_WORDS[level]))}</select></label>
<label>Sort by<select id="sort" autocomplete="off">${option("worst", "Most severe")}${option("name", "Name")}${option("clears", "Expires last")}</select></label>
<label>View<select id="view" autocomplete="off">${option("people", "People")}${option("tokens", "Table of tokens")}</select></label>
</div>`;
}

function personCard({ id, name, email, unread, tokens, violating, clearsAt }: Person, action: string): Markup {
  const hidden = tokens.slice(TOKENS_PER_PERSON);
  const rest = `${amount(hidden.length, "more token")}, ${number(hidden.filter((token) => token.violating).length)} of them violating, are left out. Use -o csv for all.`;
  const count =
    violating > 0 ? `${number(violating)} of ${number(tokens.length)} violating` : amount(tokens.length, "token");
  const details = markup`${name !== undefined && markup`<i>${id}</i> `}${email !== undefined && email !== name && `${excerpt(email, TEXT_LENGTH)} `}${tokens.length > 0 && count}`;
  const notice =
    unread !== undefined &&
    markup`<p class="notice unread">Not checked: this person's tokens could not be read (${unread}).`;
  const list = tokens.length > 0 && markup`<ul>${tokens.slice(0, TOKENS_PER_PERSON).map(tokenItem)}</ul>`;
  return markup`<article data-k="${clearsAt.slice(0, 10)}"><h3>${excerpt(name ?? id, TEXT_LENGTH)}</h3><p>${details}${notice}${list}${hidden.length > 0 && markup`<p class="notice">${rest}`}${action !== "" && markup`<p class="do">${action}`}</article>`;
}

/** Optional end tags are left out, because 30,000 of these must fit. browser/cards.ts reads this markup. */
function tokenItem(token: PageToken): Markup {
  const { id, violating, exempt, expired, exemption, clientId, clientInstanceInfo, protectionLevel } = token;
  const day = (verb: string, time?: string): string => (time === undefined ? "" : `, ${verb} ${time.slice(0, 10)}`);
  const what = [
    LEVEL_WORDS[protectionLevel],
    ...[clientId, clientInstanceInfo].map((text) => excerpt(text, TEXT_LENGTH)),
  ];
  const facts = markup`<span>${what.filter(Boolean).join(", ")}</span>${day("used", token.lastUsedAt)}${day(expired ? "ended" : "ends", token.expiresAt)}`;
  const level = levelClass(protectionLevel);
  if (violating) {
    const action = token.objection
      ? markup`<p><i>${id}</i> is left alone by revoke. ${token.objection}`
      : markup`<pre>yc iam refresh-token revoke --refresh-token-id <i>${shellWord(id)}</i></pre>`;
    return markup`<li class="bad ${level} ${unwaived(token).map(violationClass).join(" ")}"><b>${describeViolations(token)}</b><p>${facts}${action}`;
  }
  if (!exempt) return markup`<li class="${level}"><b>${expired ? "Expired" : "Live"}</b><p>${facts}<p><i>${id}</i>`;
  const terms =
    exemption &&
    `${exemption.until === undefined ? ", with no end" : ` until ${exemption.until}`}: ${exemption.reason}`;
  return markup`<li class="exempt ${level}"><b>Exempt${terms}</b><p><em>${describeViolations(token)}</em> ${facts}<p><i>${id}</i>`;
}
