import { readdirSync } from "node:fs";
import { join } from "node:path";
import { expect } from "vitest";
import { SAMPLE } from "../../src/emulator/sample.ts";
import { cleanEnv, outputOf, run, scratchFolder, start } from "../support/process.ts";
import { freshRepository, npmEnv as env } from "../support/repository.ts";
import { test } from "../support/world.ts";

const SOURCES = {
  async "npm pack"(cwd) {
    return join(cwd, (await run("npm", ["pack", "--silent"], { cwd, env })).trim());
  },
  "a git URL": (cwd) => `git+file://${cwd}`,
};

test.for(Object.keys(SOURCES))(
  "installed from %s, scan and operator run against the emulator",
  async (source, { world }) => {
    const prefix = scratchFolder();
    await run("npm", ["install", "--global", `--prefix=${prefix}`, await SOURCES[source](await freshRepository())], {
      cwd: prefix,
      env,
    });
    const command = join(prefix, "bin/token-audit");
    expect(readdirSync(join(prefix, "bin"))).toEqual([
      "kubectl-token_audit",
      "kubectl_complete-token_audit",
      "token-audit",
    ]);
    const complete = (...words) =>
      run(world.cluster.kubectlPath, ["__completeNoDesc", "token-audit", ...words], {
        env: cleanEnv({ PATH: `${join(prefix, "bin")}:${cleanEnv().PATH}` }),
      });
    expect(
      await Promise.all(
        [["st"], ["-n", "scan-team", "tokens", "a", "--by"], ["status", "-o", "j"], ["scan", "-f", ""]].map((words) =>
          complete(...words),
        ),
      ),
    ).toEqual(["status\n:4\n", "--by-user\n:4\n", "json\njunit\n:4\n", ":0\n"]);
    expect(
      await world.kubectl("apply", "--dry-run=server", "-f", join(prefix, "lib/node_modules/refresh-token-audit/crds")),
    ).toContain("refreshtokenaudits");

    expect(readdirSync(join(prefix, "lib/node_modules/refresh-token-audit/dist"))).toEqual(
      expect.arrayContaining(["THIRD-PARTY-NOTICES.txt", "sbom.cdx.json"]),
    );

    const options = {
      cwd: prefix,
      env: cleanEnv({ YC_IAM_TOKEN: "emulator-iam-token", KUBECONFIG: world.cluster.kubeconfig }),
    };
    const emulator = start(command, ["emulator", "--listen=127.0.0.1:0"], options);
    const cloud = [`--iam-endpoint=${(await outputOf(emulator, /listening on (\S+)/))[1]}`, "--insecure-plaintext"];
    expect(await run(command, ["scan", `--group-id=${SAMPLE.group}`, ...cloud], options)).toContain("Found 8 tokens");
    const operator = start(
      command,
      [
        "operator",
        `--namespace=${world.namespace}`,
        `--leader-election-namespace=${world.namespace}`,
        "--listen=127.0.0.1:0",
        ...cloud,
      ],
      options,
    );
    expect((await world.scanned("a", { subjectId: SAMPLE.subject })).status.totalTokens).toBe(4);
    await Promise.all([operator.stop(), emulator.stop()]);
  },
);
