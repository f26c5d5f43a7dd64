import { readdir, realpath, stat } from "node:fs/promises";
import { join } from "node:path";
import { unreadable } from "../../support/text-file.ts";
import { existsSync } from "node:fs";
import { foldersAbove, KUSTOMIZATIONS } from "./renderers.ts";

/** Outside a Git repository, the search starts from this many folders above a file. */
const LEVELS_WITHOUT_GIT = 3;
const MAX_FOLDERS = 20_000;

/**
 * The YAML files and kustomizations that could refer to these files: those in the same Git repository, or else those
 * under the nearest folders above. The nearest folders are searched first, and the search is bounded.
 */
export async function nearbyFiles(files: string[]): Promise<string[]> {
  const found = new Set<string>();
  const visited = new Set<string>();
  for (const above of files.map(foldersAbove)) {
    const repository = above.findIndex((folder) => existsSync(join(folder, ".git")));
    const roots = repository >= 0 ? above.slice(0, repository + 1) : above.slice(0, -1).slice(0, LEVELS_WITHOUT_GIT);
    for (const root of roots) await walk(root, visited, found);
    for (const folder of above) {
      for (const name of KUSTOMIZATIONS) if (existsSync(join(folder, name))) found.add(join(folder, name));
    }
  }
  return [...found];
}

async function walk(root: string, visited: Set<string>, found: Set<string>): Promise<void> {
  const queue = [root];
  for (const folder of queue) {
    if (visited.has(folder) || visited.size >= MAX_FOLDERS) continue;
    visited.add(folder);
    for (const entry of await readdir(folder, { withFileTypes: true }).catch(() => [])) {
      const { name } = entry;
      if (entry.isDirectory()) {
        if (name !== ".git" && name !== "node_modules") queue.push(join(folder, name));
      } else if (KUSTOMIZATIONS.includes(name) || /\.ya?ml$/i.test(name)) found.add(join(folder, name));
    }
  }
}

/** A path as it is, or a folder's YAML, JSON and template files. Subfolders count: an audit that is skipped would seem to pass. */
export async function manifestFiles(path: string, visited = new Set<string>()): Promise<string[]> {
  if (path === "-" || !(await isFolder(path))) return [path];
  const real = await realpath(path);
  if (visited.has(real)) return [];
  visited.add(real);
  const names = await readdir(path).catch((error: unknown) => {
    throw unreadable(path, error);
  });
  const files: string[] = [];
  for (const name of names.sort()) {
    if (name.startsWith(".") || name === "node_modules") continue;
    const child = join(path, name);
    const stats = await stat(child).catch(() => undefined);
    // A link to nowhere is taken, so that it is reported. A pipe is not, since reading it might never end.
    const wanted = /\.(ya?ml|json|tpl|gotmpl)$/i.test(name) && (stats?.isFile() ?? true);
    if (wanted || stats?.isDirectory()) files.push(...(await manifestFiles(child, visited)));
  }
  return files;
}

async function isFolder(path: string): Promise<boolean> {
  return (await stat(path).catch(() => undefined))?.isDirectory() === true;
}
