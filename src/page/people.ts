import { PROTECTION_LEVELS, VIOLATIONS } from "../api/names.ts";
import type { ParsedAudit } from "../audit/spec/parse.ts";
import { describeViolations, LEVEL_WORDS, VIOLATION_WORDS } from "../audit/status/words.ts";
import { excerpt, shellWord } from "../support/text.ts";
import { amount, markup, number, trusted, type Markup } from "./markup.ts";
import type { PageToken, Person } from "./model.ts";
import { levelClass, violationClass } from "./style.ts";
import { unlistedViolating } from "./totals.ts";

/** People who are in the document from the start. A browser takes seconds to lay out thousands. */
export const SHOWN_AT_FIRST = 100;
/** One card is laid out whole, so it has a limit too. */
const TOKENS_PER_PERSON = 500;
const TEXT_LENGTH = 200;

const TOKEN_HEADINGS = ["Holder", "State", "Protection", "Client", "Last used", "Expires", "Token"];

/** The list, within `budget` bytes. It says what does not fit. `only` describes a list of just some tokens. */
export function peopleSection(people: Person[], audits: ParsedAudit[], budget: number, only?: string): Markup {
  const cards: string[] = [];
  for (const person of people) {
    const card = personCard(person).toString();
    if ((budget -= Buffer.byteLength(card)) < 0) break;
    cards.push(card);
  }
  const left = people.slice(cards.length);
  const leftTokens = left.reduce((sum, { tokens }) => sum + tokens.length, 0);
  const leftViolating = left.reduce((sum, { violating }) => sum + violating, 0);
  const later = cards.slice(SHOWN_AT_FIRST);
  // With scripts on, a browser takes the inside of noscript for plain text, which the script pages through.
  return markup`<section aria-labelledby="people-title"><h2 id="people-title">People and tokens</h2>
${only !== undefined && markup`<p class="notice"><b>This list has only some tokens:</b> ${only}. The figures above count all tokens.</p>`}
${left.length > 0 && markup`<p class="notice" id="left-out"><b>This page ends at 10 MB.</b> It leaves out ${amount(left.length, "person", "people")} with ${amount(leftTokens, "token")}, of which ${number(leftViolating)} violate. Use <code>-o csv</code> for all of them.</p>`}
${audits.map(unlistedNotice)}${people.length === 0 && markup`<p class="quiet">No token is listed.</p>`}
${controls(people)}
<p id="count" class="quiet" role="status">${later.length > 0 && `${amount(cards.length, "person", "people")}. If only ${SHOWN_AT_FIRST} follow, this viewer blocks scripts: save the file and open it from there.`}</p>
<div id="people">${trusted(cards.slice(0, SHOWN_AT_FIRST).join(""))}</div>
<div id="tokens" role="region" aria-label="Tokens" tabindex="0" hidden><table><thead><tr>${TOKEN_HEADINGS.map((heading) => markup`<th scope="col">${heading}</th>`)}</tr></thead><tbody id="rows"></tbody></table></div>
<noscript id="later">${trusted(later.join(""))}</noscript>
<button id="more" type="button" hidden>Show more</button></section>`;
}

function unlistedNotice(audit: ParsedAudit): Markup | false {
  const count = unlistedViolating(audit);
  return (
    count > 0 &&
    markup`<p class="notice"><b>${amount(count, "violating token")} of ${audit.metadata.name} ${count === 1 ? "is" : "are"} not listed here.</b> To get them all, run <code>token-audit scan -f FILE -o csv</code> on a manifest without <code>maxTokensInStatus</code>, or set <code>exposeTokens: Violating</code>.</p>`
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
<label>Search<input id="search" type="search" placeholder="Name, id or client" autocomplete="off"></label>
<label>Rule<select id="filter">${option("", "All tokens")}${option("bad", "Any violation")}${rules.map((rule) => option(violationClass(rule), VIOLATION_WORDS[rule]))}${option("exempt", "Exemptions")}</select></label>
<label>Protection<select id="level">${option("", "Any level")}${levels.map((level) => option(levelClass(level), LEVEL_WORDS[level]))}</select></label>
<label>Sort by<select id="sort">${option("worst", "Most severe")}${option("name", "Name")}${option("clears", "Violating longest")}</select></label>
<label>View<select id="view">${option("people", "People")}${option("tokens", "Table of tokens")}</select></label>
</div>`;
}

function personCard({ id, name, tokens, violating, clearsAt }: Person): Markup {
  const hidden = tokens.slice(TOKENS_PER_PERSON);
  const rest = `${amount(hidden.length, "more token")}, ${number(hidden.filter((token) => token.violating).length)} of them violating, are left out. Use -o csv for all.`;
  return markup`<article data-k="${clearsAt.slice(0, 10)}"><h3>${excerpt(name ?? id, TEXT_LENGTH)}</h3><p>${name !== undefined && markup`<i>${id}</i> `}${violating > 0 ? `${number(violating)} of ${number(tokens.length)} violating` : amount(tokens.length, "token")}<ul>${tokens.slice(0, TOKENS_PER_PERSON).map(tokenItem)}</ul>${hidden.length > 0 && markup`<p class="notice">${rest}`}</article>`;
}

/** Optional end tags are left out, because 30,000 of these must fit. browser/cards.ts reads this markup. */
function tokenItem(token: PageToken): Markup {
  const {
    id,
    violating,
    exempt,
    expired,
    violations = [],
    exemption,
    clientId,
    clientInstanceInfo,
    protectionLevel,
  } = token;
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
    return markup`<li class="bad ${level} ${violations.map(violationClass).join(" ")}"><b>${describeViolations(token)}</b><p>${facts}${action}`;
  }
  if (!exempt) return markup`<li class="${level}"><b>${expired ? "Expired" : "Live"}</b><p>${facts}<p><i>${id}</i>`;
  const terms =
    exemption &&
    `${exemption.until === undefined ? ", with no end" : ` until ${exemption.until}`}: ${exemption.reason}`;
  return markup`<li class="exempt ${level}"><b>Exempt${terms}</b><p>${describeViolations(token)} ${facts}<p><i>${id}</i>`;
}
