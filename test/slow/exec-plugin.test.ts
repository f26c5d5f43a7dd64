// How long a kubeconfig's plugin lives, and how many run.
import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect } from "vitest";
import { pluginRunner } from "../../src/cli/clients/subprocess.ts";
import { SAMPLE } from "../../src/emulator/sample.ts";
import { EXEC_V1, execCredential, kubeconfigWith } from "../support/kubeconfigs.ts";
import { cleanEnv, COMMAND, scratchFolder, start, tokenAudit, until } from "../support/process.ts";
import { test } from "../support/world.ts";

/** A plugin that runs `script` in a folder of its own, and notes each start there. */
function plugin(script) {
  const folder = scratchFolder();
  const exec = {
    apiVersion: EXEC_V1,
    interactiveMode: "Never",
    command: "sh",
    args: ["-c", `cd ${folder}; echo $$ >> runs; ${script}`],
  };
  const lines = (name) =>
    existsSync(join(folder, name)) ? readFileSync(join(folder, name), "utf8").split("\n").slice(0, -1) : [];
  return { user: { exec }, lines };
}

function isRunning(pid) {
  try {
    process.kill(Number(pid), 0);
    // An orphan stays a zombie where nothing reaps it, as in a container.
    return !existsSync(`/proc/${pid}`) || !/\) Z /.test(readFileSync(`/proc/${pid}/stat`, "utf8"));
  } catch {
    return false;
  }
}

describe.concurrent("an exec plugin", () => {
  test("shows its prompt at once, may take longer than a request, and runs once for many requests", async ({
    world,
  }) => {
    const { cluster, namespace } = world;
    for (const name of ["a", "b", "c"]) await world.create(name, { subjectId: "s" });
    const { user, lines } = plugin(
      `echo 'Enter the code WXYZ' >&2; sleep 22; echo '${execCredential({ token: cluster.adminToken })}'`,
    );
    const env = cleanEnv({ KUBECONFIG: kubeconfigWith(cluster, { user }).file });
    const running = start(process.execPath, [COMMAND, "status", "a", "b", "c", "-n", namespace], { env });
    await until("the prompt", () => running.stderr.includes("WXYZ"));
    expect(running.ended).toBe(false);
    expect([(await running.exit).stdout.match(/pending/g).length, lines("runs").length]).toEqual([3, 1]);
  });

  test("runs again when its token is refused", async ({ world }) => {
    const answers = ["wrong", world.cluster.adminToken].map((token) => `echo '${execCredential({ token })}'`);
    const { user, lines } = plugin(`if [ -e again ]; then ${answers[1]}; else touch again; ${answers[0]}; fi`);
    const env = { KUBECONFIG: kubeconfigWith(world.cluster, { user }).file };
    const { stderr } = await tokenAudit(["status", "a", "b", "c"], { env });
    expect([stderr.match(/no RefreshTokenAudit/g).length, lines("runs").length]).toEqual([3, 2]);
  });

  test("runs again for the operator when its token expires, and not before", async ({ world }) => {
    const token = world.cluster.adminToken;
    const [lasting, brief] = [3_600_000, 5000].map((life) =>
      plugin(`echo '${execCredential({ token, expirationTimestamp: new Date(Date.now() + life).toISOString() })}'`),
    );
    await world.operator({ user: () => lasting.user });
    await world.operator({ user: () => brief.user, flags: ["--watch-label-selector=none"] });
    await until("a second run", () => brief.lines("runs").length > 1);
    await world.scanned("a", { subjectId: SAMPLE.subject });
    expect(lasting.lines("runs")).toHaveLength(1);
  });

  test.for([
    ["status", "SIGINT"],
    ["status", "SIGTERM"],
    ["operator", "SIGTERM"],
  ] as any[])("that hangs is ended with %s on %s", async ([command, signal], { world }) => {
    const { user, lines } = plugin("exec sleep 600");
    const env = cleanEnv({ KUBECONFIG: kubeconfigWith(world.cluster, { user }).file, YC_IAM_TOKEN: "t" });
    const flags = command === "operator" ? ["--listen=127.0.0.1:0", "--leader-elect", ...world.cloud.flags] : [];
    const running = start(process.execPath, [COMMAND, command, ...flags], { env });
    const pid = await until("the plugin", () => lines("runs")[0]);
    expect((await running.stop(signal)).code).toBe(command === "operator" ? 0 : null);
    await until("the plugin to end", () => !isRunning(pid));
    expect(lines("runs")).toHaveLength(1);
  });

  test("that hangs is ended at its deadline", async () => {
    const { user, lines } = plugin("exec sleep 600");
    await expect(pluginRunner(1000).run({ ...user.exec, env: {}, interactive: false })).rejects.toThrow(
      "no answer in 1s",
    );
    await until("the plugin to end", () => !isRunning(lines("runs")[0]));
  });
});
