import { readdirSync, readFileSync } from "node:fs";
import { expect, inject, test } from "vitest";
import { cleanEnv, run, scratchFolder } from "../support/process.ts";

const binaries: string = inject("binaries" as never);
const environment = () => cleanEnv({ KUBEBUILDER_ASSETS: binaries, HOME: scratchFolder(), TMPDIR: scratchFolder() });

test("the demo goes from violations to their revocation, and leaves only the page behind", async () => {
  const env: any = environment();
  const output = await run(process.execPath, ["test/demo.ts"], { env });
  expect(output).toMatch(/organization +violating +6\/7 +10 +2 +2 +5 +6 +\d+s +Scanned/);
  expect(output).toMatch(/totalTokens: 3\nprotectionLevelCounts:/);
  expect(output).toMatch(/--field-selector .*\n(refreshtokenaudit.*\n)+\n.*events/);
  expect(output).toMatch(/Warning +UnprotectedTokens .* 1 live token is unprotected/);
  expect(output).toMatch(
    /Affected People:\n +Action: +Run yc init --dpop.*\n +Subject Email: +release-manager@example.com/,
  );
  expect(output).toMatch(/everyone +failing +TargetNotAllowed\nThe namespace payments may not audit organization\//);
  expect(output).toMatch(/Do not rely on this[^]*owner@example.com[^]*exit code 1/);
  expect(output).toMatch(/--plan plan.json --yes[^]*6 revoked[^]*is compliant[^]*exit code 0/);
  expect(output.split("\n").length).toBeLessThan(131);
  expect(readFileSync(new URL(/file:\S+/.exec(output)![0]), "utf8")).toContain("6 tokens violate the policy");
  expect([readdirSync(env.HOME), readdirSync(env.TMPDIR)]).toEqual([[], []]);
});
