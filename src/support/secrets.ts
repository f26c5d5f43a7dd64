// The one definition of what a credential looks like. Arguments are checked against it, and messages are cleaned by it.
import { existsSync } from "node:fs";
import { InputError } from "./errors.ts";

const REDACTED = "[redacted]";

/** Each pattern matches the secret part alone, so that it can be replaced. */
const CREDENTIALS = [
  // A PEM key to its end, or to the end of a text that was cut short.
  /(-----BEGIN[A-Z ]*)?PRIVATE KEY[^]*?(-----END[A-Z ]*-----|$)|(?<=private_?key"?\s{0,9}:\s{0,9})("[^"]*|\S+)/gi,
  // An IAM token, a JWT, an OAuth token, an API key and a static access key.
  /(?<![\w.-])t1\.([\w-]{8,}\.[\w-]{8,}[\w.=-]*|[\w-]{12,}(?![\w@-]|\.\w))/g,
  /\beyJ[\w-]{8,}\.[\w-]{8,}[\w.=-]*/g,
  /\b(y[0-3]_|AQVN|AQAA|AgAA|YC[AMNOP])[\w-]{20,}/g,
  // An Authorization header, and the fields of a kubeconfig or of a token service's answer.
  /\b(Bearer|Api-Key) \S+|(?<=Authorization"?: "?)Basic \S+/gi,
  /(?<=(^|[^\w/.-])(password|client[-_]secret|client-key-data)"?(:\s{1,9}|=))\S+/gi,
  /(?<=(^|[^\w/.-])([a-z]{1,9}[-_])?token"?(:\s{1,9}"?|=))[^\s"]{16,}/g,
];

/** The user and password of a URL or a proxy address. A flag may hold them, but no message may. */
const USER_INFO =
  /(?<=:\/\/)(?![\w.-]+:\d+\/)[^\s/:"]*:\S*(?=@)|(?<![^\s"'=(])[\w.%-]+:(?!\/\/)[^\s"]+(?=@[\w.-]+:\d)/g;

/** Text of several lines, or the start of JSON, YAML or PEM text, which is all that is left of it without quotes. */
const DOCUMENT = /[\r\n]|^\s*([{[]\s*("|$)|---|#( |$))|^[A-Za-z][\w-]*:( |$)|^PLEASE$|"\s*:/;
const MAX_NAME_LENGTH = 255;

/** Whether a value has the known shape of a credential, raw or in base64. No flag takes such a value. */
export function looksLikeCredential(value: string): boolean {
  return [value.trim(), decodedText(value) ?? ""].some((text) =>
    CREDENTIALS.some((pattern) => text.search(pattern) >= 0),
  );
}

/** Every message, log line, status and Event passes through here. `known` is a secret that may have any shape. */
export function withoutCredentials(text: string, known?: string): string {
  const cleaned = known ? text.replaceAll(known, REDACTED) : text;
  return [USER_INFO, ...CREDENTIALS].reduce((rest, pattern) => rest.replace(pattern, REDACTED), cleaned);
}

/** For what another program prints, where any long word may be a credential of a shape that we do not know. */
export function withoutOpaqueWords(text: string): string {
  return withoutCredentials(text).replace(/[\w.=+/%-]{32,}/g, REDACTED);
}

/** Whether a value that should be a path is more likely the content of a file. */
export function looksLikeContent(value: string): boolean {
  if (looksLikeCredential(value) || DOCUMENT.test(value) || decodedText(value) !== undefined) return true;
  if (value.split("/").some((name) => name.length > MAX_NAME_LENGTH)) return true;
  if (/\.[a-z]{2,6}$/.test(value)) return false;
  if (value.startsWith("t1.")) return true;
  // A folder's name may be a hash, but one in mixed case is rare.
  const mixedCase = (value.match(/[A-Za-z0-9+]{24,}/g) ?? []).filter((run) => /[a-z]/.test(run) && /[A-Z]/.test(run));
  return mixedCase.some(looksRandom) || (!value.includes("/") && value.length >= 20 && looksRandom(value));
}

/** Throws if a value is content and not a path. `source` is the flag, variable or field that gave it. */
export function assertIsPath(source: string, value: string): void {
  if (looksLikeContent(value) && !existsSync(value)) throw contentInPlaceOfPath(source);
}

export function contentInPlaceOfPath(source: string): InputError {
  return new InputError(
    `${source}: content was given in place of a path. It may be a credential, so it is not shown. Save it in a file, and give that file's path.`,
  );
}

/** The text that a value encodes, if it is base64 of readable text. */
function decodedText(value: string): string | undefined {
  const compact = value.replace(/\s+/g, "");
  if (!/^[\w+/-]{16,}={0,2}$/.test(compact)) return undefined;
  const text = Buffer.from(compact, "base64").toString();
  return /^\ufeff?[\t\n\r -~\p{Script=Cyrillic}]+$/u.test(text) ? text : undefined;
}

/** Random text switches between digits, upper case and lower case far more often than words do. */
function looksRandom(text: string): boolean {
  const switches = text.match(/[a-z](?=[A-Z\d])|[A-Z](?=[a-z\d])|\d(?=[A-Za-z])/g) ?? [];
  return switches.length >= 0.3 * text.length;
}
