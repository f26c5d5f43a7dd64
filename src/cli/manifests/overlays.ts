// Finds what could change an audit between its file and a cluster. Nothing is rendered here: an unclear case counts as a
// change, and the user is told how to pipe in the rendered result.
import { realpathSync } from "node:fs";
import { stat } from "node:fs/promises";
import { basename, dirname, resolve, sep } from "node:path";
import { AUDITS } from "../../api/names.ts";
import type { Audit } from "../../api/resources.ts";
import { readText } from "../../support/text-file.ts";
import { isRecord, shellWord } from "../../support/text.ts";
import { parseDocuments } from "../../support/yaml-documents.ts";
import type { LoadedManifests } from "./load.ts";
import { nearbyFiles } from "./files.ts";
import { foldersAbove, kustomizePipe, KUSTOMIZATIONS, shown } from "./renderers.ts";

/** The fields of a kustomization that cannot reach into an audit's spec. */
const HARMLESS = new Set(
  `apiVersion kind metadata resources bases namespace namePrefix nameSuffix commonLabels commonAnnotations images
   replicas configMapGenerator secretGenerator generatorOptions sortOptions buildMetadata`.split(/\s+/),
);
/** Variables of Flux, envsubst and Kustomize, Go template actions, and the placeholders of Argo CD's Vault plugin. */
const PLACEHOLDER = /\$[{(A-Z_]|\{\{|<[\w-]+[:>]/;

/** A kustomization, a Flux Kustomization or an Argo CD Application. */
interface Renderer {
  file: string;
  /** The real paths of the files and folders that it takes in. */
  inputs: string[];
  changesAudits: boolean;
  /** The command that renders it, for a user who gave `input` as the path. */
  hint: (input: string) => string;
}

/** Why the audits may not be what a cluster would get, with the fix for each reason. */
export async function reasonsNotFinal({ audits, files, notes }: LoadedManifests): Promise<string[]> {
  const reasons = audits
    .filter(hasPlaceholder)
    .map(
      ({ metadata }) =>
        `${metadata.name} has a placeholder in its spec; substitute it, and pipe the result to token-audit revoke -f -`,
    );
  const renderers: Renderer[] = [];
  for (const file of await nearbyFiles([...files, ...files.map(real)])) renderers.push(...(await renderersIn(file)));
  for (const { file, inputs, hint } of renderers.filter(({ changesAudits }) => changesAudits)) {
    const reached = reachedFrom(inputs, renderers);
    const input = files.find(
      (each) => reached(real(each)) || (real(dirname(each)) === real(dirname(file)) && isKustomization(file)),
    );
    if (input !== undefined)
      reasons.push(`${shown(file, input)} may change ${input}; for the final form: ${hint(input)}`);
  }
  return [...notes, ...reasons];
}

function hasPlaceholder({ spec }: Audit): boolean {
  return PLACEHOLDER.test(JSON.stringify(spec, (key, value: unknown) => (key === "reason" ? undefined : value)));
}

/** Follows kustomizations from some inputs. A folder that has no kustomization gives every file under it. */
function reachedFrom(inputs: string[], renderers: Renderer[]): (file: string) => boolean {
  const all = new Set(inputs);
  const leaves: string[] = [];
  for (const path of all) {
    const nested = renderers.find(({ file }) => isKustomization(file) && real(dirname(file)) === path);
    for (const input of nested?.inputs ?? []) all.add(input);
    if (!nested || nested.inputs.includes(path)) leaves.push(path);
  }
  return (file) => leaves.some((path) => file === path || file.startsWith(path + sep));
}

async function renderersIn(file: string): Promise<Renderer[]> {
  const folder = dirname(file);
  if (isKustomization(file)) {
    const [value] = await documentsOf(file, /^/);
    const hint = (input: string): string => kustomizePipe(shown(folder, input), "revoke");
    // A kustomization that cannot be read may do anything to anything under it.
    if (!isRecord(value)) return [{ file, inputs: [real(folder)], changesAudits: true, hint }];
    const inputs = [value.resources, value.bases, value.components].flat().filter((path) => typeof path === "string");
    const changesAudits = Object.entries(value).some(([key, field]) => mayChangeAudits(key, field));
    return [{ file, inputs: inputs.map((path) => real(resolve(folder, path))), changesAudits, hint }];
  }
  const hint = (command: string) => (): string => `${command} | token-audit revoke -f -`;
  const argo = hint("argocd app manifests APPLICATION");
  if (basename(file).startsWith(".argocd-source"))
    return [{ file, inputs: [real(folder)], changesAudits: true, hint: argo }];

  // A path in these resources starts at the root of the repository, which is one of the folders above.
  const inputsOf = (path: unknown): string[] =>
    foldersAbove(file).map((root) => real(resolve(root, `./${typeof path === "string" ? path : ""}`)));
  const documents = await documentsOf(file, /kustomize\.toolkit\.fluxcd\.io|argoproj\.io/);
  return documents.filter(isRecord).flatMap(({ kind, spec }): Renderer[] => {
    if (!isRecord(spec)) return [];
    if (kind === "Kustomization") {
      const flux = hint(`flux build kustomization NAME --path PATH --kustomization-file ${shellWord(file)}`);
      return [{ file, inputs: inputsOf(spec.path), changesAudits: hasPatches(spec), hint: flux }];
    }
    const sources = kind === "Application" ? [spec.source, spec.sources].flat().filter(isRecord) : [];
    return sources
      .filter(({ path }) => path !== undefined)
      .map(({ path, plugin, kustomize }) => ({
        file,
        inputs: inputsOf(path),
        changesAudits: plugin !== undefined || hasPatches(kustomize),
        hint: argo,
      }));
  });
}

function hasPatches(settings: unknown): boolean {
  const keys = ["patches", "patchesStrategicMerge", "patchesJson6902", "components"];
  return isRecord(settings) && keys.some((key) => mayChangeAudits(key, settings[key]));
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

/** Gives nothing for a file that cannot be read or parsed, or whose text does not match `wanted`. */
async function documentsOf(file: string, wanted: RegExp): Promise<unknown[]> {
  try {
    if (!(await stat(file)).isFile()) return [];
    const text = await readText(file);
    return wanted.test(text.text) ? parseDocuments(text).map(({ value }) => value) : [];
  } catch {
    return [];
  }
}

function isKustomization(file: string): boolean {
  return KUSTOMIZATIONS.includes(basename(file));
}

function real(path: string): string {
  try {
    return realpathSync(path);
  } catch {
    return resolve(path);
  }
}
