// Large files are read piece by piece, and one past the limits is refused before it fills the memory.
import * as fc from "fast-check";
import { expect, test } from "vitest";
import { stringify } from "yaml";
import { readJsonItems } from "../../src/support/json-items.ts";
import { company, ORGANIZATION, STRICT_FLAG } from "../support/company.ts";
import { deployment } from "../support/gitops.ts";
import { scratchFile, tokenAudit } from "../support/process.ts";

const HEAD =
  "apiVersion: tokenaudit.dev/v1\nkind: RefreshTokenAudit\nmetadata: { name: a }\nspec:\n  organizationId: o\n";

test("a line after a status keeps its number", async (context) => {
  const { run } = await company(context);
  const input = `${HEAD}status:\n  totalTokens: 1\n  tokens:\n  - id: a\n---\n${HEAD}  intervall: 1h\n`;
  expect((await run(["validate", "-f", "-"], { input })).stderr).toContain("<stdin>:16: spec.intervall");
});

test("a list is read as JSON.parse reads it, wherever the chunks end", () =>
  fc.assert(
    fc.asyncProperty(
      fc.array(fc.jsonValue()),
      fc.jsonValue(),
      fc.nat(4),
      fc.integer({ min: 20, max: 60 }),
      async (items, other, indent, size) => {
        const text = JSON.stringify({ other, items }, null, indent);
        const chunks = Array.from({ length: Math.ceil(text.length / size) }, (_, n) =>
          text.slice(n * size, (n + 1) * size),
        );
        const read: unknown[] = [];
        const rest: any = await readJsonItems(chunks as any, (item) => read.push(item));
        expect({ ...rest, items: read }).toEqual(JSON.parse(text));
      },
    ),
  ));

test.concurrent.for<[string, string, () => string]>([
  ["a plan that is a list of numbers", "--plan", () => `[${"1,".repeat(7e6)}1]`],
  ["a plan whose items are numbers", "--plan", () => `{"items":[${"1,".repeat(7e6)}1]}`],
  ["a plan with one huge item", "--plan", () => `{"items":[{"id":[${"[],".repeat(4e6)}1]}]}`],
  [
    "a manifest with one long list",
    "-f",
    () => `${HEAD}  excludeSubjects:\n${"    - bfbud0oddqnn7k2m1c4e\n".repeat(220_000)}`,
  ],
  ["a manifest with a list on one line", "-f", () => `${HEAD}  users: [${"1,".repeat(3e6)}1]\n`],
  [
    "a manifest with countless keys",
    "-f",
    () => HEAD + Array.from({ length: 400_000 }, (_, n) => `  k${n}:\n`).join(""),
  ],
  ["a manifest with countless documents", "-f", () => `${HEAD}${"---\na\n".repeat(2e6)}`],
  ["a manifest with countless empty documents", "-f", () => `${HEAD}${"---\n".repeat(4e6)}`],
  ["a manifest with countless kinds", "-f", () => `${HEAD}${"kind: a\n".repeat(2e6)}`],
  ["a manifest with countless Windows line ends", "-f", () => `${HEAD}${"\r\n".repeat(8e6)}`],
  ["a manifest with countless empty lines", "-f", () => `${HEAD}${"\n".repeat(6e6)}`],
])("%s is refused in a small heap", async ([, flag, content]) => {
  const args = ["revoke", flag, scratchFile("input", content()), ...(flag === "-f" ? [] : [ORGANIZATION, STRICT_FLAG])];
  expect(await tokenAudit(args, { env: { NODE_OPTIONS: "--max-old-space-size=150" } })).toMatchObject({
    code: 2,
    stderr: expect.stringMatching(/larger than the limit|too large|is not a plan/),
  });
});

const MISTYPED = {
  apiVersion: "tokenaudit.dev/v1",
  kind: "RefreshTokenAudit",
  metadata: { name: "a" },
  spec: { groupId: "g", intervall: "1h" },
};
const amongDeployments = (count) =>
  Array.from({ length: count }, (_, n) => deployment(n)).toSpliced(count / 2, 0, MISTYPED);
const list = (count = 1000) => ({ apiVersion: "v1", items: amongDeployments(count), kind: "List" });

// Unless a List is YAML as kubectl prints it, all its items are parsed.
test.concurrent.for<[string, () => string]>([
  [
    "9,000 Deployments",
    () =>
      amongDeployments(9000)
        .map((each) => stringify(each))
        .join("---\n"),
  ],
  ["the items of a List", () => stringify(list(9000), { indentSeq: false })],
  ["the indented items of a List", () => stringify(list())],
  ["the items of a List in JSON", () => JSON.stringify(list(), null, 4)],
  ["the items of a List on one line", () => JSON.stringify(list())],
  [
    "JSON objects one after another",
    () =>
      amongDeployments(7000)
        .map((each) => JSON.stringify(each, null, 2))
        .join("\n"),
  ],
  [
    "one huge ConfigMap",
    () =>
      `kind: ConfigMap\ndata:\n${Array.from({ length: 80_000 }, (_, n) => `  k${n}: v\n`).join("")}---\n${stringify(MISTYPED)}`,
  ],
])("an audit beside %s is read in a small heap, and its lines keep their numbers", async ([, content]) => {
  const input = content();
  const line = input.slice(0, input.indexOf("intervall")).split("\n").length;
  const env = { NODE_OPTIONS: "--max-old-space-size=150" };
  expect((await tokenAudit(["validate", "-f", "-"], { input, env })).stderr).toContain(
    `error: 1 problem:\n<stdin>:${line}: spec.intervall: unknown field; did you mean interval?\n`,
  );
});
