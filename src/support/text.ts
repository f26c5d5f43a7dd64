import { cutAtWord, MAX_TEXT, withoutCredentials } from "./secrets.ts";

/** Characters that move a terminal's cursor, break a line, or reorder or hide what is shown. */
const UNSAFE = /[\p{Cc}\u061c\u200b\u200e\u200f\u2028-\u202e\u2066-\u2069\ufeff]/gu;
const PLAIN = /^[ -~]*$/;

/** Text that a terminal shows as it is, on one line. The escapes are valid in JSON strings too. */
export function printable(text: string): string {
  return PLAIN.test(text)
    ? text
    : text.replace(UNSAFE, (char) => `\\u${char.charCodeAt(0).toString(16).padStart(4, "0")}`);
}

/** The same for each line of a text. */
export function printableLines(text: string): string {
  return /^[\n -~]*$/.test(text) ? text : text.split("\n").map(printable).join("\n");
}

/** Untrusted text for use in a message: printable, and truncated to a length. The cut never goes through a credential. */
export function excerpt(text: string, length = 200): string {
  if (text.length <= length) return printable(text);
  const start = text.slice(0, length);
  const hasCredential = !withoutCredentials(text.slice(0, length + MAX_TEXT)).startsWith(start);
  return printable(hasCredential ? withoutCredentials(cutAtWord(text, length)) : `${start.toWellFormed()}...`);
}

export function counted(count: number, one: string, many = `${one}s`): string {
  return `${count} ${count === 1 ? one : many}`;
}

/** By code unit: the same order under every locale. */
export function compareText(a: string, b: string): number {
  return a === b ? 0 : a < b ? -1 : 1;
}

export function isRecord(value: unknown): value is Record<string, unknown> {
  return typeof value === "object" && value !== null && !Array.isArray(value);
}

/** The value of a JSON text, or undefined. The parser's own error is dropped because it quotes the text. */
export function parseJson(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}

/** HOST:PORT, with an IPv6 address in brackets. */
export function joinHostPort(host: string, port: number | string): string {
  return `${host.includes(":") ? `[${host}]` : host}:${port}`;
}

/** Text as one word of a POSIX shell command, whatever it holds. */
export function shellWord(text: string): string {
  return /^[\w@%+=:,./-]+$/.test(text) ? text : `'${text.replaceAll("'", String.raw`'\''`)}'`;
}

/** Text for an HTTP header. Node writes a header as Latin-1, and a Go server reads it as UTF-8. */
export function asHeaderValue(text: string): string {
  return Buffer.from(text).toString("latin1");
}

/** As in "a, b, and 3 more". `total` is for a list of which only the first items are at hand. */
export function enumerate(items: string[], limit: number, total = items.length): string {
  const shown = items.slice(0, limit);
  return shown.join(", ") + (total > shown.length ? `, and ${total - shown.length} more` : "");
}

/** For an Event or a log line. Our own messages name nobody there, but the cloud or the API server may quote an address. */
export function withoutEmails(text: string): string {
  return text.replace(/[^\s@"'<>()[\],;:=/]{1,64}@[\p{L}\d.-]{1,255}\.\p{L}{2,}/gu, "[email]");
}
