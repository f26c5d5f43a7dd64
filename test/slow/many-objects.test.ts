import { expect } from "vitest";
import { test } from "../support/world.ts";

test("at most 10,000 objects are made, the most severe first", async ({ world }) => {
  world.cloud.subject("s", { generatedTokens: 10_050 });
  await world.operator();
  await world.create("a", { subjectId: "s", exposeTokens: "All", maxTokensInStatus: 0 });
  expect((await world.settled("a", "Scanned", 170_000)).status).toMatchObject({
    exposedTokens: 10_000,
    expiredTokens: 1005,
  });
  const objects = await world.tokenObjects();
  expect([objects.length, objects.filter(({ token }) => token.expired).length]).toEqual([10_000, 955]);
});
