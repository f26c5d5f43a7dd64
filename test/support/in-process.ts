// Runs a command in this process, which takes milliseconds where a new process takes a good part of a second.
import { withIo } from "../../src/cli/io.ts";
import { runCommand } from "../../src/cli/main.ts";
import { cleanEnv } from "./process.ts";

/** What `run` prints. `columns` makes both outputs a terminal of that width, and `screen` is what a person would see. */
export async function captured(run, { env = {}, input = "", columns = undefined as any } = {}) {
  const printed = { stdout: "", stderr: "", screen: "" };
  const output = (name) => ({
    columns,
    async write(text) {
      printed[name] += text;
      if (!text.startsWith("\r")) printed.screen += text;
    },
  });
  const io = {
    env: cleanEnv(env),
    stdin: async function* () {
      yield Buffer.from(input);
    },
    stdout: output("stdout"),
    stderr: output("stderr"),
    shutdownSignal: () => new AbortController().signal,
  };
  const code = await withIo(io, run);
  const { screen, ...streams } = printed;
  return { code, ...streams, ...(columns && { screen }) };
}

export const inProcess = (args, options = {}): Promise<any> => captured(() => runCommand(args), options);
