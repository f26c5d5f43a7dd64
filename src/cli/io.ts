// What a command takes from its process. Tests put their own in its place, to run a command without starting one.
import { AsyncLocalStorage } from "node:async_hooks";
import { fstatSync, writeSync } from "node:fs";
import { setImmediate } from "node:timers/promises";

export interface Output {
  /** Resolves once the text has left this process. A file that cannot take the text throws at once. */
  write: (text: string) => Promise<void>;
  /** Set if the output is a terminal. */
  columns?: number;
  /** The stream behind it, which knows whether it takes colour. */
  stream?: NodeJS.WriteStream;
}

export interface Io {
  env: NodeJS.ProcessEnv;
  stdin: () => AsyncIterable<Buffer>;
  stdout: Output;
  stderr: Output;
  /** Aborts on any of these signals. A second one of the same kind ends the process at once. */
  shutdownSignal: (names?: NodeJS.Signals[]) => AbortSignal;
}

const current = new AsyncLocalStorage<Io>();
let ofProcess: Io | undefined;

export function io(): Io {
  return current.getStore() ?? (ofProcess ??= processIo());
}

export function withIo<T>(replacement: Io, run: () => T): T {
  return current.run(replacement, run);
}

function processIo(): Io {
  const stats = fstatSync(1);
  const isStream = stats.isFIFO() || stats.isSocket() || process.stdout.isTTY;
  return {
    env: process.env,
    stdin: () => process.stdin,
    stdout: isStream ? toStream(process.stdout) : { write: writeToFile, stream: process.stdout },
    stderr: toStream(process.stderr),
    shutdownSignal(names = ["SIGINT", "SIGTERM"]) {
      const controller = new AbortController();
      for (const name of names) process.once(name, () => controller.abort());
      return controller.signal;
    },
  };
}

function toStream(stream: NodeJS.WriteStream): Output {
  return {
    stream,
    columns: stream.isTTY ? stream.columns || 80 : undefined,
    write: (text) =>
      new Promise((resolve, reject) => stream.write(text, (error) => (error ? reject(error) : resolve()))),
  };
}

/** For a regular file, process.stdout ignores a short write, which is the first sign of a full disk. */
function writeToFile(text: string): Promise<void> {
  for (let bytes = Buffer.from(text); bytes.length > 0;) bytes = bytes.subarray(writeSync(1, bytes));
  // This lets a signal's handler run during a long output.
  return setImmediate();
}
