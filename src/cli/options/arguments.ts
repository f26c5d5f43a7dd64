// Splits a command line into flags and their values, as kubectl does.
import type { Command, Option } from "commander";

export interface GivenFlag {
  option: Option;
  value?: string;
  /** The value stands in the same argument as the flag. */
  isAttached: boolean;
}

export function optionNamed(commands: readonly Command[], name: string): Option | undefined {
  return commands.flatMap(({ options }) => options).find(({ long, short }) => name === long || name === short);
}

/** The command and the arguments around it. Only a command that uses a cluster takes flags before its name. */
export function findCommand(program: Command, args: string[]): { command?: Command; rest: string[] } {
  const onCluster = program.commands.filter((command) => optionNamed([command], "--kubeconfig"));
  let index = 0;
  for (let arg = args[0]; arg?.startsWith("-"); arg = args[index]) {
    const name = arg.replace(/^-A(?=[a-z]$)/, "-");
    index += optionNamed(onCluster, name)?.required ? 2 : 1;
  }
  const command = (index === 0 ? program.commands : onCluster).find((each) => each.name() === args[index]);
  return { command, rest: args.toSpliced(index, 1) };
}

/** Whether a text would be a flag of the command, if it did not stand where a value is expected. */
export function readsAsFlag(command: Command, text: string): boolean {
  const name = text.startsWith("--") ? text.replace(/=.*/s, "") : text.slice(0, 2);
  return ["--", "--help", "-h", "--version", "-V"].includes(name) || optionNamed([command], name) !== undefined;
}

export interface Arguments {
  flags: GivenFlag[];
  /** The switches whose last mention is =false. */
  turnedOff: Set<Option>;
  /** The same arguments with each flag as --name=value, and without the switches that are turned off. */
  words: string[];
}

/** What is not understood is left for the parser. */
export function splitArguments(command: Command, args: string[]): Arguments {
  const flags: GivenFlag[] = [];
  const turnedOff = new Set<Option>();
  let words: string[] = [];
  const queue = [...args];
  for (let arg = queue.shift(); arg !== undefined; arg = queue.shift()) {
    if (arg === "--") return { flags, turnedOff, words: [...words, arg, ...queue] };
    const [, name = "", tail = ""] = /^(--[^=]+|-[^-])(.*)$/s.exec(arg) ?? [];
    const option = optionNamed([command], name);
    const isOn = switchValue(command, tail);
    if (option?.required) {
      const value = tail === "" ? queue.shift() : tail.replace(/^=/, "");
      flags.push({ option, value, isAttached: tail !== "" });
      words.push(value === undefined ? arg : `${option.long}=${value}`);
    } else if (option && /^[^=]/.test(tail)) {
      // Several short flags in one argument, as in -Ao json.
      queue.unshift(name, `-${tail}`);
    } else if (!option || isOn === undefined) words.push(arg);
    else if (isOn) {
      turnedOff.delete(option);
      words.push(name);
    } else {
      turnedOff.add(option);
      words = words.filter((word) => word !== option.long && word !== option.short);
    }
  }
  return { flags, turnedOff, words };
}

/** kubectl takes =true or =false after a switch, so the commands that use a cluster do too. */
function switchValue(command: Command, tail: string): boolean | undefined {
  if (tail === "") return true;
  return optionNamed([command], "--kubeconfig") && /^=(true|false)$/.test(tail) ? tail === "=true" : undefined;
}
