// Reads a JSON object with a long list of objects under "items", one item at a time. JSON.parse would need the whole
// text and every element in memory at once.
import { NOT_TEXT } from "./text-file.ts";
import { parseJson } from "./text.ts";

/** For one item, and for all that stands outside the list. */
const MAX_LENGTH = 4 * 1024 * 1024;
const [QUOTE, BACKSLASH, COMMA, OPEN_LIST, CLOSE_LIST, OPEN_OBJECT, CLOSE_OBJECT] = Buffer.from('"\\,[]{}');

export class JsonItemsError extends Error {}

/** Calls `onItem` with each element of "items", and returns the rest of the document with that list empty. */
export async function readJsonItems(chunks: AsyncIterable<string>, onItem: (item: unknown) => void): Promise<unknown> {
  let [other, item] = ["", ""];
  let [depth, inString, isEscaped, inList, count] = [0, false, false, false, 0];

  for await (const chunk of chunks) {
    let start = 0;
    const takeUpTo = (end: number): void => {
      if (inList) item += chunk.slice(start, end);
      else other += chunk.slice(start, end);
      if (Math.max(item.length, other.length) > MAX_LENGTH)
        throw new JsonItemsError("has an element that is too large");
      start = end;
    };
    for (let at = 0; at < chunk.length; at++) {
      const char = chunk.charCodeAt(at);
      if (inString) {
        inString = isEscaped || char !== QUOTE;
        isEscaped = !isEscaped && char === BACKSLASH;
      } else if (char === QUOTE) inString = true;
      else if (inList && depth === 2 && (char === COMMA || char === CLOSE_LIST)) {
        takeUpTo(at);
        if (char === COMMA || count > 0 || item.trim() !== "") onItem(parse(item));
        item = "";
        count++;
        if (char === COMMA) start++;
        else [inList, depth] = [false, 1];
      } else if (char === OPEN_LIST || char === OPEN_OBJECT) {
        if (++depth === 2 && char === OPEN_LIST) {
          takeUpTo(at + 1);
          inList = /"items"\s*:\s*\[$/.test(other.slice(-100));
        }
      } else if (char === CLOSE_LIST || char === CLOSE_OBJECT) depth--;
      else if (char === 0) throw new JsonItemsError(NOT_TEXT);
    }
    takeUpTo(chunk.length);
  }
  return other.trim() === "" ? undefined : parse(other.trim());
}

function parse(text: string): unknown {
  const value = parseJson(text);
  if (value === undefined) throw new JsonItemsError("is damaged, or is not JSON");
  return value;
}
