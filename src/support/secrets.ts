// The one definition of what a credential looks like. Arguments are checked against it, and messages are cleaned by it.
import { existsSync } from "node:fs";
import { InputError } from "./errors.ts";

const REDACTED = "[redacted]";

/** The most characters that are kept of a text from outside. */
export const MAX_TEXT = 1024;
/**
 * A word of this length is hidden and never searched, so that no pattern can be slow on it. It may end in a credential's
 * label, so the next two words go with it.
 */
const LONG_WORD = /(?<!\S)\S{4096,}(\s+\S+){0,2}/g;

/** Holds where the rest of a word has a capital or a long run. A name such as y1_team-audits has neither. */
const OPAQUE = String.raw`(?=[\w-]{0,200}([A-Z]|[a-z\d]{16}))`;

/**
 * The shapes of credentials. Each pattern matches the secret part alone, so that it can be replaced. A match with the group
 * `plain` is kept: it consumes a word that is no credential, which the search would otherwise try again from each character.
 */
const SHAPES = [
  // A PEM key to its end, or to the end of a text that was cut short.
  /(-----BEGIN[A-Z ]*PRIVATE KEY|PRIVATE KEY-----)[^]*?(-----END[A-Z ]*-----|$)/g,
  // An IAM token, whole or cut short. An email address may start in the same way.
  /(?<![\w.-])t1\.(?![\w.-]{0,64}@)[\w-]{8,}\.[\w-]{8,}[\w.=-]*|^t1\.[\w-]{12,}$/g,
  new RegExp(String.raw`(?<![\w.-])t1\.${OPAQUE}[\w-]{12,}(?![\w@-]|\.\w)`, "g"),
  // A JWT, an OAuth token or an API key, and a static access key or its id.
  /\beyJ[\w-]{8,}(\.[\w-]{8,}[\w.=-]*|(?<plain>))/g,
  new RegExp(String.raw`\b(y[0-3]_|AQVN|AQAA|AgAA)${OPAQUE}[\w-]{20,}`, "g"),
  /\bYC([MNOP][\w-]{30,}|AJE[\w-]{18,})/g,
  // An Authorization header, and the private key of a key file.
  /(?<=Authorization"?: "?(Basic|Bearer|Api-Key) )\S+|(?<="private_?key"\s{0,9}:\s{0,9})"[^"]*/gi,
];

/** A value that is a credential only by the label before it. People and our own messages use the same labels as words. */
interface Labelled {
  pattern: RegExp;
  /** Whether the value reads as text. `before` and `after` are the characters next to the match. */
  isText: (value: string, around: { before: string; after: string }) => boolean;
}

const LABELLED: Labelled[] = [
  { pattern: /(?<=\b(?:Bearer|Api-Key) )\S+/gi, isText: isWords },
  // The fields of a kubeconfig or of a token service's answer. A file or an audit with such a name starts a sentence.
  ...[
    /(?<=(?:^|[^\w/.-])(?:password|client[-_]secret|client-key-data|private_?key)"?:\s{1,9})\S+/gi,
    /(?<=(?:^|[^\w/.-])(?:[a-z]{1,9}[-_])?token"?:\s{1,9}"?)[^\s"]{16,}/g,
  ].map((pattern): Labelled => ({
    pattern,
    isText: (value, { after }) => isWords(value) && (after === " " || /^[^"]+["')]+$/.test(value)),
  })),
];

/** As in a URL's query or a form. A label selector looks the same, so no argument is refused for this. */
const ASSIGNED: Labelled = {
  pattern: /(?<=(?:^|[^\w/.-])(?:password|client[-_]secret|client-key-data|(?:[a-z]{1,9}[-_])?token)=)[^\s",]+/gi,
  isText: (value, { before }) => !/[?&][\w-]+=$/.test(before) && !(isMixedCase(value) && looksRandom(value)),
};

/** The user and password of a URL or a proxy address. A flag may hold them, but no message may. USER:PASSWORD is our own example. */
const USER_INFO = [
  /(?<=:\/\/)(?![\w.-]+:\d+\/|USER:PASSWORD@)[^\s/:"]*:(\S*(?=@)|(?<plain>\S*))/g,
  /(?<![^\s"'=(])[\w.%-]+:(?!\/\/)([^\s"]+(?=@[\w.-]+:\d)|(?<plain>[^\s"]*))/g,
];

/** Text of several lines, or the start of JSON, YAML or PEM text, which is all that is left of it without quotes. */
const DOCUMENT = /[\r\n]|^\s*([{[]\s*("|$)|---|#( |$))|^[A-Za-z][\w-]*:( |$)|^PLEASE$|"\s*:/;
const MAX_NAME_LENGTH = 255;

/** Whether a value has the known shape of a credential, raw or in base64. No flag takes such a value. */
export function looksLikeCredential(value: string): boolean {
  return [value.trim(), decodedText(value) ?? ""].some(
    (text) => LABELLED.reduce(withoutLabelled, withoutMatches(text, SHAPES)) !== text,
  );
}

/** Every message, log line, status and Event passes through here. */
export function withoutCredentials(text: string): string {
  return [...LABELLED, ASSIGNED].reduce(withoutLabelled, withoutMatches(text, [LONG_WORD, ...USER_INFO, ...SHAPES]));
}

/** The start of a text that is too long. A part of a credential may match no pattern, so the word at the cut goes too. */
export function cutAtWord(text: string, length = MAX_TEXT): string {
  if (text.length <= length) return text;
  let end = length;
  while (end > 0 && !/\s/.test(text.charAt(end))) end--;
  return `${text.slice(0, end)}…`;
}

/**
 * For text that we did not write, in which every value with a credential's label is taken for one. `known` is a secret
 * that may have any shape.
 */
export function withoutPossibleCredentials(text: string, known?: string): string {
  const labelled = [...LABELLED, ASSIGNED].map(({ pattern }) => pattern);
  return withoutMatches(known ? text.replaceAll(known, REDACTED) : text, [
    LONG_WORD,
    ...USER_INFO,
    ...SHAPES,
    ...labelled,
  ]);
}

/** For what another program prints, where any long word may be a credential of a shape that we do not know. */
export function withoutOpaqueWords(text: string): string {
  return withoutPossibleCredentials(text).replace(/[\w.=+/%-]{32,}/g, REDACTED);
}

function withoutMatches(text: string, patterns: RegExp[]): string {
  const replace = (match: string, ...rest: unknown[]): string =>
    (rest.at(-1) as { plain?: string }).plain === undefined ? REDACTED : match;
  return patterns.reduce((rest, pattern) => rest.replace(pattern, replace), text);
}

function withoutLabelled(text: string, { pattern, isText }: Labelled): string {
  return text.replace(pattern, (value, offset: number) => {
    const around = { before: text.slice(Math.max(0, offset - 20), offset), after: text.charAt(offset + value.length) };
    return isText(value, around) ? value : REDACTED;
  });
}

/** Whether a text is only words, in camel case or not, and numbers, with any signs between them. */
function isWords(text: string): boolean {
  return text.split(/[^A-Za-z\d]+/).every((part) => /^([A-Za-z][a-z]{0,19}([A-Z][a-z]{2,19})*|\d*)$/.test(part));
}

function isMixedCase(text: string): boolean {
  return /[a-z]/.test(text) && /[A-Z]/.test(text);
}

/** Whether a value that should be a path is more likely the content of a file. */
export function looksLikeContent(value: string): boolean {
  if (looksLikeCredential(value) || DOCUMENT.test(value) || decodedText(value) !== undefined) return true;
  if (value.split("/").some((name) => name.length > MAX_NAME_LENGTH)) return true;
  if (/\.[a-z]{2,6}$/.test(value)) return false;
  if (value.startsWith("t1.")) return true;
  // A folder's name may be a hash, but one in mixed case is rare.
  const mixedCase = (value.match(/[A-Za-z0-9+]{24,}/g) ?? []).filter(isMixedCase);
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
export function decodedText(value: string): string | undefined {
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
