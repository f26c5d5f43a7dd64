import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { prometheusRule } from "../../scripts/alerts.ts";
import { generatedFiles } from "../../scripts/generate.ts";
import { customResourceDefinitions } from "../../src/api/crds.ts";
import { ROOT } from "../support/process.ts";

const read = (path) => readFileSync(join(ROOT, path), "utf8");

test.each([...(await generatedFiles())])("%s is current (npm run generate)", (path, text) =>
  expect(read(path)).toBe(text),
);

function fields(schema) {
  const own = Object.entries<any>(schema.items?.properties ?? schema.properties ?? {}).filter(
    ([name]) => name !== "metadata",
  );
  return own.flatMap(([name, field]) => [{ name, description: field.description }, ...fields(field)]);
}

test.each(Object.entries<any>(customResourceDefinitions()))(
  "every field of %s has a description, and is in the reference",
  (_, crd) => {
    const all = fields(crd.spec.versions[0].schema.openAPIV3Schema);
    const reference = read("docs/resources.md");
    expect(all.length).toBeGreaterThan(10);
    expect(all.filter(({ name, description }) => !description || !reference.includes(name))).toEqual([]);
  },
);

test("the package, the chart and the image agree on the version", () => {
  const { version } = JSON.parse(read("package.json"));
  expect(read("deploy/chart/Chart.yaml")).toContain(`\nversion: ${version}\nappVersion: ${version}\n`);
  expect(read("deploy/operator/deployment.yaml")).toContain(`token-audit:${version}\n`);
});

test("nothing that we ship or print has a go-template, or a plural that Dex also has", () => {
  const files = ["src", "docs", "deploy"]
    .flatMap((folder) =>
      readdirSync(join(ROOT, folder), { recursive: true, encoding: "utf8" }).map((name) => `${folder}/${name}`),
    )
    .filter((name) => /\.(ts|md|yaml|txt)$/.test(name));
  const wrong = /go-template|\b(get|describe) (\w+,)?refreshtokens?(?![.\w]*(audit|dev))/;
  expect([...files, "README.md", "test/demo.ts"].filter((name) => wrong.test(read(name)))).toEqual([]);
});

test("each alert says what to do, beyond its summary", () => {
  const [{ rules }] = (prometheusRule() as any).spec.groups;
  expect(new Set(rules.map(({ annotations }) => annotations.description)).size).toBe(rules.length);
  for (const { annotations } of rules) expect(annotations.description).toMatch(/\b(Run|Check|Search|Upgrade|Read) /);
});
