import { readdirSync, readFileSync } from "node:fs";
import { expect, inject, test } from "vitest";
import { cleanEnv, run, scratchFolder } from "../support/process.ts";

const binaries: string = inject("binaries" as never);
const environment = () => cleanEnv({ KUBEBUILDER_ASSETS: binaries, HOME: scratchFolder(), TMPDIR: scratchFolder() });

test("the demo goes from violations to their revocation, and leaves only the page behind", async () => {
  const env: any = environment();
  const output = await run(process.execPath, ["test/demo.ts"], { env });
  expect(output).toMatch(/platform-team +group\/\w+ +8 +2 +2 +4 +True +True/);
  expect(output).toMatch(/get refreshtokens\n[^]*ClientNotAllowed[^]*totalTokens: 3/);
  expect(output).toMatch(/former-admin@example.com .* HolderSuspended\n[^]*"YandexIdAccount","subjectId":"aje6o9/);
  expect(output).toMatch(/organization +violating[^]*exit code 3[^]*organization +incomplete[^]*exit code 1/);
  expect(output).toMatch(/--since shows 2 of 4[^]*admins created[^]*PrivilegedHolder +organization-manager.admin/);
  expect(output).toMatch(/6 planned[^]*6 revoked[^]*Found 4 tokens[^]*organization +compliant[^]*exit code 0/);
  expect(readFileSync(new URL(/file:\S+/.exec(output)![0]), "utf8")).toContain("6 tokens violate the policy");
  expect([readdirSync(env.HOME), readdirSync(env.TMPDIR)]).toEqual([[], []]);
});
