// Asks the cloud's own command line, yc, for what the user has already set up. Its files are never read.
import { InputError, messageOf } from "../../support/errors.ts";
import { withoutOpaqueWords, withoutPossibleCredentials } from "../../support/secrets.ts";
import { excerpt, printableLines } from "../../support/text.ts";
import { MINUTE, SECOND } from "../../support/time.ts";
import { io } from "../io.ts";
import { printNote, writeStderr } from "../printers/output.ts";
import { findOnPath, hasTerminal, runProgram } from "./subprocess.ts";

/** A person at a terminal may be signing in through a browser. In a pipeline nobody will. */
const TIMEOUT = { terminal: 3 * MINUTE, pipeline: 15 * SECOND };
const SLOW_AFTER = 3 * SECOND;

export interface YcFlags {
  ycProfile?: string;
  callTimeout: number;
}

export function hasYc(): boolean {
  return findOnPath("yc") !== undefined;
}

export function ycProfileOf({ ycProfile }: YcFlags): string | undefined {
  return ycProfile ?? (io().env.YC_PROFILE?.trim() || undefined);
}

/** Throws an InputError. */
export async function ycIamToken(flags: YcFlags): Promise<string> {
  const fix = "Run it in a terminal to sign in, or give other credentials, such as --authorized-key-file.";
  const lines = await runYc(["iam", "create-token"], flags, fix);
  // yc may print notices around the token, and the token's prefix is not promised to stay.
  const token =
    // A profile's format may be JSON or YAML.
    /\biam_?token["']?\s*:\s*["']?([\w.=+-]+)/i.exec(lines.join("\n"))?.[1] ??
    lines.findLast((line) => /^t1\.[!-~]+$/.test(line)) ??
    lines.findLast((line) => /^[\w.=+-]{16,}$/.test(line));
  if (token === undefined) throw new InputError(`yc iam create-token printed no IAM token. ${fix}`);
  return token;
}

/** Undefined if the profile has none. Throws an InputError. */
export async function ycOrganization(flags: YcFlags): Promise<string | undefined> {
  const lines = await runYc(["config", "get", "organization-id"], flags, "Give --organization-id.");
  // What yc prints for a key that is not set is not documented.
  const values = lines.map((line) => line.replace(/^\{?\s*"?organization[-_]?id"?\s*:\s*|["'},]/gi, "").trim());
  const words = values.filter(
    (line) => /^[a-z0-9][\w-]{0,49}$/.test(line) && !/^(null|nil|none|unset|undefined)$/.test(line),
  );
  return words.findLast((word) => /^[a-z0-9]{20}$/.test(word)) ?? words.at(-1);
}

async function runYc(words: string[], flags: YcFlags, fix: string): Promise<string[]> {
  const name = `yc ${words.join(" ")}`;
  if (!hasYc()) throw new InputError(`yc is not on the PATH. Install it, or give other credentials than --yc-profile.`);
  const profile = ycProfileOf(flags);
  const atTerminal = io().stderr.columns !== undefined && hasTerminal() && !io().env.CI;
  const slow = atTerminal
    ? setTimeout(
        () => printNote(`waiting for ${name}, which may need an answer or a sign-in through a browser`),
        SLOW_AFTER,
      )
    : undefined;
  let stderr = "";
  const relays = atTerminal ? { stdout: new Relay(promptsIn), stderr: new Relay(String) } : undefined;
  try {
    const stdout = await runProgram({
      command: "yc",
      args: profile === undefined ? words : [...words, "--profile", profile],
      // These variables would override the profile that was chosen.
      env: { ...io().env, YC_IAM_TOKEN: undefined, YC_TOKEN: undefined },
      timeout: atTerminal ? TIMEOUT.terminal : Math.min(flags.callTimeout, TIMEOUT.pipeline),
      interactive: atTerminal,
      onStdout: (text) => relays?.stdout.add(text),
      onStderr: (text) => (relays ? relays.stderr.add(text) : (stderr = (stderr + text).slice(0, 10_000))),
    });
    return stdout.split(/[\r\n]+/).map((line) => line.trim());
  } catch (error) {
    const why = messageOf(error).replace(/^gave no answer.*/, "$&, and may be waiting for a browser");
    const said = excerpt(withoutOpaqueWords(stderr).trim().replace(/\s+/g, " "), 300);
    throw new InputError(`${name} ${why}. ${fix}${said && ` ${YC_SAID} ${said}`}`);
  } finally {
    clearTimeout(slow);
    relays?.stderr.flush();
    relays?.stdout.discard();
  }
}

/** Introduces yc's own words in a message. */
export const YC_SAID = "yc said:";

/** Shows a person what yc prints. It waits for a pause first, so that a credential is never split in two and missed. */
class Relay {
  readonly #select: (text: string) => string;
  #pending = "";
  #timer: NodeJS.Timeout | undefined;

  constructor(select: (text: string) => string) {
    this.#select = select;
  }

  add(text: string): void {
    clearTimeout(this.#timer);
    this.#pending = (this.#pending + text).slice(0, 10_000);
    this.#timer = setTimeout(() => this.flush(), 200);
  }

  flush(): void {
    // A link to sign in through must stay whole.
    const words = withoutPossibleCredentials(this.#select(this.#pending)).split(/(https:\/\/\S+)/);
    const text = words.map((part, index) => (index % 2 === 0 ? withoutOpaqueWords(part) : part)).join("");
    writeStderr(printableLines(text.replace(/\r/g, "")));
    this.discard();
  }

  discard(): void {
    clearTimeout(this.#timer);
    this.#pending = "";
  }
}

/** It is not documented on which stream yc asks. Its standard output also has the token, so only sentences are shown. */
function promptsIn(stdout: string): string {
  return stdout
    .split(/(?<=\n)/)
    .filter((line) => /\p{L}.* \S*\p{L}/u.test(line) && !/iam_?token|expires_?at/i.test(line))
    .join("");
}
