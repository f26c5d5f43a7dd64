// Reads a JSON object with a long list of objects under "items", one item at a time. JSON.parse would need the whole
// text and every element in memory at once.
import { parseJson } from "./text.ts";

const MAX_ITEM_BYTES = 1024 * 1024;
/** For all that stands outside the list. */
const MAX_OTHER_BYTES = 4 * 1024 * 1024;
const [QUOTE, BACKSLASH, COMMA, OPEN_LIST, CLOSE_LIST, OPEN_OBJECT, CLOSE_OBJECT] = Buffer.from('"\\,[]{}');

export class JsonItemsError extends Error {}

/** Calls `onItem` with each element of "items", and returns the rest of the document with that list empty. */
export async function readJsonItems(chunks: AsyncIterable<Buffer>, onItem: (item: unknown) => void): Promise<unknown> {
  const [other, item] = [new Piece(MAX_OTHER_BYTES), new Piece(MAX_ITEM_BYTES)];
  let [depth, inString, isEscaped, inList, count] = [0, false, false, false, 0];

  for await (const chunk of chunks) {
    let start = 0;
    const takeUpTo = (end: number): void => {
      (inList ? item : other).add(chunk.subarray(start, end));
      start = end;
    };
    for (let at = 0; at < chunk.length; at++) {
      const byte = chunk[at];
      if (inString) {
        inString = isEscaped || byte !== QUOTE;
        isEscaped = !isEscaped && byte === BACKSLASH;
      } else if (byte === QUOTE) inString = true;
      else if (inList && depth === 2 && (byte === COMMA || byte === CLOSE_LIST)) {
        takeUpTo(at);
        const text = item.take();
        if (byte === COMMA || count > 0 || text.trim() !== "") onItem(parse(text));
        count++;
        if (byte === COMMA) start++;
        else [inList, depth] = [false, 1];
      } else if (byte === OPEN_LIST || byte === OPEN_OBJECT) {
        if (++depth === 2 && byte === OPEN_LIST) {
          takeUpTo(at + 1);
          inList = other.endsWith(/"items"\s*:\s*\[$/);
        }
      } else if (byte === CLOSE_LIST || byte === CLOSE_OBJECT) depth--;
    }
    takeUpTo(chunk.length);
  }
  const text = other.take().replace(/^\ufeff+/, "");
  return text.trim() === "" ? undefined : parse(text);
}

function parse(text: string): unknown {
  const value = parseJson(text);
  if (value === undefined) throw new JsonItemsError("is damaged, or is not JSON");
  return value;
}

class Piece {
  readonly #limit: number;
  #parts: Buffer[] = [];
  #size = 0;

  constructor(limit: number) {
    this.#limit = limit;
  }

  add(bytes: Buffer): void {
    if ((this.#size += bytes.length) > this.#limit) throw new JsonItemsError("has an element that is too large");
    this.#parts.push(bytes);
  }

  endsWith(pattern: RegExp): boolean {
    return pattern.test(Buffer.concat(this.#parts.slice(-8).map((part) => part.subarray(-100))).toString());
  }

  take(): string {
    const text = Buffer.concat(this.#parts).toString();
    [this.#parts, this.#size] = [[], 0];
    return text;
  }
}
