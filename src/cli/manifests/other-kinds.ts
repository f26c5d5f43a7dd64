// Cuts the objects of other kinds out of a file without parsing them, for a file that is too large to parse whole. An
// object stays unless it plainly has another kind and does not mention ours.
import type { TextFile } from "../../support/text-file.ts";
import { isLikeOurKind, mentionsAudit } from "./detection.ts";

const OUR_GROUP = /apiVersion\W+tokenaudit\.dev/;

/** From an offset in the text up to another. */
interface Span {
  start: number;
  end: number;
}

/** What takes the place of a span, so that the list around it stays valid. */
type Cut = Span & { filler: string };

export function withoutOtherKinds(file: TextFile): TextFile {
  const skipped: NonNullable<TextFile["skipped"]> = [];
  let [text, offset, keptLines] = ["", 0, 0];
  for (const { start, end, filler } of joined(cutsIn(file.text), file.text)) {
    const kept = file.text.slice(offset, start) + filler;
    keptLines += countLines(kept);
    skipped.push({ afterLine: keptLines, lines: countLines(file.text.slice(start, end)) - countLines(filler) });
    [text, offset] = [text + kept, end];
  }
  return { ...file, text: text + file.text.slice(offset), skipped, cutFrom: file };
}

function* cutsIn(text: string): Generator<Cut> {
  for (const document of documentsOf(text)) {
    const body = text.slice(document.start, document.end);
    const isJson = /^(---)?\s*[{[]\s*["{]/.test(body);
    const cuts = isJson
      ? jsonCuts(body)
      : isOtherKind(body, /^kind: *["']?(\w+)["']? *(?:#.*)?$/m)
        ? [{ start: 0, end: body.length, filler: "" }]
        : yamlItemCuts(body);
    for (const cut of cuts) yield { ...cut, start: document.start + cut.start, end: document.start + cut.end };
  }
}

/** Only the documents that have the word "kind", since a file may have millions of others. */
function* documentsOf(text: string): Generator<Span> {
  for (let at = text.indexOf("kind"); at >= 0;) {
    const start = text.lastIndexOf("\n---", at) + 1;
    const end = text.indexOf("\n---", at) + 1 || text.length;
    yield { start, end };
    at = text.indexOf("kind", end);
  }
}

/**
 * Whether the object certainly holds no audit. `kindField` finds the object's own kind. The text must not mention our
 * kind or API group either, because a List may have an audit among its items.
 */
function isOtherKind(object: string, kindField: RegExp): boolean {
  const kind = kindField.exec(object)?.[1];
  return kind !== undefined && !isLikeOurKind(kind) && !mentionsAudit(object) && !OUR_GROUP.test(object);
}

/** The items of a List as kubectl prints it. */
function* yamlItemCuts(document: string): Generator<Cut> {
  const list = /^items: *\n(?=( *)- )/m.exec(document);
  if (!list) return;
  const indent = list[1] ?? "";
  const kindField = new RegExp(`^${indent}[- ] kind: *["']?(\\w+)`, "m");
  let start = list.index + list[0].length;
  // An item ends at the next line that is indented no further than its dash.
  const boundary = new RegExp(`\\n(?= {0,${indent.length}}[^\\s#])|$`, "g");
  while (document.startsWith(`${indent}- `, start)) {
    boundary.lastIndex = start;
    const end = Math.min((boundary.exec(document)?.index ?? Infinity) + 1, document.length);
    if (isOtherKind(document.slice(start, end), kindField)) yield { start, end, filler: `${indent}- {}\n` };
    start = end;
  }
}

/** Objects one after another, or in an array, or among the items of a List. */
function* jsonCuts(document: string): Generator<Cut> {
  const open: number[] = [];
  for (const { 0: sign, index } of document.matchAll(/"[^"\\]*(?:\\.[^"\\]*)*"|[{}[\]]/g)) {
    if (sign === "{" || sign === "[") open.push(index);
    if (sign !== "}" && sign !== "]") continue;
    const start = open.pop() ?? 0;
    const parent = open.at(-1);
    if (sign !== "}" || open.length > 2 || (parent !== undefined && document[parent] !== "[")) continue;
    const object = document.slice(start, index + 1);
    if (isOtherKind(object, /"kind"\s*:\s*"(\w+)"/)) yield { start, end: index + 1, filler: "{}" };
  }
}

/** Joins neighbouring cuts, so that ten thousand objects leave one filler. A cut replaces those inside it. */
function joined(cuts: Iterable<Cut>, text: string): Cut[] {
  const all: Cut[] = [];
  for (const cut of cuts) {
    while ((all.at(-1)?.start ?? -1) >= cut.start) all.pop();
    const last = all.at(-1);
    if (last?.filler === cut.filler && /^[\s,]*$/.test(text.slice(last.end, cut.start))) last.end = cut.end;
    else all.push(cut);
  }
  return all;
}

function countLines(text: string): number {
  let lines = 0;
  for (let at = text.indexOf("\n"); at >= 0; at = text.indexOf("\n", at + 1)) lines++;
  return lines;
}
