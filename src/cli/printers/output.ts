// Everything that a command prints goes through this file.
import { styleText } from "node:util";
import wrapAnsi from "wrap-ansi";
import type { Caveat } from "../../audit/status/caveats.ts";
import { codeOf, messageOf } from "../../support/errors.ts";
import { withoutCredentials } from "../../support/secrets.ts";
import { printable, printableLines } from "../../support/text.ts";
import { io, type Output } from "../io.ts";

/** Half of what a pipe holds, so that the next chunk is formatted while this one is read. */
const CHUNK = 32 * 1024;

export class OutputError extends Error {
  constructor(cause: unknown) {
    super(`cannot write the output: ${messageOf(cause)}`, { cause });
  }
}

/** For a few lines, which need not wait for their reader. The stream itself reports a later error. */
export function writeStdout(text: string): void {
  try {
    io()
      .stdout.write(text)
      .catch(() => {});
  } catch (error) {
    throw new OutputError(error);
  }
}

export function writeStderr(text: string): void {
  io()
    .stderr.write(withoutCredentials(text))
    .catch(() => {});
}

/** Prints pieces no faster than they are read. A reader that closes the pipe early, such as `head`, is no error. */
export async function print(pieces: Iterable<string>): Promise<void> {
  const { stdout } = io();
  let chunk = "";
  try {
    for (const piece of pieces) {
      if ((chunk += piece).length < CHUNK) continue;
      await stdout.write(chunk);
      chunk = "";
    }
    await stdout.write(chunk);
  } catch (error) {
    if (codeOf(error) === undefined) throw error;
    if (codeOf(error) !== "EPIPE") throw new OutputError(error);
  }
}

export type Style = "bold" | "red" | "green" | "yellow" | "dim";

/** Plain unless the output is a terminal that takes colour, and always under NO_COLOR. */
export function paint(style: Style, text: string, { stream }: Output = io().stdout): string {
  return !stream || io().env.NO_COLOR ? text : styleText(style, text, { stream });
}

/**
 * Lines of at most `width` columns, of which all but the first start with `indent`. A word that is too long for a line is
 * split, unless `splitsWords` is false.
 */
export function wrap(text: string, width: number, indent = "", { splitsWords = true } = {}): string[] {
  const lines = wrapAnsi(text, Math.max(1, width - indent.length), { hard: splitsWords }).split("\n");
  return lines.map((line, index) => (index > 0 ? indent + line : line));
}

/** Wraps each line under its own indentation, and indents its continuations further. */
export function wrapLines(lines: string[], width: number): string {
  const wrapLine = (line: string): string[] => {
    const indent = /^ */.exec(line)?.[0] ?? "";
    return wrap(line, width - indent.length, "  ").map((each) => indent + each);
  };
  return lines.flatMap(wrapLine).join("\n");
}

const STYLES = { error: "red", warning: "yellow", note: "dim" } as const;

/** Messages go to standard error, so that a program can parse standard output. */
function printMessage(kind: keyof typeof STYLES, message: string): void {
  const { stderr } = io();
  const { columns } = stderr;
  // Cleaned before it is wrapped, which could split a credential.
  const text = `${paint(STYLES[kind], `${kind}:`, stderr)} ${printableLines(withoutCredentials(message))}`;
  writeStderr(`${columns ? wrapLines(text.split("\n"), columns) : text}\n`);
}

export const printError = (message: string): void => printMessage("error", message);
export const printWarning = (message: string): void => printMessage("warning", message);
export const printNote = (message: string): void => printMessage("note", message);

/** A caveat of a result or of the command itself, with the name of the audit that it is about. */
export type NamedCaveat = Caveat & { audit?: string };

export function printCaveat({ audit, message, isWarning }: NamedCaveat): void {
  const text = message.replace(/^[A-Z](?=[a-z ])/, (letter) => letter.toLowerCase());
  (isWarning ? printWarning : printNote)(printable(audit === undefined ? text : `${audit}: ${text}`));
}

/** A line on standard error that rewrites itself. It is shown only on a terminal that can erase a line. */
export class ProgressLine {
  #shownAt = -Infinity;

  show(text: string): void {
    const { columns } = io().stderr;
    if (!columns || io().env.TERM === "dumb" || performance.now() - this.#shownAt < 100) return;
    this.#shownAt = performance.now();
    writeStderr(`\r\x1b[K${printable(text).slice(0, columns - 1)}`);
  }

  clear(): void {
    if (this.#shownAt > -Infinity) writeStderr("\r\x1b[K");
  }
}
