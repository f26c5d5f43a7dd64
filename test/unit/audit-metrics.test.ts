import { expect, test } from "vitest";
import { toCached } from "../../src/operator/controller/cached-audit.ts";
import { auditMetrics } from "../../src/operator/monitoring/audit-metrics.ts";
import { seriesOf } from "../support/metrics.ts";

function entries(count) {
  return Array.from({ length: count }, (_, index) => {
    const metadata = { name: `a${index}`, namespace: "n", generation: 1 };
    const spec = { subjectId: "s", policy: { maxIdle: "1d" } };
    return { ref: metadata, generation: 1, audit: toCached({ metadata, spec, status: { violatingTokens: index } }) };
  });
}

const scrape = async (count) => (await Array.fromAsync(auditMetrics(entries(count)))).join("");
const comments = (text) => text.match(/^#.*/gm);

test.each([0, 1, 99, 100, 101, 200, 201, 1000])("a scrape of %i audits has each series once", async (count) => {
  const text = await scrape(count);
  expect(seriesOf(text, "token_audit_violating_tokens")).toEqual(
    Array.from({ length: count }, (_, n) => `token_audit_violating_tokens{namespace="n",name="a${n}"} ${n}`),
  );
  expect(text).toMatch(/^# TYPE token_audit_violating_tokens gauge$/m);
  expect(comments(text)).toEqual(comments(await scrape(1)));
  expect(text).not.toContain("\n\n");
});

test("other work runs during a long scrape", async () => {
  let ran = false;
  setImmediate(() => (ran = true));
  await scrape(1000);
  expect(ran).toBe(true);
});
