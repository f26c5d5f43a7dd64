import { InvalidArgumentError, Option, type Command } from "commander";
import { parseDuration } from "../../audit/spec/times.ts";
import { NAMESPACE_NAME } from "../../kube/objects.ts";
import { InputError, messageOf } from "../../support/errors.ts";
import { HOUR } from "../../support/time.ts";
import { guardValue } from "./secret-guard.ts";

export function nonEmpty(text: string): string {
  // An unset shell variable must not quietly turn a flag off.
  if (text.trim() === "") throw new InvalidArgumentError("It must not be empty.");
  return text;
}

export function repeated(text: string, earlier: string[] = []): string[] {
  return [...earlier, nonEmpty(text)];
}

export function numberFrom(min: number, kind: "whole" | "any"): (text: string) => number {
  return (text) => {
    const value = Number(text);
    if (!(kind === "whole" ? /^\d+$/ : /^\d*\.?\d+$/).test(text) || value < min || value > 100_000) {
      throw new InvalidArgumentError(`It must be a${kind === "whole" ? " whole" : ""} number from ${min} to 100000.`);
    }
    return value;
  };
}

function duration(text: string): number {
  try {
    return parseDuration(text);
  } catch (error) {
    throw new InvalidArgumentError(`It ${messageOf(error)}.`);
  }
}

export function positiveDuration(text: string): number {
  const ms = duration(text);
  if (ms === 0) throw new InvalidArgumentError("It must be longer than zero.");
  return ms;
}

/** From 1ms to 1h. */
export function shortDuration(text: string): number {
  const ms = duration(text);
  if (ms === 0 || ms > HOUR) throw new InvalidArgumentError("It must be from 1ms to 1h.");
  return ms;
}

/** An empty host is every address of both IP families. */
export function hostAndPort(text: string): { host: string; port: number } {
  const [, bracketed, plain, port] = /^(?:\[([0-9a-fA-F:.]+)\]|([\w.-]*)):(\d{1,5})$/.exec(text) ?? [];
  if (port === undefined || Number(port) > 65_535) {
    throw new InvalidArgumentError("It must be HOST:PORT, with no scheme or path.");
  }
  return { host: bracketed ?? plain ?? "", port: Number(port) };
}

export function endpoint(text: string): string {
  if (text.startsWith(":")) throw new InvalidArgumentError("It needs a host before the port.");
  hostAndPort(text);
  if (!URL.canParse(`https://${text}`)) throw new InvalidArgumentError("Its host is not a name or an address.");
  return text;
}

export function httpUrl(text: string): URL {
  const url = URL.parse(text);
  if (!url || !/^https?:$/.test(url.protocol)) throw new InvalidArgumentError("It must be an http or https URL.");
  return url;
}

export function namespace(text: string): string {
  if (!NAMESPACE_NAME.test(text)) throw new InvalidArgumentError("It is not the name of a namespace.");
  return text;
}

/** Commas separate names too, since a variable cannot be repeated. */
export function namespaces(text: string, earlier: string[] = []): string[] {
  return [...new Set([...earlier, ...text.split(",").map((name) => namespace(name.trim()))])];
}

export function flag<T>(
  flags: string,
  description: string,
  parse: (text: string, previous: T | undefined) => T = nonEmpty as (text: string) => T,
): Option {
  const option = new Option(flags, description);
  return option.required ? option.argParser(parse) : option;
}

const SWITCH: Record<string, boolean> = {
  true: true,
  1: true,
  yes: true,
  on: true,
  false: false,
  0: false,
  no: false,
  off: false,
};

/**
 * Adds flags that can also come from TOKEN_AUDIT_* variables. Commander's own support takes any value of a switch,
 * "false" included, for on, which would turn TLS off.
 */
export function addEnvironmentFlags(command: Command, which: string, options: Option[]): Command {
  for (const option of options) command.addOption(option);
  command.addHelpText("after", `\n${which} is also a variable: --iam-endpoint is TOKEN_AUDIT_IAM_ENDPOINT.`);
  return command.hook("preAction", () => {
    for (const option of options) {
      const variable = `TOKEN_AUDIT_${option.name().toUpperCase().replaceAll("-", "_")}`;
      const text = process.env[variable]?.trim();
      if (!text || command.getOptionValueSource(option.attributeName()) === "cli") continue;
      guardValue(variable, text, option);
      try {
        const value: unknown = option.parseArg ? option.parseArg(text, undefined) : SWITCH[text.toLowerCase()];
        if (typeof value === "undefined") throw new InvalidArgumentError("It must be true or false.");
        command.setOptionValueWithSource(option.attributeName(), value, "env");
      } catch (error) {
        throw new InputError(`${variable} is invalid. ${messageOf(error)}`);
      }
    }
  });
}
