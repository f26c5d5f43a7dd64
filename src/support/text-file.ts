// Reads users' files as kubectl does: as UTF-8, or as UTF-16 if they start with its mark. An invalid byte becomes U+FFFD.
import { createReadStream, existsSync } from "node:fs";
import { getBOMEncoding } from "@exodus/bytes/encoding-lite.js";
import { codeOf, InputError, messageOf } from "./errors.ts";
import { contentInPlaceOfPath, looksLikeContent } from "./secrets.ts";

export const MAX_BYTES = 16 * 1024 * 1024;
export const NOT_TEXT = "is not text in UTF-8, or in UTF-16 with a byte-order mark; save it as UTF-8";

export interface TextFile {
  name: string;
  text: string;
  /** Where lines were left out of `text`: how many, and after which of its lines. */
  skipped?: { afterLine: number; lines: number }[];
}

/** The number that a line of `text` has in the user's file. */
export function lineInFile({ skipped = [] }: TextFile, line: number): number {
  return skipped.reduce((sum, gap) => sum + (gap.afterLine < line ? gap.lines : 0), line);
}

function decoderFor(firstBytes: Buffer): InstanceType<typeof TextDecoder> {
  return new TextDecoder(getBOMEncoding(firstBytes) ?? "utf-8");
}

export function decodeText(name: string, bytes: Buffer): TextFile {
  return withLineFeeds(name, decoderFor(bytes).decode(bytes));
}

/** The text of a file, or of a stream in its place, piece by piece. */
export async function* readChunks(name: string, stream?: AsyncIterable<Buffer>): AsyncGenerator<string> {
  let decoder: ReturnType<typeof decoderFor> | undefined;
  try {
    for await (const chunk of stream ?? (createReadStream(name) as AsyncIterable<Buffer>)) {
      decoder ??= decoderFor(chunk);
      // UTF-8 that was appended to UTF-16 would decode without an error, into text that means nothing.
      if (decoder.encoding !== "utf-8" && /[a-z]{4}:\s/.test(chunk.toString("latin1"))) throw new Error(NOT_TEXT);
      yield decoder.decode(chunk, { stream: true });
    }
  } catch (error) {
    throw unreadable(name, error);
  }
  yield decoder?.decode() ?? "";
}

/** Counts as it reads, since a pipe or a device has no size to ask for. */
export async function readText(name: string, chunks: AsyncIterable<string> = readChunks(name)): Promise<TextFile> {
  let [text, size] = ["", 0];
  for await (const chunk of chunks) {
    if ((size += Buffer.byteLength(chunk)) > MAX_BYTES) throw tooLarge(name);
    text += chunk;
  }
  return withLineFeeds(name, text);
}

function withLineFeeds(name: string, text: string): TextFile {
  if (text.includes("\0")) throw new InputError(`${name}: ${NOT_TEXT}`);
  // Piece by piece, because one replacement of millions of line ends takes hundreds of megabytes.
  const plain = text.replace(/[^]{1,65536}\r*\n?/g, (piece) => piece.split(/\r+\n?/).join("\n"));
  // Files joined with `cat` carry a byte-order mark at the start of each part.
  return { name, text: plain.replace(/^\ufeff+/gm, "") };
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

export function tooLarge(name: string, limit = "16 MiB"): InputError {
  return new InputError(`${name}: is larger than the limit of ${limit}`);
}
