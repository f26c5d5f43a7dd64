// The compact-columns option, as kubectl prints it.
import { expect } from "vitest";
import { printerColumns } from "../../src/api/columns.ts";
import { SAMPLE } from "../../src/emulator/sample.ts";
import { token } from "../support/cloud.ts";
import { overlay } from "../support/overlay.ts";
import { until } from "../support/process.ts";
import { test } from "../support/world.ts";

/** The rows of a table by their names, each with its cells by heading. An empty cell is left out. */
function rowsOf(table) {
  const [head, ...lines] = table.trimEnd().split("\n");
  const headings = [...head.matchAll(/\S+/g)];
  const cellsOf = (line) =>
    headings.map((heading, n) => [heading[0], line.slice(heading.index, headings[n + 1]?.index).trim()]);
  return lines.map((line) => Object.fromEntries(cellsOf(line).filter(([, cell]) => cell)));
}
const widthOf = (table) => Math.max(...table.split("\n").map((line) => line.trimEnd().length));
const named = (name) => name.padEnd(20, "x");

test("the tables fit 120 columns, and show whether to trust an audit first", async ({ world }) => {
  await world.cluster.kubectl(["apply", "-k", overlay(["compact-columns"])]);
  world.cloud.subject("s", { tokens: [token("old", "NO_PROTECTION", { expiresAt: "2020-01-01T00:00:00Z" })] });
  await world.operator();
  const policy = { minProtectionLevel: "SECURE_KEY_DPOP", maxIdle: "3d" };
  await world.scanned(named("a-expired"), { subjectId: "s", exposeTokens: "All" });
  await world.scanned(named("b-failing"), { subjectId: "s", policy, authorizedKeySecretRef: { name: "missing" } });
  await world.scanned(named("c-violating"), { organizationId: SAMPLE.organization, policy, exposeTokens: "Violating" });
  await world.scanned(named("d-suspended"), { subjectId: "s", suspend: true });
  await until("the new columns", async () => /^NAME +READY/.test(await world.kubectl("get", "rta")));

  const [audits, tokens] = [await world.kubectl("get", "rta"), await world.kubectl("get", "refreshtokens")];
  expect(Math.max(widthOf(audits), widthOf(tokens))).toBeLessThanOrEqual(120);
  expect(audits).toMatch(/^NAME +READY +REASON +SUSPENDED +LAST-SCAN +COMPLIANT +VIOLATING +UNPROTECTED\n/);
  expect(rowsOf(audits)).toMatchObject([
    { READY: "True", REASON: "Scanned", UNPROTECTED: "0" },
    { READY: "False", REASON: "CredentialsUnavailable", COMPLIANT: "Unknown" },
    { REASON: "PartialScan", COMPLIANT: "False", VIOLATING: "6", UNPROTECTED: "2" },
    { SUSPENDED: "true" },
  ]);
  const row = (cells) => expect.objectContaining(cells);
  expect(rowsOf(tokens)).toEqual(
    expect.arrayContaining([
      row({ HOLDER: "s" }),
      row({
        HOLDER: "contractor@example.com",
        VIOLATIONS: "WeakProtection,Idle",
        "LAST-USED": expect.stringMatching(/^4d/),
      }),
    ]),
  );
  for (const [plural, columns] of Object.entries<any>(printerColumns("default"))) {
    const [head] = (await world.kubectl("get", plural, "-o=wide")).split("\n");
    expect(head.split(/ +/)).toEqual(expect.arrayContaining(columns.map(({ name }) => name.toUpperCase())));
  }
});
