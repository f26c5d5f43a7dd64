// Reads the manual's code blocks, for the tests that follow it.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { ROOT } from "./process.ts";

export const read = (page) => readFileSync(join(ROOT, page), "utf8");

/** `until` is a heading at which to stop. */
export function blocksOf(page, language, until?) {
  const [text] = until ? read(page).split(`\n${until}\n`) : [read(page)];
  return [...text.matchAll(new RegExp(`\`\`\`${language}\n(.*?)\n( *)\`\`\``, "gs"))].map(([, block, indent]) =>
    block.replace(new RegExp(`^${indent}`, "gm"), ""),
  );
}

/** A block with a here-document, a loop or a jq program counts as one command. */
export function commandsOf(page, until?) {
  return blocksOf(page, "sh", until).flatMap((block) =>
    /<<|; do\n| jq /.test(block) ? block : block.split(/(?<![\\|])\n/),
  );
}
