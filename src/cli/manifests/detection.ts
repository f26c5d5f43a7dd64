// Tells which text is plainly no audit, without parsing it. A wrong answer would let an audit pass unread, so an unclear
// case counts as an audit.
import { createReadStream } from "node:fs";
import { stat } from "node:fs/promises";
import { AUDITS } from "../../api/names.ts";
import { suggest } from "../../support/suggest.ts";

const OUR_GROUP = /tokenaudit\.dev\\?\/v|apiVersion\W+tokenaudit\.dev/i;

export function isLikeOurKind(kind: string): boolean {
  return suggest(kind, [AUDITS.kind]) !== undefined;
}

export function mentionsAudit(text: string): boolean {
  return OUR_GROUP.test(text) || text.matchAll(/kind(?=\W+(\w{13,}))/gi).some(([, kind = ""]) => isLikeOurKind(kind));
}

/** For text that cannot be parsed. A role, a CRD or a policy names our kind in an indented line, and is no audit. */
export function mayHoldAudit(text: string): boolean {
  return text.split(/^---/m).some((document) => {
    const body = document.replace(/^[^\S\n]*#.*/gm, "");
    const hasOwnKind = /^kind: *["']?\w+\b(?<!List)/m.test(body) && !body.includes("```");
    return mentionsAudit(hasOwnKind ? body.replace(/^[ -].*/gm, "") : body);
  });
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
