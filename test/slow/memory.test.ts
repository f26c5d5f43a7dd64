// `scan` refuses a run that does not fit in memory.
import { expect, test } from "vitest";
import { manifests } from "../support/manifests.ts";
import { organization } from "../support/organization.ts";
import { tokenAudit } from "../support/process.ts";

const env = { YC_IAM_TOKEN: "emulator-iam-token" };

test("under a memory cap, counting goes through, and a list that cannot fit is refused early", async () => {
  const { cloud, flags } = await organization(4, 100_000);
  const scan = (...specs) =>
    tokenAudit(["scan", ...flags, "-o", "csv"], {
      env: { ...env, NODE_OPTIONS: "--max-old-space-size=64" },
      input: manifests(...specs),
    });
  expect(await scan({ organizationId: "o" })).toEqual({
    code: 1,
    stdout: "",
    stderr: expect.stringMatching(/^error: .*memory.*maxTokensInStatus.*\n$/),
  });
  expect(cloud.lists().length).toBeLessThan(200);
  const counted = await scan({ organizationId: "o", maxTokensInStatus: 0 }, { groupId: "g", maxTokensInStatus: 0 });
  expect([counted.code, counted.stderr.match(/400000 of 400000/g).length]).toEqual([0, 2]);
});

test("under a memory cap, a count whose ids cannot fit is refused too", async () => {
  const { flags } = await organization(1, 900_000);
  const options = {
    env: { ...env, NODE_OPTIONS: "--max-old-space-size=64" },
    input: manifests({ organizationId: "o", maxTokensInStatus: 0 }),
  };
  expect(await tokenAudit(["scan", ...flags], options)).toEqual({
    code: 1,
    stdout: "",
    stderr: expect.stringMatching(/^error: .*do not fit in memory.*\n$/),
  });
});
