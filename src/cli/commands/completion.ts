import type { Command, Option } from "commander";
import { MIN_LEVELS } from "../../api/names.ts";
import { EXIT, type ExitCode } from "../../audit/status/verdict.ts";
import { takesFile } from "../options/flags.ts";
import { COMPLETION_SCRIPTS, type CompletedCommand, type CompletedFlag } from "../printers/completion.ts";
import { print } from "../printers/output.ts";

/** The script is made from the program's own commands and flags. It calls nothing, so no foreign text can reach it. */
export async function run(shell: keyof typeof COMPLETION_SCRIPTS, _flags: object, self: Command): Promise<ExitCode> {
  await print([COMPLETION_SCRIPTS[shell](describeCommands(self.parent ?? self))]);
  return EXIT.done;
}

export function describeCommands(program: Command): CompletedCommand[] {
  return program.commands.map((command) => ({
    name: command.name(),
    description: command.description(),
    values: command.registeredArguments[0]?.argChoices ?? [],
    flags: command.createHelp().visibleOptions(command).map(flagOf),
  }));
}

function flagOf(option: Option): CompletedFlag {
  const { long = "", short, description, required, argChoices } = option;
  const choices = argChoices ?? (long.endsWith("protection-level") ? [...MIN_LEVELS] : []);
  return { long, short, description, value: !required ? undefined : takesFile(option) ? "file" : choices };
}
