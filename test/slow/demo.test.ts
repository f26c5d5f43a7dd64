import { existsSync } from "node:fs";
import { join } from "node:path";
import { expect, inject, test } from "vitest";
import { cleanEnv, outputOf, run, scratchFolder, start } from "../support/process.ts";

const binaries: string = inject("binaries" as never);
const environment = () => cleanEnv({ KUBEBUILDER_ASSETS: binaries, HOME: scratchFolder(), TMPDIR: scratchFolder() });

test("with --keep it stays up for kubectl until it is interrupted", async ({ onTestFinished }) => {
  const demo = start(process.execPath, ["test/demo.ts", "--keep"], { env: environment() });
  onTestFinished(() => demo.stop("SIGINT"));
  const [, KUBECONFIG] = await outputOf(demo, /export KUBECONFIG=(\S+)\n/);
  expect(await run(join(binaries, "kubectl"), ["get", "rta"], { env: cleanEnv({ KUBECONFIG }) })).toContain(
    "release-manager",
  );
  const tokens = await run(join(binaries, "kubectl"), ["get", "refreshtokens"], { env: cleanEnv({ KUBECONFIG }) });
  expect(tokens.match(/^organization-.*(Weak|Idle|Client|Holder)/gm)).toHaveLength(6);
  expect([(await demo.stop("SIGINT")).code, existsSync(KUBECONFIG)]).toEqual([0, false]);
});
