import * as fc from "fast-check";
import MarkdownIt from "markdown-it";
import { expect, test } from "vitest";
import { errorCase } from "../../src/cli/printers/listing.ts";
import { toMarkdown } from "../../src/cli/printers/markdown.ts";

const parser = new MarkdownIt({ html: true, linkify: true });
const PIECES = [
  "|",
  "\\",
  "`",
  "``",
  "*",
  "_",
  "~~",
  "\n",
  "# ",
  " ",
  "a",
  "<img src=x>",
  "[a](b)",
  "www.example.com",
  "@team",
  "#1",
  ":x:",
  "&amp;",
];
const hostile = fc.array(fc.constantFrom(...PIECES), { minLength: 1, maxLength: 5 }).map((pieces) => pieces.join(""));

function parsed(text) {
  const token = {
    id: text,
    subjectId: text,
    clientId: text,
    protectionLevel: "NO_PROTECTION",
    violations: ["PrivilegedHolder"],
    privilegedRoles: [text],
  };
  const error = errorCase(text, `Cause ${text}`);
  const audit: any = { ...error, summary: { ...error.summary, scope: [text] }, tokens: [token] };
  return parser.parse(toMarkdown([audit]).join(""), {});
}

test("foreign text changes no structure, and is never a link, a mention or HTML", () => {
  const structure = (text) => parsed(text).map(({ type }) => type);
  fc.assert(
    fc.property(hostile, (text) => {
      expect(structure(text)).toEqual(structure("plain"));
      const inline = parsed(text).flatMap(({ children }) => children ?? []);
      expect(
        inline.filter(({ type }) => !["text", "code_inline", "strong_open", "strong_close"].includes(type)),
      ).toEqual([]);
      expect(inline.filter(({ type, content }) => type === "text" && /[@#<]|:x:|www/.test(content))).toEqual([]);
    }),
    { numRuns: 1000 },
  );
});

test.for(["a|b", "a`b", "`a`", "a\\b", "<b>*x*</b>"])("%s reads back as it was", (text) => {
  const spans = parsed(text)
    .flatMap(({ children }) => children ?? [])
    .filter(({ type }) => type === "code_inline");
  expect(new Set(spans.map(({ content }) => content))).toEqual(new Set([text]));
});
