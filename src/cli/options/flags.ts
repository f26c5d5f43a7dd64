import { InvalidArgumentError, Option, type Command } from "commander";
import { parseDuration } from "../../audit/spec/times.ts";
import { NAMESPACE_NAME } from "../../kube/objects.ts";
import { InputError, messageOf } from "../../support/errors.ts";
import { assertIsPath, looksLikeCredential } from "../../support/secrets.ts";
import { DAY, HOUR } from "../../support/time.ts";
import { regionOfAddress } from "../../yandex/regions.ts";
import { io } from "../io.ts";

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
export function namespaces(text: string): string[] {
  return text.split(",").map((name) => namespace(name.trim()));
}

/** As kubectl reads it: a bare number is seconds, and 0 is no limit. */
export function requestTimeout(text: string): number {
  const [, amount, unit = "s"] = /^(\d+\.?\d*)(ms|s|m|h)?$/.exec(text) ?? [];
  const ms = amount === undefined ? duration(text) : Number(amount) * duration(`1${unit}`);
  return ms === 0 ? Infinity : Math.min(ms, DAY);
}

export function flag(flags: string, description: string, parse?: (text: string) => unknown): Option {
  const option = new Option(flags, description);
  return parse ? option.argParser(parse) : option;
}

/** A flag that collects its values. Any other flag has one value. */
export class RepeatableOption extends Option {
  constructor(flags: string, description: string, parse: (text: string) => string[] = (text) => [text]) {
    super(flags, `${description}; repeatable`);
    this.argParser((text, earlier: string[] | undefined) => [...(earlier ?? []), ...parse(text)]);
  }
}

/** A flag whose blank value means "none". Any other flag refuses a blank value. */
export class BlankableOption extends Option {}

export function takesFile({ flags }: Option): boolean {
  return flags.endsWith("<file>");
}

/** `source` is the flag or variable that gave the value. */
export function guardValue(source: string, value: string, option: Option | undefined): void {
  if (option && takesFile(option)) assertIsPath(source, value);
  else if (looksLikeCredential(value)) {
    throw new InputError(`${source} looks like a credential, which does not belong there, so it is not shown`);
  }
}

function onOrOff(text: string): boolean {
  if (!/^(true|1|yes|on|false|0|no|off)$/i.test(text)) throw new InvalidArgumentError("It must be true or false.");
  return /^(true|1|yes|on)$/i.test(text);
}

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
      const text = io().env[variable]?.trim();
      if (!text || command.getOptionValueSource(option.attributeName()) === "cli") continue;
      guardValue(variable, text, option);
      try {
        const parse = option.parseArg ?? (option.required ? String : onOrOff);
        const value: unknown = parse(text, undefined);
        command.setOptionValueWithSource(option.attributeName(), value, "env");
      } catch (error) {
        throw new InputError(`${variable} is invalid. ${messageOf(error)}`);
      }
    }
    if (command.getOptionValueSource("region") === "default" && !command.getOptionValue("iamEndpoint")) {
      command.setOptionValue(
        "region",
        regionOfEndpoint(io().env.YC_ENDPOINT?.trim()) ?? command.getOptionValue("region"),
      );
    }
  });
}

/** Terraform and yc choose a region by YC_ENDPOINT. A token for another installation must not go to the default one. */
function regionOfEndpoint(endpoint: string | undefined): string | undefined {
  if (!endpoint) return undefined;
  const region = regionOfAddress(endpoint);
  if (region) return region;
  throw new InputError(
    "YC_ENDPOINT is not the address of a region that is known here; give --region, or --iam-endpoint",
  );
}
