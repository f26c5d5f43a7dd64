import { spawn } from "node:child_process";
import { existsSync, mkdtempSync, readdirSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { delimiter, join, resolve } from "node:path";

export const ROOT = join(import.meta.dirname, "../..");
export const COMMAND = join(ROOT, "dist/token-audit.js");

const children = new Set<any>();
const folders: string[] = [];

/** Ends what this process started and removes its scratch folders. */
export function cleanUp() {
  for (const child of children) child.kill("SIGKILL");
  for (const folder of folders.splice(0)) rmSync(folder, { recursive: true, force: true, maxRetries: 5 });
}
process.on("exit", cleanUp);

export function scratchFolder() {
  const folder = mkdtempSync(join(tmpdir(), "token-audit-"));
  folders.push(folder);
  return folder;
}

export function scratchFile(name, content) {
  const file = join(scratchFolder(), name);
  writeFileSync(file, content);
  return file;
}

let home;

/** The commands fall back on yc, and a developer's own yc would reach the real cloud. */
const PATH_WITHOUT_YC = process.env
  .PATH!.split(delimiter)
  .map((folder) => (existsSync(join(folder, "yc")) ? linksWithoutYc(folder) : folder))
  .join(delimiter);

function linksWithoutYc(folder) {
  const copy = scratchFolder();
  for (const name of readdirSync(folder)) if (name !== "yc") symlinkSync(resolve(folder, name), join(copy, name));
  return copy;
}

/** Nothing of the user's own: no kubeconfig, cloud token, proxy or setting can reach a program under test. */
export function cleanEnv(extra = {}) {
  return { PATH: PATH_WITHOUT_YC, HOME: (home ??= scratchFolder()), ...extra };
}

/** Starts a program and gathers its output. */
export function start(program, args, { input, keepInput, ...options }: any = {}) {
  const child = spawn(program, args, { env: cleanEnv(), cwd: ROOT, ...options });
  children.add(child);
  const running = {
    child,
    stdout: "",
    stderr: "",
    ended: false,
    exit: undefined as any,
    async stop(signal: NodeJS.Signals = "SIGKILL") {
      child.kill(signal);
      return running.exit;
    },
  };
  child.stdout.setEncoding("utf8").on("data", (text) => (running.stdout += text));
  child.stderr.setEncoding("utf8").on("data", (text) => (running.stderr += text));
  child.stdin.on("error", () => {});
  if (!keepInput) child.stdin.end(input);
  child.on("error", (error) => (running.stderr += error.message));
  running.exit = new Promise((resolve) =>
    child.on("close", (code) => {
      children.delete(child);
      running.ended = true;
      resolve({ code, stdout: running.stdout, stderr: running.stderr });
    }),
  );
  return running;
}

/** The program's standard output. Throws unless it exits 0. */
export async function run(program, args, options = {}) {
  const { code, stdout, stderr } = await start(program, args, options).exit;
  if (code !== 0) throw new Error(`${program} ${args.join(" ")} exited ${code}:\n${stderr}${stdout}`);
  return stdout;
}

/** Runs the built command to its end. */
export function tokenAudit(args, { env, ...options }: any = {}) {
  return start(process.execPath, [COMMAND, ...args], { env: cleanEnv(env), ...options }).exit;
}

/** The first truthy result of `check`, which may throw until then. */
export async function until(what, check, timeout = 60_000) {
  const deadline = Date.now() + timeout;
  for (let wait = 10; ; wait = Math.min(wait * 1.5, 200)) {
    let cause;
    try {
      const result = await check();
      if (result) return result;
    } catch (error) {
      cause = error;
    }
    if (Date.now() > deadline)
      throw new Error(`Timed out waiting for ${typeof what === "function" ? what() : what}`, { cause });
    await new Promise((resolve) => setTimeout(resolve, wait));
  }
}

/** A line of a running program's output. Fails at once, with that output, if the program ends first. */
export async function outputOf(running, pattern) {
  await until(`${pattern} in the output`, () => running.ended || pattern.test(running.stdout));
  const match = pattern.exec(running.stdout);
  if (!match) throw new Error(`The program ended before ${pattern}:\n${running.stderr}${running.stdout}`);
  return match;
}
