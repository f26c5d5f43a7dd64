// The product reads every file that it writes.
import { expect, test } from "vitest";
import { ApprovedPlan } from "../../src/revoke/plan-file.ts";
import { company, ORGANIZATION, STRICT_FLAG } from "../support/company.ts";
import { scratchFile } from "../support/process.ts";

test("a plan and a scan of 60,000 tokens are read back, although each is over 16 MiB", async (context) => {
  const { run } = await company(context, [{ id: "u", generatedTokens: 100_000 }]);
  const plan = await run(["revoke", ORGANIZATION, STRICT_FLAG, "-o", "json"]);
  const file = scratchFile("plan.json", Buffer.from(`\ufeff${plan.stdout}`, "utf16le"));
  expect([plan.stdout.length > 2 ** 24, (await ApprovedPlan.read(file)).ids.length]).toEqual([true, 60_000]);
  for (const format of ["json", "yaml"]) {
    const { stdout } = await run(["scan", ORGANIZATION, STRICT_FLAG, "-o", format]);
    expect([stdout.length > 2 ** 24, await run(["validate", "-f", scratchFile("scan", stdout)])]).toMatchObject([
      true,
      { code: 0 },
    ]);
  }
});
