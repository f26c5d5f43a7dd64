// Files that are not manifests until Helm or Kustomize has rendered them. We name the pipe, and render nothing.
import { existsSync } from "node:fs";
import { basename, dirname, isAbsolute, join, relative, resolve } from "node:path";
import { AUDITS } from "../../api/names.ts";
import { readText } from "../../support/text-file.ts";
import { isRecord, shellWord } from "../../support/text.ts";
import { parseDocuments } from "../../support/yaml-documents.ts";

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

interface Kustomization {
  folder: string;
  /** Absolute paths. */
  resources: string[];
  patches: string[];
  /** Has a patch that names our kind, in the kustomization itself. */
  patchesAudits: boolean;
}

/** The kustomizations among some files and in the folders above them. */
export class Kustomizations {
  readonly #byFolder = new Map<string, Kustomization>();

  static async around(files: string[]): Promise<Kustomizations> {
    const result = new Kustomizations();
    const seen = new Set<string>();
    for (const file of files) {
      for (const folder of foldersAbove(file).filter((above) => !seen.has(above))) {
        seen.add(folder);
        const found = await readKustomization(folder, shown(folder, file));
        if (found) result.#byFolder.set(folder, found);
      }
    }
    return result;
  }

  /** The folder of a kustomization that lists this file as a patch. */
  patching(file: string): string | undefined {
    return [...this.#byFolder.values()].find(({ patches }) => patches.includes(resolve(file)))?.folder;
  }

  /** The file's own folder, if a kustomization there does not list it as a resource. */
  besides(file: string): string | undefined {
    const own = this.#byFolder.get(dirname(resolve(file)));
    return own?.resources.includes(resolve(file)) ? undefined : own?.folder;
  }

  /** The file's folder, if the file is a kustomization that patches audits by itself. */
  patchingInline(file: string): string | undefined {
    const own = KUSTOMIZATIONS.includes(basename(file)) ? this.#byFolder.get(dirname(resolve(file))) : undefined;
    return own?.patchesAudits ? own.folder : undefined;
  }
}

async function readKustomization(path: string, folder: string): Promise<Kustomization | undefined> {
  const file = KUSTOMIZATIONS.map((name) => join(path, name)).find((candidate) => existsSync(candidate));
  if (!file) return undefined;
  // A broken kustomization is Kustomize's error to report, and still shows that Kustomize renders this folder.
  const value = await readText(file)
    .then((text) => parseDocuments(text, { duplicateKeys: "lastWins" })[0]?.value)
    .catch(() => undefined);
  const entries = (...keys: string[]): unknown[] => keys.flatMap((key) => (isRecord(value) ? (value[key] ?? []) : []));
  const paths = (list: unknown[]): string[] =>
    list
      .map((entry) => (isRecord(entry) ? entry.path : entry))
      .flatMap((name) => (typeof name === "string" ? resolve(path, name) : []));
  const patches = entries("patches", "patchesStrategicMerge", "patchesJson6902");
  return {
    folder,
    resources: paths(entries("resources")),
    patches: paths(patches),
    patchesAudits: JSON.stringify(patches).includes(AUDITS.kind),
  };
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
