// Pictures in SVG attributes alone, since the Content-Security-Policy allows no inline style. Each bar has its number.
import { COUNT_FIELD, PROTECTION_LEVELS } from "../api/names.ts";
import type { Violation } from "../api/policy.ts";
import type { LevelCounts } from "../api/status.ts";
import { LEVEL_WORDS } from "../audit/rules/weak-protection.ts";
import { ruleOf } from "../audit/rules/words.ts";
import { asMilliseconds, DAY } from "../support/time.ts";
import { amount, markup, number, type Markup } from "./markup.ts";
import type { Person } from "../audit/status/people.ts";

const WEEKS = ["Within 7 days", "In 8 to 14 days", "In 15 to 21 days", "In 22 to 28 days", "Later"];

function bars(rows: [label: string, count: number, kind: string][]): Markup {
  const most = Math.max(1, ...rows.map(([, count]) => count));
  const row = ([label, count, kind]: (typeof rows)[number]): Markup => {
    const width = count === 0 ? 0 : Math.max(1, Math.round((100 * count) / most));
    return markup`<tr><th scope="row">${label}</th><td><svg aria-hidden="true"><rect class="${kind}" width="${width}%" height="100%" rx="3"/></svg></td><td>${number(count)}</td></tr>`;
  };
  return markup`<table class="bars">${rows.map(row)}</table>`;
}

export function levelChart(counts: LevelCounts): Markup {
  const levels = [...PROTECTION_LEVELS.slice(1), ...(counts.unspecified > 0 ? PROTECTION_LEVELS.slice(0, 1) : [])];
  return bars(levels.map((level) => [LEVEL_WORDS[level], counts[COUNT_FIELD[level]], COUNT_FIELD[level]]));
}

export function ruleChart(counts: [Violation, number][]): Markup {
  return bars(counts.map(([violation, count]) => [ruleOf(violation).label, count, "rule"]));
}

export function expiryChart(people: Person[], now: number): Markup {
  const violating = people.flatMap((person) => person.violating);
  if (violating.length === 0) return markup`<p class="quiet">No violating token is listed.</p>`;
  const labelOf = ({ expiresAt }: Person["tokens"][number]): string => {
    const left = (asMilliseconds(expiresAt) ?? NaN) - now;
    if (Number.isNaN(left)) return "No end is known";
    return left <= 0
      ? "Already, if not renewed"
      : (WEEKS[Math.min(Math.ceil(left / (7 * DAY)), WEEKS.length) - 1] ?? "");
  };
  const groups = Map.groupBy(violating, labelOf);
  const labels = ["Already, if not renewed", ...WEEKS, "No end is known"].filter(
    (label) => groups.has(label) || WEEKS.includes(label),
  );
  return markup`${bars(labels.map((label) => [label, groups.get(label)?.length ?? 0, "expiry"]))}
<p class="quiet">Of ${amount(violating.length, "listed token")}. One that is used in its last 7 days is issued anew, so waiting fixes only unused ones.</p>`;
}
