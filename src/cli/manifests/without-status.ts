// Reads a manifest without the content of its statuses. The output of `scan` or `kubectl get` may list a million tokens
// there, far more than the YAML parser can hold, and no command that reads manifests uses a status.
import { statusSchema } from "../../api/status.ts";
import { MAX_BYTES, readChunks, readText, tooLarge, type TextFile } from "../../support/text-file.ts";

const STATUS = /^( *)(?:status:|"status": \{)\r?$/;
const FIELD_OF_STATUS = new RegExp(`^ +"?(${Object.keys(statusSchema.shape).join("|")})"?:`);
/** An endless stream must end somewhere. This is several times the output for a million tokens. */
const MAX_SKIPPED_BYTES = 4 * 1024 ** 3;

export async function readWithoutStatus(name: string, stream?: AsyncIterable<Buffer>): Promise<TextFile> {
  const skipped: NonNullable<TextFile["skipped"]> = [];
  let [keptLines, skippedBytes, previous] = [0, 0, ""];
  /** While a status is skipped: the indentation that its lines start with, and how many there were. */
  let status: { indent: string; afterLine: number; lines: number } | undefined;

  function keep(line: string): boolean {
    if (!status) {
      const indent = STATUS.exec(previous)?.[1]?.concat(" ");
      if (indent && line.startsWith(indent) && FIELD_OF_STATUS.test(line)) {
        status = { indent, afterLine: keptLines, lines: 0 };
        skipped.push(status);
      }
    }
    previous = line;
    if (status && (line.startsWith(status.indent) || line.trim() === "")) {
      status.lines++;
      if ((skippedBytes += line.length + 1) > MAX_SKIPPED_BYTES) throw tooLarge(name, "4 GiB for statuses");
      return false;
    }
    status = undefined;
    keptLines++;
    return true;
  }

  async function* kept(): AsyncGenerator<string> {
    let rest = "";
    for await (const chunk of readChunks(name, stream)) {
      const lines = chunk.split("\n");
      lines[0] = rest + (lines[0] ?? "");
      rest = lines.pop() ?? "";
      if (rest.length > MAX_BYTES) throw tooLarge(name);
      yield [...lines.filter(keep), ""].join("\n");
    }
    if (keep(rest)) yield rest;
  }
  return { ...(await readText(name, kept())), skipped };
}
