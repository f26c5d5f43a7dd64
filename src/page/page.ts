// One HTML file that loads nothing, and reads with or without its script.
import { hash } from "node:crypto";
import { nameTokens } from "../audit/rules/words.ts";
import { peopleOf, type TokenTest } from "../audit/status/people.ts";
import { gapsOf } from "../audit/status/gaps.ts";
import { isReliable } from "../audit/status/verdict.ts";
import { enumerate } from "../support/text.ts";
import { auditsSection } from "./audits.ts";
import { readCards } from "./browser/cards.ts";
import { setUpControls } from "./browser/controls.ts";
import { parseSearch } from "./browser/search.ts";
import { watchStaleness } from "./browser/staleness.ts";
import { expiryChart, levelChart, ruleChart } from "./charts.ts";
import { firstScreen } from "./first-screen.ts";
import { amount, markup, moment, trusted, type Markup } from "./markup.ts";
import { peopleSection, SHOWN_AT_FIRST } from "./people.ts";
import { revokeObjections } from "./revocable.ts";
import type { ShownAudit } from "./shown.ts";
import { STYLE, violationClass } from "./style.ts";
import { levelTotals, ruleTotals } from "./totals.ts";

const MAX_BYTES = 10_000_000;
/** For what the list of people adds around its cards. */
const SLACK = 5000;

/** `revokeBlocker` says why `revoke` would take no token at all. `only` narrows the list, and no figure. */
export function renderPage(
  all: ShownAudit[],
  now: number,
  revokeBlocker?: string,
  only?: { description: string; includes: TokenTest },
): string {
  const audits = all.map(({ audit }) => audit);
  const people = peopleOf(
    audits.map((audit) => ({ audit, tokens: audit.status?.tokens ?? [] })),
    now,
    only?.includes,
  );
  const script = pageScript();
  const allowed = (text: string): string => `'sha256-${hash("sha256", text, "base64")}'`;
  const policy = `default-src 'none'; style-src ${allowed(STYLE)}; script-src ${allowed(script)}; img-src data:; base-uri 'none'; form-action 'none'`;
  const single = all.length === 1 ? all[0]?.summary : undefined;
  const title = `Refresh tokens: ${single?.name ?? amount(all.length, "audit")}`;
  const { counts, exact } = levelTotals(audits, people);
  const levels = audits.some(({ status }) => status?.protectionLevelCounts) && levelChart(counts);

  const rules = ruleTotals(audits, people);
  const byRule =
    rules.length > 0 &&
    markup`<section aria-labelledby="rules"><h2 id="rules">Violations by rule</h2>${ruleChart(rules)}
<p class="quiet">${!exact && "At least this many. "}One token may break several rules.</p></section>`;

  const top = markup`${firstScreen(all, people)}
<div class="charts">${byRule}<section aria-labelledby="levels"><h2 id="levels">What tokens are bound to</h2>${levels}
<p class="quiet">${exact ? "All tokens" : "At least this many tokens, since the audits may overlap"}, expired ones included. With no key, a stolen token works anywhere; a hardware key cannot be copied.</p></section>
<section aria-labelledby="expiry"><h2 id="expiry">When violating tokens run out by themselves</h2>${expiryChart(people, now)}</section></div>
${auditsSection(all)}`;
  const page = (list?: Markup): string =>
    markup`<!doctype html>
<html lang="en"><head><meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="${trusted(policy)}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>${title}</title><link rel="icon" href="data:,"><style>${trusted(STYLE)}</style></head>
<body><header><h1>${title}</h1><p class="quiet">${describeScope(all)} Written ${moment(now)}.</p></header>
<main>${top}${list}</main>
<footer>Written by token-audit. The commands are for a POSIX shell, and need the role iam.userAccounts.refreshTokenRevoker. IAM tokens that were already issued may work for up to 12 more hours.</footer>
<script>${trusted(script)}</script></body></html>
`.toString();
  const budget = MAX_BYTES - SLACK - Buffer.byteLength(page());
  const objectionTo = revokeObjections(all, now, revokeBlocker);
  // Users who could not be read have cards of their own, and say nothing about anyone else.
  const isComplete = all.every(
    ({ summary: { verdict, status } }) =>
      isReliable(verdict) || (verdict === "incomplete" && gapsOf(status).every(({ kind }) => kind === "UnreadUsers")),
  );
  return page(peopleSection(people, { audits, budget, objectionTo, isComplete, only: only?.description }));
}

/** Each function in browser/ is sent as its own source text, so it may use nothing from outside itself except its arguments. */
function pageScript(): string {
  return `(${watchStaleness.toString()})();(${setUpControls.toString()})((${readCards.toString()})(${nameTokens.toString()}),${parseSearch.toString()},${SHOWN_AT_FIRST},"${violationClass("PrivilegedHolder")}")`;
}

function describeScope(all: ShownAudit[]): string {
  const targets = new Set(all.map(({ audit: { parsed } }) => `${parsed.target.kind} ${parsed.target.id}`));
  const isNarrowed = all.some(({ summary: { status } }) => status.appliedFilter ?? status.appliedUsers);
  return `Yandex Cloud ${enumerate([...targets], 2)}${isNarrowed ? ", only some users or tokens" : ""}.`;
}
