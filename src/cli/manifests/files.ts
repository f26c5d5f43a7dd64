import { readdir, realpath, stat } from "node:fs/promises";
import { join } from "node:path";
import { unreadable } from "../../support/text-file.ts";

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
