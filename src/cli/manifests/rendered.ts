// Tells whether another tool may render a file before it reaches a cluster. What that tool would do is not worked out.
import { existsSync } from "node:fs";
import { realpath } from "node:fs/promises";
import { dirname, join, resolve } from "node:path";

const FILES_OF_TOOLS = ["kustomization.yaml", "kustomization.yml", "Kustomization", "Chart.yaml"];

export const PIPE_HINT = "pipe in the output of kubectl get, kubectl kustomize or helm template, with -f -";

/** One note, about the first of the files that has a kustomization or a chart in its folder or above it. */
export async function noteOnRendering(files: string[]): Promise<string | undefined> {
  for (const file of files) {
    const path = resolve(file);
    const real = await realpath(file).catch(() => path);
    const found = toolAbove(path) ?? (real === path ? undefined : toolAbove(real));
    if (found) return `${file} is read as it is, but ${found} may change it; for its final form, ${PIPE_HINT}`;
  }
  return undefined;
}

function toolAbove(path: string): string | undefined {
  const folder = dirname(path);
  if (folder === path) return undefined;
  return FILES_OF_TOOLS.map((name) => join(folder, name)).find((file) => existsSync(file)) ?? toolAbove(folder);
}
