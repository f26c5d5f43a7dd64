// What a run of `scan` costs in calls, and how its output ends when it cannot be written.
import { join } from "node:path";
import { expect, test } from "vitest";
import { SAMPLE } from "../../src/emulator/sample.ts";
import { manifests } from "../support/manifests.ts";
import { organization } from "../support/organization.ts";
import { cleanEnv, COMMAND, scratchFile, scratchFolder, start, tokenAudit } from "../support/process.ts";

const env = { YC_IAM_TOKEN: "emulator-iam-token" };

test.each(["scan", "revoke"])(
  "%s of four audits over 500 users asks once for each, one who fails included",
  async (command) => {
    const { cloud, flags } = await organization(500, 3);
    cloud.subject("u7", { error: "PERMISSION_DENIED" });
    const input = manifests(
      { organizationId: "o", policy: { minProtectionLevel: "SECURE_KEY_DPOP" } },
      { organizationId: "o", policy: { minProtectionLevel: "INSECURE_KEY_DPOP" }, pageSize: 10 },
      { groupId: "g", policy: { allowedClientIds: ["other"] }, excludeSubjects: ["u0"] },
      { groupId: "g", policy: { maxIdle: "30d" }, maxTokensInStatus: 0 },
    );
    const { code, stdout } = await tokenAudit([command, ...flags, "-o", "json"], { env, input });
    const calls = Object.entries(Object.groupBy(cloud.calls, ({ method }) => method)).map(([method, all]) => [
      method,
      all!.length,
    ]);
    expect([code, Object.fromEntries(calls)]).toEqual([
      1,
      {
        listTokens: 500,
        listOrganization: 1,
        listGroup: 1,
        listDirectory: 1,
        lookUpDirectory: expect.toSatisfy((count) => count <= 2),
      },
    ]);
    const { items } = JSON.parse(stdout);
    expect(command === "scan" ? items.map(({ status }) => status.violatingTokens) : items.length).toEqual(
      command === "scan" ? [998, 499, 1494, 0] : 1496,
    );
  },
);

test.each(["table", "csv", "json", "yaml", "html"])("%s that does not fit on the disk is an error", async (format) => {
  const { flags } = await organization(0, 0);
  const script = `trap '' XFSZ; ulimit -f 1; exec "$@" > ${join(scratchFolder(), "out")}`;
  const args = ["-c", script, "sh", process.execPath, COMMAND, "scan", ...flags, "-o", format];
  const result = await start("sh", args, {
    env: cleanEnv(env),
    input: manifests({ organizationId: SAMPLE.organization }),
  }).exit;
  expect(result).toMatchObject({ code: 1, stderr: expect.stringMatching(/^error: cannot write the output: .*\n$/) });
});

test("output of which not one byte can be written is one error", async () => {
  const { flags } = await organization(0, 0);
  const args = ["-c", 'exec "$@" 1< /dev/null', "sh", process.execPath, COMMAND, "scan", ...flags, "-o", "json"];
  const result = await start("sh", args, { env: cleanEnv(env), input: manifests({ organizationId: "o" }) }).exit;
  expect(result).toMatchObject({ code: 1, stderr: expect.stringMatching(/^error: cannot write the output: .*\n$/) });
});

test.for<[string, (cloudFlags: string[]) => string[]]>([
  ["validate", () => ["validate", "-f", "-"]],
  ["doctor", (cloudFlags) => ["doctor", ...cloudFlags]],
  ["emulator", () => ["emulator", "--listen=127.0.0.1:0"]],
  ["--version", () => ["--version"]],
])("%s on a disk with room for three bytes is an error", async ([, argsFor]) => {
  const { cloud } = await organization(0, 0);
  // ulimit counts in blocks of 512 bytes.
  const script = `trap '' XFSZ; ulimit -f 1; exec "$@" >> ${scratchFile("out", "x".repeat(509))}`;
  const args = ["-c", script, "sh", process.execPath, COMMAND, ...argsFor(cloud.flags)];
  const result = await start("sh", args, { env: cleanEnv(env), input: manifests({ organizationId: "o" }) }).exit;
  expect(result).toMatchObject({ code: 1, stderr: expect.stringMatching(/^error: cannot write the output: .*\n$/) });
});
