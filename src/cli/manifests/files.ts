// The calls are synchronous because a repository has thousands of small folders, and that takes a fraction of the time.
import { readdirSync, realpathSync, statSync, type Stats } from "node:fs";
import { join } from "node:path";
import { unreadable } from "../../support/text-file.ts";

/** A path as it is, or a folder's YAML, JSON and template files. Subfolders count: an audit that is skipped would seem to pass. */
export function manifestFiles(path: string, visited = new Set<string>()): string[] {
  if (path === "-" || !statsOf(path)?.isDirectory()) return [path];
  const real = realpathSync.native(path);
  if (visited.has(real)) return [];
  visited.add(real);
  return namesIn(path).flatMap((name) => {
    const child = join(path, name);
    const stats = statsOf(child);
    const isHidden = name.startsWith(".") || name === "node_modules";
    if (stats?.isDirectory()) return isHidden ? [] : manifestFiles(child, visited);
    // A link to nowhere is reported, unless it is an editor's lock. A pipe is not taken, since reading it might never end.
    return /\.(ya?ml|json|tpl|gotmpl)$/i.test(name) && (stats?.isFile() ?? !isHidden) ? child : [];
  });
}

function namesIn(folder: string): string[] {
  try {
    return readdirSync(folder).sort();
  } catch (error) {
    throw unreadable(folder, error);
  }
}

function statsOf(path: string): Stats | undefined {
  try {
    return statSync(path);
  } catch {
    return undefined;
  }
}
