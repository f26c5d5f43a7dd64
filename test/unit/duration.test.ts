import * as fc from "fast-check";
import { expect, test } from "vitest";
import { parseDuration, printDuration } from "../../src/audit/spec/times.ts";
import { InputError } from "../../src/support/errors.ts";

test.each([
  ["90s", 90_000],
  ["15m", 900_000],
  ["1h30m", 5_400_000],
  ["7d", 604_800_000],
  ["1m5ms", 60_005],
])("%s is %i ms", (text, ms) => expect(parseDuration(text)).toBe(ms));

test.each(["", "10", "-1s", "1.5h", "30m1h", "1w", "1h\n", `${"9".repeat(400)}d`])("%j is refused", (text) =>
  expect(() => parseDuration(text)).toThrow(InputError),
);

test("printing then parsing changes nothing", () =>
  fc.assert(fc.property(fc.integer({ min: 0, max: 3e12 }), (ms) => parseDuration(printDuration(ms)) === ms)));

test("any text gives a clean error or a duration that prints back to itself", () =>
  fc.assert(
    fc.property(fc.string({ unit: fc.constantFrom(..."01599dhms.- "), maxLength: 8 }), (text) => {
      let ms;
      try {
        ms = parseDuration(text);
      } catch (error) {
        return error instanceof InputError;
      }
      return parseDuration(printDuration(ms)) === ms;
    }),
    { numRuns: 3000 },
  ));
