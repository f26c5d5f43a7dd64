import * as fc from "fast-check";
import { expect, test } from "vitest";
import { PROTECTION_LEVELS } from "../../src/api/names.ts";
import { bySeverity } from "../../src/audit/scan/judged-token.ts";
import { compareText } from "../../src/support/text.ts";

/** Few characters, so that ids often share a long prefix. */
const letters = fc.string({ unit: fc.constantFrom(..."\0ab~\x7f\x80яю\u{1f511}"), maxLength: 4 });
const text = fc.tuple(fc.constantFrom("", "aje", "~~~~~~"), letters).map((parts) => parts.join(""));
const finding = fc.record({
  violations: fc.constantFrom(undefined, ["Idle"]),
  expired: fc.boolean(),
  id: text,
  subjectId: fc.constantFrom("b", "", "я", "a"),
  protectionLevel: fc.constantFrom(...PROTECTION_LEVELS),
});

test("a long list is sorted by violation, expiry, level, subject and id, whatever the ids", () =>
  fc.assert(
    fc.property(fc.array(finding, { minLength: 150, maxLength: 500, size: "max" }), (findings) => {
      const expected = findings.toSorted(
        (a, b) =>
          +!a.violations - +!b.violations ||
          +a.expired - +b.expired ||
          PROTECTION_LEVELS.indexOf(a.protectionLevel) - PROTECTION_LEVELS.indexOf(b.protectionLevel) ||
          compareText(a.subjectId, b.subjectId) ||
          compareText(a.id, b.id),
      );
      expect(findings.sort(bySeverity).every((each, index) => each === expected[index])).toBe(true);
    }),
    { numRuns: 50 },
  ));
