import { InputError } from "../../support/errors.ts";
import { counted } from "../../support/text.ts";
import { DAY, HOUR, MINUTE, SECOND } from "../../support/time.ts";

const UNITS = Object.entries({ d: DAY, h: HOUR, m: MINUTE, s: SECOND, ms: 1 });
const DURATION = new RegExp(`^${UNITS.map(([unit]) => `(?:([0-9]+)${unit})?`).join("")}$`);
const LONGEST_DAYS = 36_500;

/** Milliseconds in a duration such as `1h30m`. */
export function parseDuration(text: string): number {
  const match = text ? DURATION.exec(text) : null;
  if (!match) throw new InputError("must be a duration such as 90s, 15m, 1h30m or 7d");
  const ms = UNITS.reduce((sum, [, size], index) => sum + size * Number(match[index + 1] ?? 0), 0);
  if (ms > LONGEST_DAYS * DAY) throw new InputError(`must be at most ${LONGEST_DAYS}d`);
  return ms;
}

export function printDuration(ms: number): string {
  let rest = ms;
  let text = "";
  for (const [unit, size] of UNITS) {
    if (rest >= size) text += `${Math.floor(rest / size)}${unit}`;
    rest %= size;
  }
  return text || "0s";
}

/** A duration, rounded down to the largest unit of which it has at least two. */
export function printAge(ms: number): string {
  const unit = [DAY, HOUR, MINUTE].find((each) => ms >= 2 * each) ?? SECOND;
  return printDuration(Math.max(0, ms - (ms % unit)));
}

const UNIT_NAMES: Record<string, string> = { d: "day", h: "hour", m: "minute", s: "second", ms: "millisecond" };

/** As in "1 hour 30 minutes", so that nobody takes 1m for a month. */
export function spellDuration(ms: number): string {
  const parts = printDuration(ms).matchAll(/(\d+)(\D+)/g);
  return Array.from(parts, ([, count, unit = ""]) => counted(Number(count), UNIT_NAMES[unit] ?? unit)).join(" ");
}
