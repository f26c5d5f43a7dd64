import * as fc from "fast-check";
import { expect, test } from "vitest";
import { parse } from "yaml";
import { DNS_SUBDOMAIN } from "../../src/api/spec.ts";
import { evaluate } from "../../src/audit/scan/judged-token.ts";
import { listTokens } from "../../src/audit/status/token-list.ts";
import { csvLines } from "../../src/cli/printers/csv.ts";
import { listingsOf } from "../../src/cli/printers/listing.ts";
import { formatsFor, printerOf } from "../../src/cli/printers/formats.ts";
import { serialize } from "../../src/cli/printers/list.ts";
import { tokenObjectName } from "../../src/operator/reconcile/token-objects.ts";
import { rfc3339 } from "../../src/support/time.ts";
import { auditOf, cloudToken, scanned } from "../support/scanning.ts";

const RENDERERS = Object.fromEntries(
  await Promise.all(formatsFor("tokens").map(async (name) => [name, await printerOf(name, "tokens")])),
);
const render = (audits, format) =>
  [...RENDERERS[format](listingsOf(audits.map((audit) => ({ audit }))), { now: 0 })].join("");

const hostile = fc.string({
  unit: fc.oneof(
    fc.constantFrom(...'\x1b\x9b\r\n\u202e\u2028\ufeff",:#\\ '),
    fc.string({ unit: "binary", minLength: 1, maxLength: 1 }),
  ),
});

test("cloud text cannot reach a terminal in any format, and JSON and YAML keep it whole", () =>
  fc.assert(
    fc.asyncProperty(hostile, async (text) => {
      const audit = await scanned(auditOf({ subjectId: "s" }), () => [
        [cloudToken(`t${text}`, { clientInstanceInfo: text })],
      ]);
      for (const format of ["table", "wide", "csv", "json", "yaml"] as const) {
        expect(render([audit], format).replaceAll("\n", "")).not.toMatch(/[\p{Cc}\u202e\u2028]/u);
      }
      expect(render([audit], "table").split("\n")).toHaveLength(7);
      for (const list of [JSON.parse(render([audit], "json")), parse(render([audit], "yaml"))]) {
        expect(list).toMatchObject({ kind: "List", items: [{ kind: "RefreshTokenAudit", status: audit.status }] });
      }
    }),
    { numRuns: 100 },
  ));

const anyTokens = fc
  .array(
    fc.record({
      id: hostile,
      clientId: fc.oneof(hostile, fc.string()),
      expiresAt: fc.option(fc.nat(), { nil: undefined }),
    }),
    { maxLength: 3 },
  )
  .map((all) => all.map(({ id, ...fields }, n) => cloudToken(`${n}${id}`, fields)));

test("tokens that are printed one by one give the same bytes as the libraries give for the whole", () =>
  fc.assert(
    fc.asyncProperty(fc.array(anyTokens, { maxLength: 3 }), async (lists) => {
      const policy = { maxIdle: "1d", allowedClientIds: ["x"] };
      const audits = await Promise.all(
        lists.map((tokens) => scanned(auditOf({ subjectId: "s", policy }), () => [tokens])),
      );
      const items = audits.map(({ metadata, spec, status }) => ({
        apiVersion: "tokenaudit.dev/v1",
        kind: "RefreshTokenAudit",
        metadata,
        spec,
        status,
      }));
      for (const format of ["json", "yaml"] as const)
        expect(render(audits, format)).toBe(serialize({ apiVersion: "v1", kind: "List", items }, format));
    }),
  ));

test("a token prints the same whichever came before it", () => {
  const optional = (...values) => fc.constantFrom(undefined, ...values);
  const token = fc.record({
    id: fc.constantFrom("a", "b"),
    subjectName: optional("a"),
    clientId: optional("a", "b"),
    lastUsedAt: optional("a"),
    expired: fc.boolean(),
    violations: optional(["Idle"], ["Idle", "ClientNotAllowed"]),
    exempt: optional(true),
  });
  const print = (tokens, format) => render([auditOf({ subjectId: "s" }, { tokens })], format);
  const rows = (tokens) => print(tokens, "csv").split("\n").slice(1, -1);
  return fc.assert(
    fc.property(fc.array(token, { maxLength: 5 }), (tokens) => {
      expect(rows(tokens)).toEqual(tokens.flatMap((one) => rows([one])));
      for (const format of ["json", "yaml"])
        expect(parse(print(tokens, format)).items[0].status.tokens).toEqual(tokens);
    }),
  );
});

test("a list is cut at the very byte at which the server's form of it would pass the limit", () =>
  fc.assert(
    fc.property(anyTokens, (tokens) => {
      fc.pre(tokens.length > 0);
      const findings = tokens.map((token: any) =>
        evaluate(token, { id: "s" }, auditOf({ subjectId: "s", policy: { maxIdle: "1d" } }).parsed.policy, 1),
      );
      const whole = JSON.stringify(listTokens(findings, { tokens: 9, bytes: Infinity }));
      const bytes = Buffer.byteLength(whole.replace(/[<>&\u2028\u2029]/g, "123456"));
      expect([bytes, bytes - 1].map((bytes) => listTokens(findings, { tokens: 9, bytes }).length)).toEqual([
        tokens.length,
        tokens.length - 1,
      ]);
    }),
  ));

test("a time is written as Date writes it, without an empty fraction", () =>
  fc.assert(
    fc.property(
      fc.integer({ min: 0, max: Date.UTC(10_000, 0) / 1000 - 1 }),
      fc.constantFrom(0, 5, 999),
      (seconds, ms) => {
        expect(rfc3339(seconds * 1000 + ms)).toBe(new Date(seconds * 1000 + ms).toISOString().replace(".000Z", "Z"));
      },
    ),
    { numRuns: 3000 },
  ));

test.each([
  ["yc/0.141.0", "yc/0.141.0"],
  ["=1+1", "'=1+1"],
  ["+1", "'+1"],
  ["-1", "'-1"],
  ["@SUM(A1)", "'@SUM(A1)"],
  ["  =1", "'  =1"],
  ["\t=1", "\\u0009=1"],
  ["a;=1", `"a;'=1"`],
  ['a,"b"', '"a,""b"""'],
])("the CSV cell for %j is %j", (value, cell) => expect(csvLines([[value]])).toBe(`${cell}\n`));

test("a RefreshToken's name is valid, and differs with the audit and the token", async () => {
  const auditName = fc.stringMatching(/^[a-z]{39,42}[.-][a-z]{1,200}$/);
  const name = (audit, id) => tokenObjectName(audit, cloudToken(id));
  await fc.assert(
    fc.property(auditName, hostile, (audit, id) => {
      expect(name(audit, id)).toMatch(new RegExp(`(?=^.{1,63}$)${DNS_SUBDOMAIN}`));
      expect(new Set([name(audit, id), name(`${audit}x`, id), name(audit, `${id}X`), name(audit, `${id}x`)]).size).toBe(
        4,
      );
    }),
  );
  // Stored objects have this name, so it must not change between releases.
  expect(name("organization", "t")).toBe("organization-6ba8e9db3c3f8af475c1");
});
