import { writeFileSync } from "node:fs";
import { join, relative } from "node:path";
import { parseAllDocuments } from "yaml";
import { ROOT, scratchFolder } from "./process.ts";

export const objectsIn = (yaml) =>
  parseAllDocuments(yaml)
    .map((document) => document.toJS())
    .filter(Boolean);

/** A user's Kustomize overlay on deploy/, as a folder. */
export function overlay(components, extra = {}) {
  const folder = scratchFolder();
  const deploy = relative(folder, join(ROOT, "deploy"));
  const kustomization = {
    resources: [deploy],
    components: components.map((name) => join(deploy, "components", name)),
    ...extra,
  };
  writeFileSync(join(folder, "kustomization.yaml"), JSON.stringify(kustomization));
  return folder;
}
