import { symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { loadManifests } from "../../src/cli/manifests/load.ts";
import { parseManifests } from "../../src/cli/manifests/parse.ts";
import { withoutOtherKinds } from "../../src/cli/manifests/without-other-kinds.ts";
import { decodeText } from "../../src/support/text-file.ts";
import { scratchFolder } from "../support/process.ts";

const CLEAN = `apiVersion: tokenaudit.dev/v1
kind: RefreshTokenAudit
metadata:
  name: a
spec:
  subjectId: s
  filter: |
    client_id="x"
`;
const AS_ITEM = `- ${CLEAN.replace(/\n(?!$)/g, "\n  ")}`;
const SPEC = { subjectId: "s", filter: 'client_id="x"\n' };
const OBJECT = { apiVersion: "tokenaudit.dev/v1", kind: "RefreshTokenAudit", metadata: { name: "a" }, spec: SPEC };
const parse = (content) => parseManifests(withoutOtherKinds(decodeText("f.yaml", Buffer.from(content))));
const utf16 = (text) => Buffer.from(text, "utf16le");
/** "Тест" in Windows-1251. */
const CYRILLIC = Buffer.from([0xd2, 0xe5, 0xf1, 0xf2]);

test.each([
  ["a BOM", `\ufeff${CLEAN}`],
  ["UTF-16", utf16(`\ufeff${CLEAN.replaceAll("\n", "\r\n")}`)],
  ["big-endian UTF-16", utf16(`\ufeff${CLEAN}`).swap16()],
  ["U+FFFD in its status", `${CLEAN}status: { message: "\ufffd" }\n`],
  ["a broken document of another kind", `kind: Service\na: [\n---\n${CLEAN}`],
  ["a line separator after a comment", CLEAN.replace("  filter:", "  # note\u2028  filter:")],
  ["a line separator in quotes", `${CLEAN}status: { message: "a\u2028b" }\n`],
  ["values that name our version", `auditApiVersion: tokenaudit.dev/v1\n---\n${CLEAN}`],
  ["a comment inside the next item", `items:\n${AS_ITEM}- kind: Job\n  spec:\n# note\n    suspend: true\nkind: List\n`],
  [
    "an anchor in another item",
    `items:\n- kind: Job\n  name: &n a\n${AS_ITEM.replace("name: a", "name: *n")}kind: List\n`,
  ],
  ["a directive", `%YAML 1.1\n---\nkind: Service\n---\n${CLEAN}`],
  ["a Windows-1251 comment", Buffer.concat([Buffer.from("# "), CYRILLIC, Buffer.from(`\n${CLEAN}`)])],
  ["CRLF and blank lines", `${CLEAN}\n\n`.replaceAll("\n", "\r\n")],
  ["JSON objects one after another", `{"kind": "Pod"}\n${JSON.stringify(OBJECT, null, 2)}\n`],
  ["JSON with tabs", JSON.stringify(OBJECT, null, "\t")],
  ["empty and foreign documents", `---\n# nothing\n---\nkind: ConfigMap\n---\n\ufeff${CLEAN}---\n`],
  ["a List", JSON.stringify({ apiVersion: "v1", kind: "List", items: [{ kind: "Pod" }, OBJECT] })],
  [
    "anchors and a merge",
    `kind: List\nitems:\n- {kind: X, shared: &s {subjectId: s}}\n- ${JSON.stringify(OBJECT).replace('"subjectId":"s"', "<<: *s")}`,
  ],
  ["a field with no value", `${CLEAN}  policy:\n`],
  [
    "what kubectl get prints",
    JSON.stringify({
      ...OBJECT,
      metadata: { name: "a", uid: "u", generation: 7, creationTimestamp: null },
      status: { totalTokens: 9 },
    }),
  ],
])("a manifest with %s reads as the clean one", (_, content) =>
  expect(parse(content)).toEqual(
    expect.objectContaining({
      audits: [{ metadata: { name: "a", generation: 1 }, spec: SPEC, source: expect.anything() }],
      problems: [],
      notes: [],
    }),
  ),
);

test("a value in another encoding is a problem that names its line and the fix", () =>
  expect(parse(Buffer.concat([Buffer.from(`${CLEAN}    AND client_instance_info=`), CYRILLIC])).problems).toEqual([
    expect.stringMatching(/^f.yaml:7: spec.filter: .*save the file as UTF-8$/),
  ]));

test.each([
  ["policy: { maxIdle: 14 }", /maxIdle: .*needs a unit$/],
  ["interval: 1.5", /interval: .*needs a unit$/],
  ["policy: { maxIdle: 1d, exemptions: [{ tokenId: t, reason: r, until: 20270131 }] }", /until: .*YEAR-MONTH-DAY/],
  ["policy: { allowedClientIds: [123] }", /put it in quotes$/],
  ["policy: { maxIdle: 1d, exemptions: [{ tokenId: t, reason: no }] }", /reason: .*put it in quotes$/],
])("%s is told to add quotes only if that would help", (field, problem) =>
  expect(parse(`${CLEAN}  ${field}\n`).problems).toEqual([expect.stringMatching(problem)]),
);

test("every problem is reported, with its line and a suggestion", () => {
  const text = `${CLEAN.replace("subjectId", "subjectID").replace("client_id", "client")}  interval: 5s
  pageSize: "10"
  policy:
    minProtectionLevel: secure_key_dpop
    exemptions:
      - { subjectId: someone@example.com, until: 01/02/2027 }
      - { tokenId: t, reason: r, until: 2027-02-30 }
`;
  expect(parse(text).problems).toEqual(
    [
      /^f.yaml:5: spec: set exactly one of/,
      /^f.yaml:6: spec.subjectID: unknown field; did you mean subjectId\?/,
      /^f.yaml:7: spec.filter: at position 1: found "client"/,
      /^f.yaml:9: spec.interval: must be at least 10s/,
      /^f.yaml:10: spec.pageSize: must be a whole number/,
      /^f.yaml:12: .*did you mean SECURE_KEY_DPOP\?/,
      /^f.yaml:14: spec.policy.exemptions\[0\].subjectId: .*not an email or login.*yc organization-manager user list/,
      /^f.yaml:14: .*reason: is required/,
      /^f.yaml:14: .*until: is ambiguous/,
      /^f.yaml:15: .*until: is not a day and time that exist/,
    ].map((line) => expect.stringMatching(line)),
  );
});

test.each([
  ["RefreshTokenAudit", "RefreshTokenAudits", /:2: kind: must be RefreshTokenAudit/],
  ["kind: RefreshTokenAudit\n", "", /kind: must be RefreshTokenAudit/],
  ["RefreshTokenAudit", "RefreshToken", /:2: kind: must be RefreshTokenAudit/],
  ["tokenaudit.dev/v1", "v1", /:1: apiVersion: must be tokenaudit.dev\/v1/],
])("an audit with %j as %j is a problem, not a document to pass over", (from, to, problem) =>
  expect(parse(CLEAN.replace(from, to)).problems).toEqual([expect.stringMatching(problem)]),
);

test.each([
  `// note\n${JSON.stringify(OBJECT)}`,
  CLEAN.replaceAll(":", ""),
  CLEAN.replace(/^[ak]/gm, (letter) => letter.toUpperCase()),
])("%j is a problem, not another kind", (text) =>
  expect(parse(text).problems).toEqual([expect.stringContaining("names an audit, but does not read as one")]),
);

test("an audit's lines after a stray --- are a slip, although another kind follows a ...", () =>
  expect(parse(`${CLEAN}---\nsuspend: true\n...\nkind: Pod\n`).slips).toEqual([
    expect.stringContaining("has no kind"),
  ]));

test("the items of a RefreshTokenAuditList are audits, even if they do not say so", () => {
  const list = { kind: "RefreshTokenAuditList", items: [{ ...OBJECT, kind: undefined, apiVersion: undefined }] };
  expect(parse(JSON.stringify(list)).problems).toContainEqual(expect.stringContaining("kind: must be"));
});

const doubling = (pattern) =>
  Array.from({ length: 60 }, (_, n) => `a${n + 1}: &a${n + 1} ${pattern.replaceAll("*", `*a${n}`)}\n`).join("");

test.each([
  ["a duplicate key", `${CLEAN}  subjectId: SECRET\n`, /^f.yaml:9: duplicate key "subjectId": keep one of the two$/],
  ["a duplicate key in JSON", '{"a": 1,\n"a": 2}', /f.yaml:2: duplicate key "a"/],
  ["a syntax error", 'a: "SECRET" SECRET\nb: [', /^(f.yaml:\d: not valid YAML or JSON: [^\n]*\n?)+$/],
  ["a non-breaking space", CLEAN.replace(": ", ":\u00a0"), /f.yaml:1: .*non-breaking space/],
  ["runaway brackets", `a: 1\nb: ${"[".repeat(1_000_000)}`, /^f.yaml:2: .*nested more than 100/],
  ["stray closing brackets", `a: ${"]".repeat(2_000_000)}`, /^f.yaml:1: not valid YAML or JSON: [^\n]*$/],
  [
    "an audit's lines pasted into the next document",
    `${CLEAN}---\n  suspend: true\nkind: Pod\n`,
    /^f.yaml:11: not valid/,
  ],
  ["a stray bracket before an audit", `}\n---\n${CLEAN}`, /^f.yaml:1: not valid/],
  ["runaway dashes", "- ".repeat(1_000_000), /nested more than 100/],
  ["an alias bomb", `a0: &a0 [x]\n${doubling("[*, *]")}`, /too many aliases/],
  ["a bomb of empty lists", `a0: &a0 []\n${doubling("[*, *]")}`, /too many aliases/],
  ["an unknown alias", "a: 1\nb: *SECRET", /^f.yaml:2: this alias/],
  ["UTF-16 with no mark", utf16(CLEAN), /save it as UTF-8/],
  ["a merge bomb", `a0: &a0 {x: 1}\n${doubling("{<<: [*, *]}")}`, /too many aliases/],
  ["an alias loop", "a: &a [*a]", /this alias does not refer/],
  ["binary data", Buffer.from([0x1f, 0x8b, 8, 0, 0, 0]), /is not text/],
])("%s is refused, quoting no value", (_, content, message) => {
  expect(() => parse(content)).toThrow(message);
  expect(() => parse(content)).not.toThrow("SECRET");
});

/** Loads a folder that has a clean audit and this file. */
function loadBeside(name, ...parts) {
  const folder = scratchFolder();
  writeFileSync(join(folder, "a.yaml"), CLEAN);
  writeFileSync(join(folder, name), Buffer.concat(parts.map((part) => Buffer.from(part))));
  symlinkSync("nowhere", join(folder, ".#a.yaml"));
  return loadManifests([folder], "validate");
}

test("a hidden file is read, and an editor's lock is not", async () =>
  expect((await loadBeside(".b.yaml", CLEAN.replace("name: a", "name: b"))).audits).toHaveLength(2));

test.each([
  ["UTF-8 after UTF-16", [utf16("\ufeffkind: Pod\n---\n"), CLEAN], /save it as UTF-8/],
  ["a List with no --- before it", [`kind: Pod\nitems:\n- ${JSON.stringify(OBJECT)}\nkind: List\n`], /duplicate key/],
])("an audit that was appended as %s is an error", (_, parts, message) =>
  expect(loadBeside("b.yaml", ...parts)).rejects.toThrow(message),
);
