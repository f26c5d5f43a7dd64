import { Composer, isAlias, isMap, isNode, isScalar, isSeq, Lexer, LineCounter, Parser } from "yaml";
import type { CST, Document, Node, Tags, YAMLError } from "yaml";
import { InputError, messageOf } from "./errors.ts";
import { ambiguousMergeKeys } from "./merge-keys.ts";
import type { Path } from "./schema-problems.ts";
import { lineInFile, type TextFile } from "./text-file.ts";
import { excerpt, parseJson } from "./text.ts";

const MAX_DEPTH = 100;
/** The parser takes about a kilobyte of memory for each value of a document. */
const MAX_VALUES = 100_000;
/** Signs, spaces and line ends cost memory too. A document may have this many such pieces for each value allowed. */
const PIECES_PER_VALUE = { document: 6, file: 20 };
/** A file with fewer pieces than this is not worth counting. */
const COUNT_AFTER = 10_000;
const MAX_ALIASES = 5000;
const MAX_NODES_FROM_ALIASES = 1_000_000;

export class TooManyElementsError extends InputError {}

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
export function parseDocuments(
  file: TextFile,
  {
    duplicateKeys = "refused",
    maxValues = MAX_VALUES,
  }: { duplicateKeys?: "refused" | "lastWins"; maxValues?: number } = {},
): YamlDocument[] {
  const { name, text } = file;
  const lines = new LineCounter();
  const lineAt = (offset: number): number => lineInFile(file, lines.linePos(offset).line);
  const errors: string[] = [];
  const report = (offset: number, message: string): void => {
    if (errors.length < 100) errors.push(`${name}:${lineAt(offset)}: ${message}`);
  };
  const refuse = (offset: number, message: string): never => {
    report(offset, message);
    throw new InputError(errors.join("\n"));
  };

  const source = separateJson(text);
  const hasMergeKey = text.includes("<<");
  const count = (): void => assertFewEnoughValues(name, source, maxValues);
  const documents: YamlDocument[] = [];
  // The library's own check for duplicate keys takes quadratic time and does not name the key.
  const composer = new Composer({ version: "1.1", customTags: asKubectl, uniqueKeys: false, logLevel: "error" });
  const inspect = inspector(duplicateKeys === "refused" ? report : () => undefined, refuse);
  for (const document of composer.compose(shallowTokens(source, lines, refuse, count))) {
    const [error] = document.errors;
    if (error) report(error.pos[0], `not valid YAML or JSON: ${explain(error, text)}`);
    else inspect(document.contents);
    if (errors.length > 0) continue;
    try {
      const value: unknown = document.toJS({ maxAliasCount: -1 });
      const isUnquoted = (path: Path): boolean => {
        const { node } = locate(document, path);
        const target = isAlias(node) ? node.resolve(document) : node;
        return isScalar(target) && target.type === "PLAIN";
      };
      const ambiguousMerges = (path: Path): number[] =>
        hasMergeKey ? ambiguousMergeKeys(document, locate(document, path).node).map(lineAt) : [];
      if (value !== null)
        documents.push({ value, isUnquoted, ambiguousMerges, lineOf: (path) => lineAt(locate(document, path).offset) });
    } catch (error) {
      report(document.range[0], `not valid YAML: ${messageOf(error)}`);
    }
  }
  if (errors.length > 0) throw new InputError(errors.join("\n"));
  return documents;
}

/** JSON objects one after another, as jq prints them and kubectl reads them, become documents on the same lines. */
function separateJson(text: string): string {
  const several = text.startsWith("{") && !/^---/m.test(text) && parseJson(text) === undefined;
  return several ? text.replace(/(?<=\}\s{0,99}\n)\{/g, "--- {") : text;
}

function explain({ message, pos }: YAMLError, text: string): string {
  const nonBreaking = /(^ *|:)\u00a0/m.test(text.slice(Math.max(0, pos[0] - 200), pos[0] + 200));
  // What follows a colon in the library's messages is a piece of the file, which may be a secret.
  return `${message.replace(/: .*/s, "")}${nonBreaking ? "; a non-breaking space near here must be a plain one" : ""}`;
}

type Report<T> = (offset: number, message: string) => T;

/** Counts without parsing, which takes no memory. */
function assertFewEnoughValues(name: string, text: string, maxValues: number): void {
  let [values, pieces, piecesInFile] = [0, 0, 0];
  for (const lexeme of new Lexer().lex(text)) {
    if (lexeme === "---") [values, pieces] = [0, 0];
    // The lexer puts this character before each value that has no quotes.
    if (/^[\x1f"'[{*]/u.test(lexeme)) values++; // eslint-disable-line no-control-regex
    if (values > maxValues || ++pieces > PIECES_PER_VALUE.document * maxValues) {
      throw new TooManyElementsError(
        `${name}: has too many elements in one document; the limit is about ${maxValues} values`,
      );
    }
    if (++piecesInFile > PIECES_PER_VALUE.file * maxValues)
      throw new TooManyElementsError(`${name}: has too many elements; split it into several files`);
  }
}

/** Stops at runaway nesting while still reading, before anything recurses into it. */
function* shallowTokens(
  text: string,
  lines: LineCounter,
  refuse: Report<never>,
  count: () => void,
): Generator<CST.Token> {
  const parser = new Parser(lines.addNewLine);
  lines.addNewLine(0);
  let pieces = 0;
  for (const lexeme of new Lexer().lex(text)) {
    if (++pieces === COUNT_AFTER) count();
    yield* parser.next(lexeme);
    if (parser.stack.length > MAX_DEPTH) refuse(parser.offset, `nested more than ${MAX_DEPTH} levels deep`);
  }
  yield* parser.end();
}

interface Extent {
  nodes: number;
  depth: number;
}

/** Finds duplicate keys, and measures what aliases would expand to without expanding them. The budget is the file's. */
function inspector(report: Report<void>, refuse: Report<never>): (root: unknown) => void {
  const anchors = new Map<string, Extent | "open">();
  let aliases = 0;
  let expanded = 0;

  function measure(node: unknown): Extent {
    if (!isNode(node)) return { nodes: 0, depth: 0 };
    const offset = node.range?.[0] ?? 0;
    if (isAlias(node)) {
      const target = anchors.get(node.source) ?? refuse(offset, "this alias has no anchor before it");
      if (target === "open") return refuse(offset, "this alias refers to the value that holds it");
      expanded += target.nodes;
      if (++aliases > MAX_ALIASES || expanded > MAX_NODES_FROM_ALIASES) refuse(offset, "too many aliases to expand");
      return target;
    }
    if (node.anchor) anchors.set(node.anchor, "open");
    const extent = { nodes: 1, depth: 0 };
    for (const child of childrenOf(node, report)) {
      const { nodes, depth } = measure(child);
      extent.nodes += nodes;
      extent.depth = Math.max(extent.depth, depth + 1);
    }
    if (extent.depth > MAX_DEPTH) refuse(offset, `nested more than ${MAX_DEPTH} levels deep`);
    if (node.anchor) anchors.set(node.anchor, extent);
    return extent;
  }
  return (root) => {
    anchors.clear();
    measure(root);
  };
}

function childrenOf(node: Node, report: Report<void>): unknown[] {
  if (isSeq(node)) return node.items;
  if (!isMap(node)) return [];
  const seen = new Set<unknown>();
  return node.items.flatMap(({ key, value }) => {
    if (isScalar(key)) {
      const name = excerpt(String(key.value), 60);
      if (seen.has(key.value)) report(key.range?.[0] ?? 0, `duplicate key "${name}": keep one of the two`);
      seen.add(key.value);
    }
    return [key, value];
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
