// `scan` under a cap that Linux enforces. Past one, V8 ends the process with a dump.
import { expect, onTestFinished, test } from "vitest";
import { startCloud } from "../support/cloud.ts";
import { cleanEnv, COMMAND, run, start } from "../support/process.ts";

test.for([
  ["-d", "VmData", 120],
  ["-v", "VmSize", 400],
] as const)("under ulimit %s, a short list is printed and a long one refused", async ([flag, line, spareMib]) => {
  const cloud = await startCloud();
  onTestFinished(() => cloud.emulator.close());
  const subjects = [
    { id: "few", generatedTokens: 1000 },
    { id: "many", generatedTokens: 1_000_000 },
  ];
  cloud.load({ subjects });
  const atStart = await run(process.execPath, [
    "-p",
    "fs.promises.readFile('/proc/self/status', 'utf8').then(console.log)",
  ]);
  const cap = Number(new RegExp(`${line}:\\s+(\\d+)`).exec(atStart)![1]) + spareMib * 1024;
  const scan = (id) => {
    const args = [COMMAND, "scan", `--subject-id=${id}`, "-o", "csv", "--cloud-qps=0", ...cloud.flags];
    const script = `ulimit -c 0; ulimit ${flag} ${cap}; exec "$@"`;
    const env = cleanEnv({ YC_IAM_TOKEN: "emulator-iam-token" });
    return start("sh", ["-c", script, "sh", process.execPath, ...args], { env, timeout: 60_000 }).exit;
  };
  const few = await scan("few");
  expect([few.code, few.stdout.trim().split("\n").length]).toEqual([0, 1001]);
  expect(await scan("many")).toEqual({
    code: 1,
    stdout: "",
    stderr: expect.stringMatching(/^error: .*memory.*maxTokensInStatus.*\n$/),
  });
});
