// Runs another program for its output. It never outlives its timeout or this process.
import { spawn, type ChildProcess } from "node:child_process";
import { accessSync, closeSync, constants, openSync, statSync } from "node:fs";
import { delimiter, join } from "node:path";
import { isatty } from "node:tty";
import { printDuration } from "../../audit/spec/times.ts";
import type { PluginRunner } from "../../kube/kubeconfig/exec-plugin.ts";
import { io } from "../io.ts";

const TERMINAL = "/dev/tty";
const MAX_OUTPUT = 1024 * 1024;
const ENDING_SIGNALS = ["SIGINT", "SIGTERM", "SIGHUP"] as const;
/** A program may leave behind a child, such as a browser, that keeps its output open. */
const DRAIN_AFTER_EXIT = 1000;

export interface Program {
  command: string;
  args: string[];
  env: NodeJS.ProcessEnv;
  timeout: number;
  /** Whether it may read the terminal, even if our own standard input is a pipe. */
  interactive?: boolean;
  /** Receives its standard output as it arrives. */
  onStdout?: (text: string) => void;
  /** Receives its standard error, which otherwise goes to ours. */
  onStderr?: (text: string) => void;
}

/** Resolves to the program's standard output. An error's message continues a sentence about the program. */
export function runProgram({ command, args, env, timeout, interactive, onStdout, onStderr }: Program): Promise<string> {
  return new Promise((resolve, reject) => {
    // A group of its own lets us end what the program started too, but would cut it off from the terminal.
    const detached = process.platform !== "win32" && !hasTerminal();
    // Set up before the program starts, or a signal in between would leave it running.
    const started: ChildProcess[] = [];
    const release = beforeExit(() => started.forEach((each) => end(each, detached)));
    const terminal = interactive && !isatty(0) ? openSync(TERMINAL, "r") : undefined;
    const child = spawn(findOnPath(command) ?? command, args, {
      env,
      stdio: [terminal ?? (interactive ? "inherit" : "ignore"), "pipe", onStderr ? "pipe" : "inherit"],
      detached,
    });
    started.push(child);
    if (terminal !== undefined) closeSync(terminal);
    const chunks: Buffer[] = [];
    let size = 0;
    let timer = setTimeout(() => giveUp(`gave no answer in ${printDuration(timeout)}`), timeout);
    function settle(error?: Error): void {
      clearTimeout(timer);
      release();
      if (error) reject(error);
      else resolve(Buffer.concat(chunks).toString());
    }
    function giveUp(why: string): void {
      end(child, detached);
      settle(new Error(why));
    }
    function ended(code: number | null, signal: string | null): void {
      settle(code === 0 ? undefined : new Error(signal ? `was ended by ${signal}` : `failed with exit code ${code}`));
    }
    child.stdout?.on("data", (chunk: Buffer) => {
      if ((size += chunk.length) > MAX_OUTPUT) giveUp("printed more than a MiB");
      else chunks.push(chunk);
      onStdout?.(chunk.toString());
    });
    child.stderr?.setEncoding("utf8").on("data", (text: string) => onStderr?.(text));
    child.on("error", settle).on("close", ended);
    child.on("exit", (code, signal) => {
      if (size === 0 && code === 0) return;
      clearTimeout(timer);
      timer = setTimeout(() => ended(code, signal), DRAIN_AFTER_EXIT);
    });
  });
}

/** kubectl looks a command up on its own PATH, where Node would take the PATH that the program is given. */
export function findOnPath(command: string): string | undefined {
  if (command.includes("/")) return command;
  const names = process.platform === "win32" ? [`${command}.exe`, command] : [command];
  return (io().env.PATH ?? "")
    .split(delimiter)
    .filter(Boolean)
    .flatMap((folder) => names.map((name) => join(folder, name)))
    .find((path) => succeeds(() => accessSync(path, constants.X_OK)) && statSync(path).isFile());
}

function end(child: ChildProcess, detached: boolean): void {
  try {
    if (child.pid !== undefined) process.kill(detached ? -child.pid : child.pid, "SIGKILL");
  } catch {
    // It has ended by itself.
  }
}

/** Runs `cleanUp` however this process ends, short of SIGKILL, until the result is called. */
function beforeExit(cleanUp: () => void): () => void {
  const onSignal = (signal: NodeJS.Signals): void => {
    cleanUp();
    release();
    // Listening has taken away the signal's default action. Give that back, unless the command has its own.
    if (process.listenerCount(signal) === 0) process.kill(process.pid, signal);
  };
  function release(): void {
    process.off("exit", cleanUp);
    for (const signal of ENDING_SIGNALS) process.off(signal, onSignal);
  }
  process.on("exit", cleanUp);
  for (const signal of ENDING_SIGNALS) process.prependListener(signal, onSignal);
  return release;
}

export function hasTerminal(): boolean {
  return isatty(0) || succeeds(() => closeSync(openSync(TERMINAL, "r")));
}

function succeeds(attempt: () => void): boolean {
  try {
    attempt();
    return true;
  } catch {
    return false;
  }
}

/** Runs a kubeconfig's exec plugins. */
export function pluginRunner(timeout: number): PluginRunner {
  return {
    interactive: isatty(0),
    run: ({ command, args, env, interactive }) =>
      runProgram({ command, args, interactive, timeout, env: { ...io().env, ...env } }),
  };
}
