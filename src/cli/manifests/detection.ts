// Tells which text is plainly no audit, without parsing it. A wrong answer would let an audit pass unread, so an unclear
// case counts as an audit.
import { closeSync, openSync, readSync, statSync } from "node:fs";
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
    const hasOwnKind = /^kind: *["']?\w/m.test(body) && !/^kind:.*List\b|```/m.test(body);
    return mentionsAudit(hasOwnKind ? body.replace(/^[ -].*/gm, "") : body);
  });
}

const buffer = Buffer.allocUnsafe(64 * 1024);

/**
 * Whether a file names an audit, whatever its size and encoding. One that cannot be read twice, such as a pipe, may hold
 * anything. The calls are synchronous, which takes a fraction of the time for thousands of small files.
 */
export function bytesMayHoldAudit(path: string): boolean {
  let [file, text] = [-1, ""];
  try {
    if (!statSync(path).isFile()) return true;
    file = openSync(path, "r");
    for (let size = readSync(file, buffer); size > 0; size = readSync(file, buffer)) {
      // Without its zero bytes, the ASCII in UTF-16 and UTF-32 reads as itself.
      text = text.slice(-100) + buffer.toString("latin1", 0, size).replaceAll("\0", "");
      if (mentionsAudit(text)) return true;
    }
    return false;
  } catch {
    return true;
  } finally {
    if (file >= 0) closeSync(file);
  }
}
