// An exemption that ends while `scan` is reading the cloud.
import { expect, test } from "vitest";
import { company, people, STRICT } from "../support/company.ts";
import { manifests } from "../support/manifests.ts";
import { until } from "../support/process.ts";

test.concurrent.for([
  { spec: {}, code: 1, verdict: "stale" },
  { spec: { suspend: true }, code: 1, verdict: "stale" },
  { spec: { maxTokensInStatus: 0 }, code: 1, verdict: "stale" },
  { spec: { maxTokensInStatus: 10 }, code: 3, verdict: "violating" },
])("with $spec, scan reads the cloud once, and is $verdict", async ({ spec, code, verdict }, context) => {
  const { run, cloud } = await company(context, people(1));
  const end = Date.now() + 5000;
  cloud.fault = () => until("the end of the exemption", () => Date.now() > end).then(() => undefined);
  const exemptions = [{ subjectId: "u0", reason: "r", until: new Date(end).toISOString() }];
  const input = manifests({ subjectId: "u0", policy: { ...STRICT, exemptions }, ...spec });
  const result = await run(["scan", "-f", "-", "-o", "json"], { input });
  expect([result.code, JSON.parse(result.stdout).items[0].status.verdict, cloud.lists().length]).toEqual([
    code,
    verdict,
    1,
  ]);
});
