// Empties the documents that are plainly of another kind, and limits what is left for the YAML parser, which takes
// hundreds of bytes of memory for each byte that is not indentation.
import { tooLarge, type TextFile } from "../../support/text-file.ts";
import { mentionsAudit } from "./detection.ts";

const MAX_PARSED_BYTES = 2 * 1024 * 1024;
const LIMIT = "2 MiB, apart from indentation, statuses and documents of other kinds; split it into several files";

const DOCUMENT = /[^]+?(?:\n(?=---\s)|$)/g;
const KIND = /^kind: *["']?\w/m;
const KIND_IN_JSON = /^(---)?\s*\{[^]*?"kind": *"\w/;

/** Every line keeps its number. */
export function withoutOtherKinds(file: TextFile): TextFile {
  let [text, size] = ["", 0];
  for (const [document] of separateJson(file.text).matchAll(DOCUMENT)) {
    const isOtherKind = (KIND.test(document) || KIND_IN_JSON.test(document)) && !mentionsAudit(document);
    const kept = isOtherKind ? `---${document.replace(/[^\n]+/g, "")}` : document;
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
