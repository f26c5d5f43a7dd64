import { Composer, isAlias, isMap, isNode, isScalar, isSeq, Lexer, LineCounter, Parser, visit } from "yaml";
import type { CST, Document, Tags, YAMLError } from "yaml";
import { InputError, messageOf } from "./errors.ts";
import { ambiguousMergeKeys } from "./merge-keys.ts";
import type { Path } from "./schema-problems.ts";
import { lineInFile, type TextFile } from "./text-file.ts";
import { excerpt } from "./text.ts";

const MAX_ERRORS = 100;
const MAX_DEPTH = 100;
/** The library's default of 100 would refuse an audit whose exemptions share one reason. */
const MAX_USES_OF_ANCHOR = 5000;
const MAX_VALUES_FROM_ALIASES = 1_000_000;
const TOO_MANY_ALIASES = "it has too many aliases to expand";

export interface YamlDocument {
  value: unknown;
  /** The line of the field at `path`, or of the nearest one above it that exists. */
  lineOf: (path: Path) => number;
  /** Whether the field at `path` is a value without quotes. */
  isUnquoted: (path: Path) => boolean;
  /** The lines of the merge keys under `path` that kubectl reads differently. */
  ambiguousMerges: (path: Path) => number[];
}

/** kubectl reads YAML 1.1, where `yes` is true, but leaves dates and `12:30` as text. */
function asKubectl(tags: Tags): Tags {
  return tags.filter((tag) => typeof tag === "string" || !(tag.tag.endsWith(":timestamp") || tag.format === "TIME"));
}

/** The documents of a YAML or JSON file, without the empty ones. Throws an InputError with a line for each error. */
export function parseDocuments(file: TextFile, { duplicateKeys }: { duplicateKeys?: "lastWins" } = {}): YamlDocument[] {
  const { name, text } = file;
  const lines = new LineCounter();
  const lineAt = (offset: number): number => lineInFile(file, lines.linePos(offset).line);
  const errors: string[] = [];
  const report = (offset: number, message: string): void => {
    if (errors.length < MAX_ERRORS) errors.push(`${name}:${lineAt(offset)}: ${message}`);
  };

  const hasMergeKey = text.includes("<<");
  const documents: YamlDocument[] = [];
  const composer = new Composer({ version: "1.1", customTags: asKubectl, uniqueKeys: false, logLevel: "error" });
  const maxValues = text.length + MAX_VALUES_FROM_ALIASES;
  let values = 0;
  /** Where the document starts that is being converted. An error at any other time is in the last line that was read. */
  let start: number | undefined;
  try {
    // A document is forced, or an error before the first one would be dropped.
    for (const document of composer.compose(shallowTokens(text, lines), true)) {
      const [error] = document.errors;
      if (error) report(error.pos[0], `not valid YAML or JSON: ${explain(error, text)}`);
      else checkKeysAndAliases(document, duplicateKeys === "lastWins", report);
      start = document.range[0];
      const value: unknown = errors.length > 0 ? null : document.toJS({ maxAliasCount: MAX_USES_OF_ANCHOR });
      if ((values += countValues(value, maxValues - values)) > maxValues) throw new Error(TOO_MANY_ALIASES);
      start = undefined;
      if (value === null) continue;
      const isUnquoted = (path: Path): boolean => {
        const { node } = locate(document, path);
        const target = isAlias(node) ? node.resolve(document) : node;
        return isScalar(target) && target.type === "PLAIN";
      };
      const ambiguousMerges = (path: Path): number[] =>
        hasMergeKey ? ambiguousMergeKeys(document, locate(document, path).node).map(lineAt) : [];
      documents.push({ value, isUnquoted, ambiguousMerges, lineOf: (path) => lineAt(locate(document, path).offset) });
    }
  } catch (error) {
    // The library throws a ReferenceError past maxAliasCount.
    const why = error instanceof ReferenceError ? TOO_MANY_ALIASES : messageOf(error);
    report(start ?? lines.lineStarts.at(-1) ?? 0, `not valid YAML: ${why}`);
  }
  if (errors.length > 0) throw new InputError(errors.join("\n"));
  return documents;
}

/** Library shortfall: it refuses runaway nesting and stray brackets only after it has parsed them all, which takes gigabytes. */
function* shallowTokens(text: string, lines: LineCounter): Generator<CST.Token> {
  const parser = new Parser(lines.addNewLine);
  lines.addNewLine(0);
  for (const lexeme of new Lexer().lex(text)) {
    for (const token of parser.next(lexeme)) {
      yield token;
      if (token.type === "error") return;
    }
    if (parser.stack.length > MAX_DEPTH) throw new Error(`it is nested more than ${MAX_DEPTH} levels deep`);
  }
  yield* parser.end();
}

/** Stops soon after `limit`. Library shortfall: it counts the uses of an anchor, and not what they expand to. */
function countValues(value: unknown, limit: number): number {
  let count = 1;
  for (const child of typeof value === "object" ? Object.values(value ?? {}) : []) {
    if (count <= limit) count += countValues(child, limit - count);
  }
  return count;
}

function explain({ message, pos }: YAMLError, text: string): string {
  const nonBreaking = /(^ *|:)\u00a0/m.test(text.slice(Math.max(0, pos[0] - 200), pos[0] + 200));
  // What follows a colon in the library's messages is a piece of the file, which may be a secret.
  return `${message.replace(/: .*/s, "")}${nonBreaking ? "; a non-breaking space near here must be a plain one" : ""}`;
}

/**
 * Library shortfall: its check for duplicate keys takes quadratic time and does not name the key. It accepts an alias
 * inside its own anchor, and its error for an unknown alias has no line and quotes the text, which may be a password.
 */
function checkKeysAndAliases(
  document: Document,
  allowsDuplicates: boolean,
  report: (offset: number, message: string) => void,
): void {
  const anchors = new Map<string, unknown>();
  visit(document, {
    Node(_, node, ancestors) {
      if (node.anchor) anchors.set(node.anchor, node);
      if (isAlias(node) && (!anchors.has(node.source) || ancestors.some((each) => each === anchors.get(node.source)))) {
        report(node.range?.[0] ?? 0, "this alias does not refer to a value that ends before it");
      }
      if (!isMap(node) || allowsDuplicates) return;
      const seen = new Set<unknown>();
      for (const { value, range } of node.items.map(({ key }) => key).filter(isScalar)) {
        if (seen.has(value))
          report(range?.[0] ?? 0, `duplicate key "${excerpt(String(value), 60)}": keep one of the two`);
        seen.add(value);
      }
    },
  });
}

function locate(document: Document, path: Path): { node: unknown; offset: number } {
  let node: unknown = document.contents;
  let marker = node;
  for (const step of path) {
    if (isAlias(node)) node = node.resolve(document);
    const pair = isMap(node) ? node.items.find(({ key }) => isScalar(key) && key.value === step) : undefined;
    node = isSeq(node) ? node.items[Number(step)] : pair?.value;
    marker = pair?.key ?? node ?? marker;
  }
  return { node, offset: (isNode(marker) ? marker.range?.[0] : undefined) ?? 0 };
}
