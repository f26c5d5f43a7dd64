// Empties the documents that are plainly of another kind, and limits what is left for the YAML parser, which takes
// hundreds of bytes of memory for each byte that is not indentation.
import { tooLarge, type TextFile } from "../../support/text-file.ts";
import { mentionsAudit } from "./detection.ts";

const MAX_PARSED_BYTES = 2 * 1024 * 1024;
const LIMIT = "2 MiB, apart from indentation, statuses and YAML objects of other kinds; split it into several files";

const DOCUMENT = /[^]+?(?:\n(?=(?:---|\.\.\.)\s)|$)/g;
const KIND = /^kind: *["']?\w/m;
const KIND_IN_JSON = /^(---)?\s*\{[^]*?"kind": *"\w/;
const FIRST_LINE = /^(?!---|\.\.\.) *[^\s#]/m;
/** An item of a List, as kubectl prints it in YAML. */
const ITEM = /^- [^]*?\n(?=[^\s#])/gm;
const ANCHOR = /[\s[{,]&\w/;
/** YAML 1.1 ends a line at these too, and so kubectl reads what follows them in a comment. */
const RARE_LINE_ENDS = /[\u0085\u2028\u2029](?!\n)(?<=#[^\n]{0,999})/g;

const emptied = (text: string): string => text.replace(/[^\n]+/g, "");

function ourPartOf(document: string): string {
  // Indented lines at the start were cut off from the document above, and may be an audit's.
  const isCutOff = FIRST_LINE.exec(document)?.[0].startsWith(" ");
  const hasKind = (KIND.test(document) && !isCutOff) || KIND_IN_JSON.test(document);
  if (hasKind && !mentionsAudit(document)) return `---${emptied(document)}`;
  if (!/^kind: List$/m.test(document)) return document;
  return document.replace(ITEM, (item) =>
    /^[- ] kind: \w/m.test(item) && !mentionsAudit(item) && !ANCHOR.test(item) ? emptied(item) : item,
  );
}

/** Every line keeps its number. */
export function withoutOtherKinds(file: TextFile): TextFile {
  let [text, size] = ["", 0];
  for (const [document] of separateJson(file.text.replace(RARE_LINE_ENDS, "\n")).matchAll(DOCUMENT)) {
    const kept = ourPartOf(document);
    size += kept.matchAll(/\n( +)/g).reduce((bytes, [, indent = ""]) => bytes - indent.length, Buffer.byteLength(kept));
    if (size > MAX_PARSED_BYTES) throw tooLarge(file.name, LIMIT);
    text += kept;
  }
  return { ...file, text };
}

/** JSON objects one after another, as jq prints them and kubectl reads them, become documents on the same lines. */
function separateJson(text: string): string {
  return /^\{\s*"/.test(text) ? text.replace(/\{(?<=\}\s{0,99}\n\{)/g, "--- {") : text;
}
