import type { AuditStatus } from "../api/status.ts";
import type { Caveat } from "../audit/status/caveats.ts";
import { enumerate } from "../support/text.ts";
import { warningOf, SIGNS, type Tone } from "./first-screen.ts";
import { amount, forReaders, markup, moment, number, type Markup } from "./markup.ts";
import type { ShownAudit } from "./shown.ts";
import { unlistedViolating } from "./totals.ts";

const MAX_NAMES = 20;

const STATES: Record<string, [Tone, string] | undefined> = {
  violating: ["bad", "violated"],
  compliant: ["good", "compliant"],
  current: ["plain", "no policy"],
};

/** Each audit: what it asked, and how far to trust its answer. */
export function auditsSection(all: ShownAudit[]): Markup {
  return markup`<section aria-labelledby="audits-title"><h2 id="audits-title">What was checked</h2>${all.map(auditCard)}</section>`;
}

/**
 * A long list of names would push the search far down. Each unreadable person whom the result names has a card, so a
 * large number of them is only counted here.
 */
function briefly({ reason, message, naming }: Caveat, { subjects }: AuditStatus): string {
  const areMany = reason === "UnreadUsers" && (subjects?.unreadable ?? 0) > MAX_NAMES;
  return naming?.(areMany ? 0 : MAX_NAMES) ?? message;
}

function auditCard(entry: ShownAudit): Markup {
  const { parsed, spec, status = {} } = entry.audit;
  const { name, verdict, found, caveats } = entry.summary;
  const { omittedTokens, lastScanTime } = status;
  const [tone, state] = STATES[verdict] ?? ["doubt", warningOf(entry)?.[0]];
  const rows: [string, string | undefined | false | 0][] = [
    ["Result", forReaders(found)],
    ...caveats.map((caveat): [string, string] => ["Caveat", forReaders(briefly(caveat, status))]),
    ["Target", status.target ?? `${parsed.target.kind}/${parsed.target.id}`],
    ["Scanned", lastScanTime && moment(lastScanTime)],
    ["Policy", parsed.policy && parsed.policy.checks.map(({ description }) => description).join(" ")],
    ["Excluded", spec.excludeSubjects && enumerate(spec.excludeSubjects, MAX_NAMES)],
    [
      "Not listed",
      omittedTokens &&
        `${amount(omittedTokens, "token")}${spec.policy ? `, of which ${number(unlistedViolating(entry.audit))} violate` : ""}.`,
    ],
  ];
  return markup`<div class="audit ${tone}"><h3>${name} <span class="badge"><span aria-hidden="true">${SIGNS[tone]}</span> <span>${state}</span></span></h3>
<dl>${rows.map(([name, value]) => !!value && markup`<dt>${name}</dt><dd>${value}</dd>`)}</dl></div>`;
}
