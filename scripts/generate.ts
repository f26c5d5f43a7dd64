// Writes the files that are derived from others. A test fails when one of them is stale.
import { mkdir, readFile, writeFile } from "node:fs/promises";
import { dirname, join } from "node:path";
import { parse, stringify } from "yaml";
import { customResourceDefinitions } from "../src/api/crds.ts";
import { RELEASE } from "../src/api/release.ts";
import { prometheusRule } from "./alerts.ts";
import { isMain } from "./is-main.ts";

const ROOT = join(import.meta.dirname, "..");

const toYaml = (value: object): string =>
  stringify(value, { version: "1.1", lineWidth: 120, aliasDuplicateObjects: false });

function generated(source: string, document: object): string {
  return `# Generated from ${source} by "npm run generate".\n${toYaml(document)}`;
}

/** The content of each generated file, by its path in the project. A chart can read no file outside its own folder. */
export async function generatedFiles(): Promise<Map<string, string>> {
  const files = new Map<string, string>();
  for (const [plural, crd] of Object.entries(customResourceDefinitions())) {
    const text = generated("src/api", crd);
    files.set(`crds/${plural}.yaml`, text).set(`deploy/chart/files/crds/${plural}.yaml`, text);
  }
  const alerts = generated("scripts/alerts.ts", prometheusRule());
  files.set("deploy/components/monitoring/alerts.yaml", alerts).set("deploy/chart/files/alerts.yaml", alerts);
  const read = (path: string): Promise<string> => readFile(join(ROOT, path), "utf8");
  files.set("deploy/chart/files/dashboard.json", await read("deploy/components/monitoring/dashboard.json"));
  const defaults = stringify(parse(await read("deploy/chart/values.yaml")));
  files.set("deploy/chart/files/defaults.yaml", `# Generated from ../values.yaml by "npm run generate".\n${defaults}`);

  // These two are written by hand, except for the version.
  const [chart, deployment] = ["deploy/chart/Chart.yaml", "deploy/operator/deployment.yaml"];
  files.set(chart, (await read(chart)).replace(/^(version|appVersion): .*/gm, `$1: ${RELEASE}`));
  files.set(deployment, (await read(deployment)).replace(/(image: \S+:)\S+/, `$1${RELEASE}`));
  return files;
}

if (isMain(import.meta)) {
  for (const [path, text] of await generatedFiles()) {
    await mkdir(dirname(join(ROOT, path)), { recursive: true });
    await writeFile(join(ROOT, path), text);
  }
}
