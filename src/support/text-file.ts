import { isUtf8 } from "node:buffer";
import { createReadStream, existsSync } from "node:fs";
import { TextDecoder } from "node:util";
import { codeOf, InputError, messageOf } from "./errors.ts";
import { contentInPlaceOfPath, looksLikeContent } from "./secrets.ts";

export const MAX_BYTES = 16 * 1024 * 1024;

export interface TextFile {
  name: string;
  text: string;
  /** The bytes were neither UTF-8 nor UTF-16, and were taken for Windows-1251. */
  guessed: boolean;
  /** Where lines were left out of `text`: how many, and after which of its lines. */
  skipped?: { afterLine: number; lines: number }[];
  /** The text that those lines were left out of, if it was itself shortened. */
  cutFrom?: TextFile;
}

/** The number that a line of `text` has in the user's file. */
export function lineInFile({ skipped = [], cutFrom }: TextFile, line: number): number {
  const before = skipped.reduce((sum, gap) => sum + (gap.afterLine < line ? gap.lines : 0), line);
  return cutFrom ? lineInFile(cutFrom, before) : before;
}

/** Turns bytes into text with plain line feeds, however an editor or PowerShell saved them. */
export function decodeText(name: string, bytes: Buffer): TextFile {
  const encoding = detectEncoding(bytes);
  const text = new TextDecoder(encoding).decode(bytes);
  if (text.includes("\0") || (encoding !== "utf-8" && text.includes("\ufffd"))) {
    throw notText(name);
  }
  // Piece by piece, because one replacement of millions of line ends takes hundreds of megabytes.
  const withLineFeeds = text.replace(/[^]{1,65536}\r*\n?/g, (piece) => piece.split(/\r+\n?/).join("\n"));
  // Files joined with `cat` carry a byte-order mark at the start of each part.
  return { name, text: withLineFeeds.replace(/^\ufeff+/gm, ""), guessed: encoding === "windows-1251" };
}

function notText(name: string): InputError {
  return new InputError(`${name}: is not text in UTF-8, UTF-16 or Windows-1251; save it as UTF-8`);
}

function detectEncoding(bytes: Buffer): string {
  const [first, second] = bytes;
  if ((first === 0xff && second === 0xfe) || (first !== 0 && second === 0)) return "utf-16le";
  if ((first === 0xfe && second === 0xff) || (first === 0 && second !== 0)) return "utf-16be";
  return isUtf8(bytes) ? "utf-8" : "windows-1251";
}

const READ_ERRORS: Record<string, string> = {
  ENOENT: "no such file",
  EACCES: "no permission to read it",
  EISDIR: "is a folder, not a file",
};

export function unreadable(name: string, error: unknown): InputError {
  if (looksLikeContent(name) && !existsSync(name)) return contentInPlaceOfPath("a file's name");
  return new InputError(`${name}: ${READ_ERRORS[codeOf(error) ?? ""] ?? messageOf(error)}`);
}

/**
 * The bytes of a file, or of a stream in its place, with UTF-16 turned into UTF-8. In every encoding that is left, ASCII
 * reads as itself.
 */
export async function* readChunks(name: string, stream?: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
  let head: Buffer | undefined = Buffer.alloc(0);
  let utf16: TextDecoder | undefined;
  try {
    for await (let chunk of stream ?? (createReadStream(name) as AsyncIterable<Buffer>)) {
      if (head) {
        chunk = head = Buffer.concat([head, chunk]);
        if (head.length < 2) continue;
        const encoding = detectEncoding(head.subarray(0, 2));
        if (encoding.startsWith("utf-16")) utf16 = new TextDecoder(encoding, { fatal: true });
        head = undefined;
      }
      if (utf16) chunk = Buffer.from(utf16.decode(chunk, { stream: true }));
      yield chunk;
    }
    yield head ?? Buffer.from(utf16?.decode() ?? "");
  } catch (error) {
    throw codeOf(error) === "ERR_ENCODING_INVALID_ENCODED_DATA" ? notText(name) : unreadable(name, error);
  }
}

/** Counts as it reads, since a pipe or a device has no size to ask for. */
export async function readText(name: string, chunks: AsyncIterable<Buffer> = readChunks(name)): Promise<TextFile> {
  const all: Buffer[] = [];
  let size = 0;
  for await (const chunk of chunks) {
    if ((size += chunk.length) > MAX_BYTES) throw tooLarge(name);
    all.push(chunk);
  }
  return decodeText(name, Buffer.concat(all));
}

export function tooLarge(name: string): InputError {
  return new InputError(`${name}: is larger than the limit of 16 MiB`);
}
