// Detects whether text that cannot be parsed may hold an audit. A wrong "no" would let a broken audit pass, so an
// unclear case is a "yes".
import { createReadStream } from "node:fs";
import { stat } from "node:fs/promises";
import { AUDITS } from "../../api/names.ts";
import { suggest } from "../../support/suggest.ts";

const OUR_VERSION = /tokenaudit\.dev\\?\/v/i;
const OUR_KIND = /kind\W+Refresh_?Token_?Audit/i;

/** A longer text may have millions of lines or documents, and is only searched. */
const MAX_LENGTH_TO_SPLIT = 2 * 1024 * 1024;

export function mayHoldAudit(text: string): boolean {
  if (text.length > MAX_LENGTH_TO_SPLIT) return mentionsAudit(text);
  return text.split(/^---/m).some((document) => {
    const body = document.replace(/^[^\S\n]*#.*/gm, "");
    const [versions, kinds] = [topLevel(body, "apiVersion"), topLevel(body, "kind")];
    if (versions.some((version) => version.startsWith("tokenaudit.dev")) || kinds.some(isLikeOurKind)) return true;
    // A role, a CRD or a policy names our kind without being one.
    const plainlyOther = kinds.length > 0 && kinds.every((kind) => /^\w+$/.test(kind) && !kind.endsWith("List"));
    return !(plainlyOther && !/^```/m.test(body)) && mentionsAudit(body);
  });
}

export function isLikeOurKind(kind: string): boolean {
  return suggest(kind, [AUDITS.kind]) !== undefined;
}

export function mentionsAudit(text: string): boolean {
  return OUR_VERSION.test(text) || OUR_KIND.test(text);
}

/** For a file that is too large or is no text. One that cannot be read again, such as a pipe, may hold anything. */
export async function bytesMayHoldAudit(path: string): Promise<boolean> {
  let tail = "";
  try {
    if (!(await stat(path)).isFile()) return true;
    for await (const chunk of createReadStream(path, "latin1") as AsyncIterable<string>) {
      // Without its zero bytes, the ASCII in UTF-16 and UTF-32 reads as itself.
      const text = tail + chunk.replaceAll("\0", "");
      if (mentionsAudit(text)) return true;
      tail = text.slice(-100);
    }
    return false;
  } catch {
    return true;
  }
}

function topLevel(document: string, key: string): string[] {
  const lines = document.matchAll(new RegExp(String.raw`^["']?${key}["']?[^\S\n]*:[^\S\n]*(.*)`, "gm"));
  return [...lines].map(([, value = ""]) => value.replace(/\s+#.*|["']/g, "").trim());
}
