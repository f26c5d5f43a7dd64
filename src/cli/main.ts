import { constants } from "node:os";
import { CommanderError, type Command } from "commander";
import { EXIT, type ExitCode } from "../audit/status/verdict.ts";
import { codeOf, InputError, messageOf } from "../support/errors.ts";
import { withoutCredentials } from "../support/secrets.ts";
import { io } from "./io.ts";
import { print } from "./printers/output.ts";
import { guardCommandLine } from "./options/guards.ts";
import { errorDocumentOf } from "./printers/formats.ts";
import { OutputError, printError } from "./printers/output.ts";
import { buildProgram } from "./program.ts";

export async function main(args: string[]): Promise<void> {
  // A reader that closes the pipe early, such as `head`, is no error and must not change the exit code.
  for (const stream of [process.stdout, process.stderr]) {
    stream.on("error", (error) => {
      if (codeOf(error) === "EPIPE") return;
      if (stream === process.stdout) printError(new OutputError(error).message);
      process.exit(EXIT.failed);
    });
  }
  if (process.pid === 1) endOnSignals();
  process.exitCode = await runCommand(args);
  // A connection attempt to a silent peer, or an exec plugin that hangs, would keep the process alive.
  await Promise.allSettled([io().stdout.write(""), io().stderr.write("")]);
  process.exit();
}

/** The kernel gives a container's first process no default action for a signal. A command's own handler still wins. */
function endOnSignals(): void {
  for (const signal of ["SIGTERM", "SIGINT", "SIGHUP"] as const) {
    process.on(signal, () => {
      if (process.listenerCount(signal) === 1) process.exit(128 + constants.signals[signal]);
    });
  }
}

/** Runs one command line. Every error becomes a message and an exit code. */
export async function runCommand(args: string[]): Promise<ExitCode> {
  let exitCode: ExitCode = EXIT.done;
  const program = buildProgram((code) => (exitCode = code));
  try {
    await program.parseAsync(guardCommandLine(program, args), { from: "user" });
    return exitCode;
  } catch (error) {
    // Commander has printed its own error, or the help that was asked for.
    const isUsage = error instanceof CommanderError;
    if (isUsage && error.exitCode === 0) return EXIT.done;
    if (!isUsage) printError(messageOf(error));
    if (!(error instanceof OutputError)) await printErrorDocument(program, args, messageOf(error));
    return isUsage || error instanceof InputError ? EXIT.usage : EXIT.failed;
  }
}

/** A CI system shows an empty report as "no failures". The arguments may be wrong, so they are only searched for -o. */
async function printErrorDocument(program: Command, args: string[], message: string): Promise<void> {
  const formats = [...args.join("\0").matchAll(/(?:^|\0)(?:-A?o[=\0]?|--output[=\0])(\w+)/g)].map(
    ([, name = ""]) => name,
  );
  const load = formats.map(errorDocumentOf).findLast((each) => each !== undefined);
  const name = args.find((arg) => program.commands.some((command) => command.name() === arg)) ?? program.name();
  // If the output cannot be written either, the first error is still the one to report.
  if (load) await print((await load())(name, withoutCredentials(message))).catch(() => {});
}
