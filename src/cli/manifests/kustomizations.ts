// What a kustomization takes in, and what it may do to an audit. This is the only reader of kustomizations.
import { existsSync } from "node:fs";
import { basename, dirname, join, resolve } from "node:path";
import { AUDITS } from "../../api/names.ts";
import { isRecord } from "../../support/text.ts";
import { documentsIfValid, textIfReadable } from "./neighbours.ts";
import { foldersAbove, KUSTOMIZATIONS, shown } from "./templates.ts";

/** The fields of a kustomization that cannot reach into an audit's spec. */
const HARMLESS = new Set(
  `apiVersion kind metadata resources bases namespace namePrefix nameSuffix commonLabels commonAnnotations images
   replicas configMapGenerator secretGenerator generatorOptions sortOptions buildMetadata`.split(/\s+/),
);
const PATCH_FIELDS = ["patches", "patchesStrategicMerge", "patchesJson6902"];

/** Every path is absolute. */
export interface Kustomization {
  resources: string[];
  /** The files that it applies as patches. */
  patchFiles: string[];
  /** The files and folders that it takes in. */
  inputs: string[];
  /** Has a patch that names our kind, in the kustomization itself. */
  namesOurKind: boolean;
  mayChangeAudits: boolean;
}

export function isKustomization(file: string): boolean {
  return KUSTOMIZATIONS.includes(basename(file));
}

/** Reads each kustomization once, and knows those in the folders above the files that the user gave. */
export class KustomizationIndex {
  readonly #byFile = new Map<string, Kustomization>();
  /** By absolute path. `folder` is the same path in the form in which the user gave theirs. */
  readonly #above = new Map<string, Kustomization & { folder: string }>();
  readonly #folderByPatchFile = new Map<string, string>();

  constructor(files: string[]) {
    const seen = new Set<string>();
    for (const file of files) {
      for (const path of foldersAbove(file).filter((above) => !seen.has(above))) {
        seen.add(path);
        const found = KUSTOMIZATIONS.map((name) => join(path, name)).find((candidate) => existsSync(candidate));
        if (found) this.#addAbove(path, shown(path, file), this.read(found));
      }
    }
  }

  read(file: string): Kustomization {
    const kustomization = this.#byFile.get(file) ?? readKustomization(file);
    this.#byFile.set(file, kustomization);
    return kustomization;
  }

  /** The folder of a kustomization that lists this file as a patch. */
  patching(file: string): string | undefined {
    return this.#folderByPatchFile.get(resolve(file));
  }

  /** The file's own folder, if a kustomization there does not list the file as a resource. */
  besides(file: string): string | undefined {
    const own = this.#above.get(dirname(resolve(file)));
    return own?.resources.includes(resolve(file)) ? undefined : own?.folder;
  }

  /** The file's folder, if the file is a kustomization that patches audits by itself. */
  patchingInline(file: string): string | undefined {
    const own = isKustomization(file) ? this.#above.get(dirname(resolve(file))) : undefined;
    return own?.namesOurKind ? own.folder : undefined;
  }

  #addAbove(path: string, folder: string, kustomization: Kustomization): void {
    this.#above.set(path, { ...kustomization, folder });
    for (const file of kustomization.patchFiles) {
      if (!this.#folderByPatchFile.has(file)) this.#folderByPatchFile.set(file, folder);
    }
  }
}

/** A broken kustomization is Kustomize's error to report. Here it counts as one that may change anything under it. */
function readKustomization(file: string): Kustomization {
  const folder = dirname(file);
  const text = textIfReadable(file);
  const [strict] = documentsIfValid(text);
  const value = strict ?? documentsIfValid(text, "lastWins")[0];
  const entries = (...keys: string[]): unknown[] => keys.flatMap((key) => (isRecord(value) ? (value[key] ?? []) : []));
  const paths = (list: unknown[]): string[] =>
    list
      .map((entry) => (isRecord(entry) ? entry.path : entry))
      .flatMap((name) => (typeof name === "string" ? resolve(folder, name) : []));
  const patches = entries(...PATCH_FIELDS);
  return {
    resources: paths(entries("resources")),
    patchFiles: paths(patches),
    inputs: isRecord(strict) ? paths(entries("resources", "bases", "components")) : [folder],
    namesOurKind: JSON.stringify(patches).includes(AUDITS.kind),
    mayChangeAudits: !isRecord(strict) || Object.entries(strict).some(([key, field]) => mayChangeAudits(key, field)),
  };
}

/** For the Kustomize settings inside a Flux Kustomization or an Argo CD Application. */
export function hasPatches(settings: unknown): boolean {
  return isRecord(settings) && [...PATCH_FIELDS, "components"].some((key) => mayChangeAudits(key, settings[key]));
}

function mayChangeAudits(key: string, value: unknown): boolean {
  const entries = [value ?? []].flat();
  if (HARMLESS.has(key)) return false;
  if (key === "labels") return entries.some((entry) => isRecord(entry) && entry.fields !== undefined);
  return key.startsWith("patches") ? !entries.every(targetsAnotherKind) : entries.length > 0;
}

/** A target's kind is a regular expression, so only a plain word is known not to match ours. */
function targetsAnotherKind(patch: unknown): boolean {
  const kind = isRecord(patch) && isRecord(patch.target) ? patch.target.kind : undefined;
  return typeof kind === "string" && /^\w+$/.test(kind) && kind.toLowerCase() !== AUDITS.kind.toLowerCase();
}
