// Every command line passes through here before it is parsed. The guards read the commands' own definitions, so a new
// flag has all of them, however it was declared.
import type { Command, Option } from "commander";
import { trimId } from "../../api/names.ts";
import { InputError } from "../../support/errors.ts";
import { excerpt } from "../../support/text.ts";
import { printWarning } from "../printers/output.ts";
import { findCommand, optionNamed, readsAsFlag, splitArguments } from "./arguments.ts";
import { guardValue, RepeatableOption } from "./flags.ts";

const CLOUD = `authorized-key-file iam-token-file metadata-url federated-token-file service-account-id token-exchange-url
  region iam-endpoint organization-endpoint jwt-audience ca-file cloud-qps concurrency call-timeout`;
const TARGET = "organization-id group-id subject-id";

/**
 * What earlier releases accepted, and scripts may rely on. Never add to these lists: a new flag is refused if it is
 * repeated or blank. `revoke` has no entry, because there a dropped value can widen a revocation.
 */
export const RELEASED_EXCEPTIONS: Record<string, { lastValueWins: string; mayBeBlank?: string } | undefined> = {
  scan: { lastValueWins: `${CLOUD} ${TARGET} yc-profile filter since output`, mayBeBlank: "filter" },
  init: { lastValueWins: "namespace interval filter", mayBeBlank: "filter" },
  doctor: { lastValueWins: `${CLOUD} ${TARGET} yc-profile kubeconfig context` },
  status: { lastValueWins: "namespace selector kubeconfig context output" },
  tokens: { lastValueWins: "namespace kubeconfig context output since" },
  rescan: { lastValueWins: "namespace kubeconfig context output timeout" },
  operator: {
    lastValueWins: `${CLOUD} kubeconfig context watch-label-selector leader-election-namespace listen log-level`,
  },
  emulator: { lastValueWins: "listen data authorized-key-file tls-cert-file tls-key-file latency quota" },
};

/** Throws an InputError for what may be a slip. Returns the arguments with each flag in its long form. */
export function guardCommandLine(program: Command, args: string[]): string[] {
  guardCredentials(program, args);
  const { command, rest } = findCommand(program, args);
  if (!command) return args;
  const { flags, turnedOff, words } = splitArguments(command, rest);
  // The parser has no word for "off". With the command line as its source, the value also wins over the flag's variable.
  for (const option of turnedOff) command.setOptionValueWithSource(option.attributeName(), undefined, "cli");
  const isException = (kind: "lastValueWins" | "mayBeBlank", option: Option): boolean =>
    RELEASED_EXCEPTIONS[command.name()]?.[kind]?.split(/\s+/).includes(option.name()) ?? false;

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
    if (values.some((value) => trimId(value).trim() === "") && !isException("mayBeBlank", option)) {
      throw new InputError(`${name} must not be empty. Check for an unset variable.`);
    }
    if (values.length < 2 || option instanceof RepeatableOption) continue;
    if (!isException("lastValueWins", option)) throw new InputError(`${name} may be given only once`);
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
