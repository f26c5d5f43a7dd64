// Every command line passes through here before it is parsed. The guards read the commands' own definitions, so a new
// flag has all of them, however it was declared.
import type { Command, Option } from "commander";
import { trimId } from "../../api/names.ts";
import { InputError } from "../../support/errors.ts";
import { excerpt } from "../../support/text.ts";
import { printWarning } from "../printers/output.ts";
import { findCommand, optionNamed, readsAsFlag, splitArguments } from "./arguments.ts";
import { BlankableOption, guardValue, RepeatableOption } from "./flags.ts";

/** Throws an InputError for what may be a slip. Returns the arguments with each flag in its long form. */
export function guardCommandLine(program: Command, args: string[]): string[] {
  guardCredentials(program, args);
  const { command, rest } = findCommand(program, args);
  if (!command) return args;
  const { flags, turnedOff, words } = splitArguments(command, rest);
  // The parser has no word for "off". With the command line as its source, the value also wins over the flag's variable.
  for (const option of turnedOff) command.setOptionValueWithSource(option.attributeName(), undefined, "cli");

  for (const [option, given] of Map.groupBy(flags, ({ option }) => option)) {
    const name = option.long ?? "";
    const values = given.flatMap(({ value }) => value ?? []);
    const swallowed = given.find(({ value = "", isAttached }) => !isAttached && readsAsFlag(command, value))?.value;
    if (swallowed !== undefined) {
      throw new InputError(
        `${name} has no value, because ${excerpt(swallowed, 60)} is a flag. Check for an unset variable. If that is the value, attach it with =.`,
      );
    }
    // An unset shell variable must not quietly turn a flag off.
    if (values.some((value) => trimId(value).trim() === "") && !(option instanceof BlankableOption)) {
      throw new InputError(`${name} must not be empty. Check for an unset variable.`);
    }
    if (values.length < 2 || option instanceof RepeatableOption) continue;
    // A dropped value can widen a revocation, which cannot be undone.
    if (command.name() === "revoke") throw new InputError(`${name} may be given only once`);
    if (new Set(values).size > 1) printWarning(`${name} is given more than once, and only its last value is used`);
  }
  return [command.name(), ...words];
}

/** Stops a credential before the parser or any error message can echo it. */
function guardCredentials(program: Command, args: string[]): void {
  const find = (name = ""): Option | undefined => {
    const option = optionNamed(program.commands, name);
    return option?.required ? option : undefined;
  };
  for (const [index, arg] of args.entries()) {
    // A value stands after its flag, after an equals sign, or right behind a short flag.
    const before = find(args[index - 1]);
    const [, name, attached] = (!before && (/^(--[\w-]+)=(.*)$/s.exec(arg) ?? /^(-\w)(.+)$/s.exec(arg))) || [];
    const option = before ?? find(name);
    guardValue(option?.long ?? `argument ${index + 1}`, attached ?? arg, option);
  }
}
