// Finds and reads the files around a manifest. The user did not name them, so a broken one is no error. The calls are
// synchronous because a repository has thousands of small files, and that takes a fraction of the time.
import { existsSync, readdirSync, readFileSync, statSync, type Dirent } from "node:fs";
import { join } from "node:path";
import { InputError, orInputError } from "../../support/errors.ts";
import { decodeText, MAX_BYTES, type TextFile } from "../../support/text-file.ts";
import { parseDocuments } from "../../support/yaml-documents.ts";
import { foldersAbove, KUSTOMIZATIONS } from "./templates.ts";

/** Outside a Git repository, the search starts from this many folders above a file. */
const LEVELS_WITHOUT_GIT = 3;
export const MAX_FOLDERS = 20_000;

/**
 * The YAML files and kustomizations that could refer to these files: those in the same Git repository, or else those
 * under the nearest folders above. The nearest folders are searched first. `isCut` says that some were not searched.
 */
export function nearbyFiles(files: string[]): { found: string[]; isCut: boolean } {
  const found = new Set<string>();
  const visited = new Set<string>();
  let isCut = false;

  function walk(root: string): void {
    const queue = [root];
    for (const folder of queue) {
      if (visited.has(folder)) continue;
      if ((isCut ||= visited.size >= MAX_FOLDERS)) return;
      visited.add(folder);
      for (const entry of entriesOf(folder)) {
        const { name } = entry;
        if (entry.isDirectory()) {
          if (name !== ".git" && name !== "node_modules") queue.push(join(folder, name));
        } else if (KUSTOMIZATIONS.includes(name) || /\.ya?ml$/i.test(name)) found.add(join(folder, name));
      }
    }
  }

  for (const above of files.map(foldersAbove)) {
    const repository = above.findIndex((folder) => existsSync(join(folder, ".git")));
    const roots = repository >= 0 ? above.slice(0, repository + 1) : above.slice(0, -1).slice(0, LEVELS_WITHOUT_GIT);
    for (const root of roots) walk(root);
    for (const folder of above) {
      for (const name of KUSTOMIZATIONS) if (existsSync(join(folder, name))) found.add(join(folder, name));
    }
  }
  return { found: [...found], isCut };
}

function entriesOf(folder: string): Dirent[] {
  try {
    return readdirSync(folder, { withFileTypes: true });
  } catch {
    return [];
  }
}

export function textIfReadable(file: string): TextFile | undefined {
  try {
    const stats = statSync(file);
    return stats.isFile() && stats.size <= MAX_BYTES ? decodeText(file, readFileSync(file)) : undefined;
  } catch {
    return undefined;
  }
}

export function documentsIfValid(file: TextFile | undefined, duplicateKeys?: "lastWins"): unknown[] {
  const documents = file ? orInputError(() => parseDocuments(file, { duplicateKeys })) : [];
  return documents instanceof InputError ? [] : documents.map(({ value }) => value);
}
