// Finds what could change an audit between its file and a cluster. Nothing is rendered here: an unclear case counts as a
// change, and the user is told how to pipe in the rendered result.
import { realpathSync } from "node:fs";
import { basename, dirname, resolve } from "node:path";
import type { Audit } from "../../api/resources.ts";
import { isRecord, shellWord } from "../../support/text.ts";
import { printWarning } from "../printers/output.ts";
import { hasPatches, isKustomization, type KustomizationIndex } from "./kustomizations.ts";
import type { LoadedManifests } from "./load.ts";
import { documentsIfValid, MAX_FOLDERS, nearbyFiles, textIfReadable } from "./neighbours.ts";
import { foldersAbove, kustomizePipe, shown } from "./templates.ts";

/** Variables of Flux, envsubst and Kustomize, Go template actions, and the placeholders of Argo CD's Vault plugin. */
const PLACEHOLDER = /\$[{(A-Z_]|\{\{|<[\w-]+[:>]/;

/** A kustomization, a Flux Kustomization or an Argo CD Application. */
interface Overlay {
  file: string;
  /** The real paths of the files and folders that it takes in. */
  inputs: string[];
  /** For a kustomization, the real path by which others take it in. */
  folder?: string;
  mayChangeAudits: boolean;
  /** The command that renders it, for a user who gave `input` as the path. */
  hint: (input: string) => string;
}

/** Why the audits may not be what a cluster would get, with the fix for each reason. Warns if the search was cut short. */
export function reasonsNotFinal({ audits, files, notes, kustomizations }: LoadedManifests): string[] {
  const reasons = audits
    .filter(hasPlaceholder)
    .map(
      ({ metadata }) =>
        `${metadata.name} has a placeholder in its spec; substitute it, and pipe the result to token-audit revoke -f -`,
    );
  const { found, isCut } = nearbyFiles([...files, ...files.map(real)]);
  if (isCut) {
    printWarning(
      `the search for overlays stopped after ${MAX_FOLDERS} folders, so it may have missed one that changes an audit. To be sure, pipe in the rendered audits with -f -.`,
    );
  }
  const overlays = found.flatMap((file) => overlaysIn(file, kustomizations));
  const reached = firstFileReached(files, overlays);
  const beside = new Map(files.map((file, index): [string, number] => [real(dirname(file)), index]).reverse());
  for (const { file, inputs, folder = "", hint } of overlays.filter(({ mayChangeAudits }) => mayChangeAudits)) {
    const first = inputs.reduce((min, path) => Math.min(min, reached.get(path) ?? min), beside.get(folder) ?? Infinity);
    const input = files[first];
    if (input !== undefined)
      reasons.push(`${shown(file, input)} may change ${input}; for the final form: ${hint(input)}`);
  }
  return [...notes, ...reasons];
}

function hasPlaceholder({ spec }: Audit): boolean {
  return PLACEHOLDER.test(JSON.stringify(spec, (key, value: unknown) => (key === "reason" ? undefined : value)));
}

/**
 * For each path that leads to one of the files, the index of the first such file. The search runs backwards, from each
 * file to the kustomizations that take it in, and visits each path once.
 */
function firstFileReached(files: string[], overlays: Overlay[]): Map<string, number> {
  const inputsByFolder = new Map<string, string[]>();
  for (const { folder, inputs } of overlays) {
    if (folder !== undefined && !inputsByFolder.has(folder)) inputsByFolder.set(folder, inputs);
  }
  const edges = [...inputsByFolder].flatMap(([folder, inputs]) => inputs.map((input) => ({ folder, input })));
  const edgesByInput = Map.groupBy(edges, ({ input }) => input);
  // A folder that has no kustomization gives every file under it, and so does one that lists itself.
  const listingThemselves = new Set(edges.flatMap(({ folder, input }) => (folder === input ? folder : [])));
  const givesAllFiles = (folder: string): boolean => !inputsByFolder.has(folder) || listingThemselves.has(folder);

  const reached = new Map<string, number>();
  for (const [index, file] of files.map(real).entries()) {
    const queue = [file, ...foldersAbove(file).slice(0, -1).filter(givesAllFiles)];
    for (const path of queue) {
      if (reached.has(path)) continue;
      reached.set(path, index);
      for (const { folder } of edgesByInput.get(path) ?? []) queue.push(folder);
    }
  }
  return reached;
}

function overlaysIn(file: string, kustomizations: KustomizationIndex): Overlay[] {
  const folder = dirname(file);
  if (isKustomization(file)) {
    const { inputs, mayChangeAudits } = kustomizations.read(file);
    const hint = (input: string): string => kustomizePipe(shown(folder, input), "revoke");
    return [{ file, inputs: inputs.map(real), folder: real(folder), mayChangeAudits, hint }];
  }
  const hint = (command: string) => (): string => `${command} | token-audit revoke -f -`;
  const argo = hint("argocd app manifests APPLICATION");
  if (basename(file).startsWith(".argocd-source"))
    return [{ file, inputs: [real(folder)], mayChangeAudits: true, hint: argo }];

  // Nothing takes in a Flux or Argo CD resource, so only those that may change an audit matter. A path in them starts
  // at the root of the repository, which is one of the folders above.
  const overlay = (path: unknown, hint: Overlay["hint"]): Overlay => {
    const inputs = foldersAbove(file).map((root) => real(resolve(root, `./${typeof path === "string" ? path : ""}`)));
    return { file, inputs, mayChangeAudits: true, hint };
  };
  const text = textIfReadable(file);
  if (!text || !/kustomize\.toolkit\.fluxcd\.io|argoproj\.io/.test(text.text)) return [];
  return documentsIfValid(text)
    .filter(isRecord)
    .flatMap(({ kind, spec }): Overlay[] => {
      if (!isRecord(spec)) return [];
      if (kind === "Kustomization") {
        const flux = hint(`flux build kustomization NAME --path PATH --kustomization-file ${shellWord(file)}`);
        return hasPatches(spec) ? [overlay(spec.path, flux)] : [];
      }
      const sources = kind === "Application" ? [spec.source, spec.sources].flat().filter(isRecord) : [];
      return sources
        .filter(({ path, plugin, kustomize }) => path !== undefined && (plugin !== undefined || hasPatches(kustomize)))
        .map(({ path }) => overlay(path, argo));
    });
}

function real(path: string): string {
  try {
    return realpathSync.native(path);
  } catch {
    return resolve(path);
  }
}
