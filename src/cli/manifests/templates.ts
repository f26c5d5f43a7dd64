// Files that are not manifests until Helm or Kustomize has rendered them. We name the pipe, and render nothing.
import { existsSync } from "node:fs";
import { basename, dirname, isAbsolute, join, relative, resolve } from "node:path";
import { shellWord } from "../../support/text.ts";

export const KUSTOMIZATIONS = ["kustomization.yaml", "kustomization.yml", "Kustomization"];

/** Go's template actions, other than in a comment. JSON has `}}` but never `{{`. */
export function hasTemplateActions(text: string): boolean {
  return /^(?![^\S\n]*#).*\{\{-?\s*[.$a-z("/]/m.test(text);
}

/** The chart that has this file among its templates. */
export function chartOf(file: string): string | undefined {
  const folder = foldersAbove(file).find(
    (above) => basename(above) === "templates" && existsSync(join(above, "..", "Chart.yaml")),
  );
  return folder && shown(dirname(folder), file);
}

export function helmPipe(chart: string | undefined, command: string): string {
  return `helm template ${chart === undefined ? "CHART" : shellWord(chart)} | token-audit ${command} -f -`;
}

export function kustomizePipe(folder: string, command: string): string {
  return `kubectl kustomize ${shellWord(folder)} | token-audit ${command} -f -`;
}

/** Nearest first, as absolute paths. */
export function foldersAbove(file: string): string[] {
  const folders = [dirname(resolve(file))];
  for (let last = folders[0] ?? ""; dirname(last) !== last;) folders.push((last = dirname(last)));
  return folders;
}

/** A folder, absolute or relative as the user's own path was. */
export function shown(folder: string, file: string): string {
  if (isAbsolute(file)) return folder;
  return relative(".", folder) || ".";
}
