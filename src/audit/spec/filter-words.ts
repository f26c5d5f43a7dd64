import { InputError } from "../../support/errors.ts";

/** A piece of a filter: a bare word, the inside of quotes, a sign such as `=` or `(`, or the end. */
export interface Word {
  kind: "bare" | "quoted" | "sign" | "end";
  text: string;
  /** Counted in characters from 1. */
  position: number;
}

export function filterError(position: number, hint: string): InputError {
  return new InputError(`at position ${position}: ${hint}`);
}

/**
 * An editor may turn only one quote of a pair into a curly quote. So any kind of double quote closes a double quote,
 * and the same goes for single quotes.
 */
const DOUBLE_QUOTES = '"“”„‟';
const QUOTE_FAMILIES = [DOUBLE_QUOTES, "'‘’‚‛", "«»"];
const SPACE = /[\s\p{Cf}]/u;
const OPERATOR = /[=!<>~&|]/;
const PUNCTUATION = /[(),;[\]`]/;

const familyOf = (char: string): string | undefined => QUOTE_FAMILIES.find((family) => family.includes(char));
const isBare = (char: string): boolean =>
  !(SPACE.test(char) || OPERATOR.test(char) || PUNCTUATION.test(char) || familyOf(char));

export function splitWords(filter: string): Word[] {
  const chars = Array.from(filter);
  const words: Word[] = [];
  let index = 0;
  const takeWhile = (wanted: (char: string) => boolean): string => {
    let text = "";
    for (let char = chars[index]; char !== undefined && wanted(char); char = chars[++index]) {
      if (char === "\\" || DOUBLE_QUOTES.includes(char)) {
        throw filterError(index + 1, "a value cannot hold a double quote or a backslash: the cloud has no escape");
      }
      if (/\p{Cc}/u.test(char)) throw filterError(index + 1, "a value cannot hold a line break or control character");
      text += char;
    }
    return text;
  };

  for (let char = chars[index]; char !== undefined; char = chars[index]) {
    const position = index + 1;
    const family = familyOf(char);
    if (family) {
      index++;
      words.push({ kind: "quoted", text: takeWhile((next) => !family.includes(next)), position });
      if (index++ === chars.length) throw filterError(position, "this quote is never closed");
    } else if (OPERATOR.test(char)) {
      words.push({ kind: "sign", text: takeWhile((next) => OPERATOR.test(next)), position });
    } else if (isBare(char)) {
      words.push({ kind: "bare", text: takeWhile(isBare), position });
    } else {
      if (!SPACE.test(char)) words.push({ kind: "sign", text: char, position });
      index++;
    }
  }
  return words;
}
