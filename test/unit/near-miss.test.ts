import * as fc from "fast-check";
import { expect, test } from "vitest";
import { NearMisses } from "../../src/audit/revocable/near-miss.ts";
import { SimilarTexts } from "../../src/audit/revocable/similar-texts.ts";
import { cloudToken } from "../support/scanning.ts";

const finding: any = {
  ...cloudToken("rt7h2k9d0s8a6f5g4j3m", { subjectId: "bfbud0oddqnn7k2m1c4e" }),
  subjectName: "anna.petrova@example.com",
};

test.each([
  ["one letter short", "bfbud0oddqnn7k2m1c4", true],
  ["two wrong letters", "bfbudOoddqnn7k2mlc4e", true],
  ["two swaps", "fbbud0oddqnn7k2m1ce4", true],
  ["Cyrillic look-alikes", "bfbud0oddqnn7k2m1с4е", true],
  ["upper case", "BFBUD0ODDQNN7K2M1C4E", true],
  ["the token's id", "rt7h2k9d0s8a6f5g4j3m", true],
  ["a shortened id", "rt7h2k9d0...", true],
  ["an id with a prefix", "federatedUser:bfbud0oddqnn7k2m1c4e", true],
  ["two ids in one entry", "bfbud0oddqnn7k2m1c4e, bfb000000001", true],
  ["the holder's e-mail", "Anna.Petrova@example.com", true],
  ["the holder's login", "anna.petrova", true],
  ["three wrong letters", "bfbud0oddqnn7k2mxxxe", false],
  ["a prefix that every id has", "bfb", false],
  ["another user", "bfb5t6y7u8i9o0p1a2s3", false],
])("%s, %s: %s", (_, id, expected) => {
  for (const field of ["subjectId", "tokenId", "excludeSubjects"] as const) {
    expect(new NearMisses([{ field, id }]).doubtAboutToken(finding) !== undefined).toBe(expected);
  }
});

/** Every text that one edit or one swap makes of this one. */
const editsOf = (text) =>
  [...text, ""].flatMap((_, at) => {
    const [before, after] = [text.slice(0, at), text.slice(at)];
    const swapped = before + after.charAt(1) + after.charAt(0) + after.slice(2);
    const withLetter = [..."abc"].flatMap((letter) => [before + letter + after, before + letter + after.slice(1)]);
    return [before + after.slice(1), swapped, ...withLetter];
  });

test("the index gives the same answer as trying every edit of every id", () => {
  const id = fc.string({ unit: fc.constantFrom(..."abc"), minLength: 1, maxLength: 11 });
  fc.assert(
    fc.property(id, fc.array(id, { maxLength: 4 }), fc.array(fc.nat(), { maxLength: 4 }), (actual, others, picks) => {
      const mistyped = picks.reduce((text, pick) => editsOf(text)[pick % editsOf(text).length], actual);
      const typed = [...others, mistyped];
      const close = new Set([actual, ...editsOf(actual), ...editsOf(actual).flatMap(editsOf)]);
      const first = typed.findIndex(
        (each) =>
          close.has(each) ||
          (each.length >= 8 && actual.includes(each)) ||
          (actual.length >= 8 && each.includes(actual)),
      );
      expect(new SimilarTexts(typed).firstLike(actual)).toBe(first < 0 ? Infinity : first);
    }),
    { numRuns: 1500 },
  );
});
