// Runs each command of docs/tasks.md in a shell, against the emulator and with a script in place of yc.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished } from "vitest";
import { SAMPLE } from "../../src/emulator/sample.ts";
import { startCloud } from "../support/cloud.ts";
import { cleanEnv, ROOT, scratchFolder, start } from "../support/process.ts";
import { loopbackCertificate } from "../support/tls.ts";
import { test } from "../support/world.ts";
import { fakeYc, pathWith, TOKEN_AUDIT } from "../support/yc.ts";

/** For each command of the page, in order: its exit code, and what it prints or writes. */
const EXPECTED: [number, RegExp][] = [
  [0, /Found 10 tokens for 6 users/],
  [3, /Violations: 4 WeakProtection/],
  [0, /Found 1 token for 1 user/],
  [3, /STATE +PRIVILEGED-ROLES\n.*release-manager.*PrivilegedHolder +organization-manager.admin/],
  [3, /--since shows \d of 10/],
  [3, /"outcome":"planned"/],
  [0, /1 revoked/],
  [0, /refreshtokenaudit.tokenaudit.dev\/admins created/],
  [3, /<testsuites [^>]*failures="3" errors="0"/],
  [3, /## `scan`: violating/],
  [3, /<h2 id="headline">3 tokens violate/],
  [0, /privileged holders.*\n[^]* 0 failed/],
];

test("every command of the tasks page does what the page says", async ({ world }) => {
  const tls = await loopbackCertificate();
  const cloud = await startCloud({ tls });
  onTestFinished(() => cloud.emulator.close());
  const { organizations } = cloud.emulator.dataset;
  organizations.set(
    SAMPLE.organization,
    organizations.get(SAMPLE.organization)!.filter((id) => id !== SAMPLE.yandexId),
  );
  const kubectl = `exec "${world.cluster.kubectlPath}" -n ${world.namespace} "$@"`;
  const env = cleanEnv({
    PATH: pathWith({ ...TOKEN_AUDIT, kubectl }, fakeYc({ organization: `echo ${SAMPLE.organization}` }).PATH),
    KUBECONFIG: world.cluster.kubeconfig,
    TOKEN_AUDIT_IAM_ENDPOINT: `localhost:${cloud.port}`,
    TOKEN_AUDIT_CA_FILE: tls.certFile,
  });
  const cwd = scratchFolder();
  const blocks = readFileSync(join(ROOT, "docs/tasks.md"), "utf8").matchAll(/```sh\n(.*?)\n```/gs);
  const commands = [...blocks].flatMap(([, block]) => block.split(/(?<![\\|])\n/));
  expect(commands).toHaveLength(EXPECTED.length);
  for (const [index, command] of commands.entries()) {
    const { code, stdout, stderr } = await start(
      "bash",
      ["-c", command.replaceAll("ORGANIZATION_ID", SAMPLE.organization)],
      { env, cwd },
    ).exit;
    const [, file] = /> (\S+)/.exec(command) ?? [];
    const output = stdout + stderr + (file ? readFileSync(join(cwd, file), "utf8") : "");
    expect([command, code, output]).toEqual([command, EXPECTED[index][0], expect.stringMatching(EXPECTED[index][1])]);
  }
});
