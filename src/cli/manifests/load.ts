import { isDeepStrictEqual } from "node:util";
import { AUDITS } from "../../api/names.ts";
import type { Audit } from "../../api/resources.ts";
import { targetOf, type SourcedAudit } from "../../audit/spec/parse.ts";
import { InputError, orInputError } from "../../support/errors.ts";
import type { TextFile } from "../../support/text-file.ts";
import { counted } from "../../support/text.ts";
import { io } from "../io.ts";
import { bytesMayHoldAudit, mayHoldAudit } from "./detection.ts";
import { manifestFiles } from "./files.ts";
import { KustomizationIndex } from "./kustomizations.ts";
import { parseManifests, type Manifests } from "./parse.ts";
import { chartOf, hasTemplateActions, helmPipe, kustomizePipe } from "./templates.ts";
import { readWithoutStatus } from "./without-status.ts";

const STANDARD_INPUT = "-";

interface Reading extends Partial<Manifests> {
  /** The errors of a file that cannot be an audit. */
  passedOver?: string[];
  /** It is plain YAML or JSON, so its problems are those of its fields. */
  parses?: true;
}

export interface LoadedManifests extends Pick<Manifests, "audits" | "notes" | "slips" | "unquotedDates"> {
  /** The files that hold the audits. */
  files: string[];
  kustomizations: KustomizationIndex;
}

/**
 * The audits in files and folders. Throws an InputError that lists every problem, or says that there is no audit.
 * `command` is the one to name in a pipe.
 */
export async function loadManifests(paths: string[], command: string): Promise<LoadedManifests> {
  const files: string[] = [];
  for (const path of paths) files.push(...(await manifestFiles(path)));
  const kustomizations = new KustomizationIndex(files.filter((file) => file !== STANDARD_INPUT));
  const all: Reading[] = [];
  for (const file of files) {
    const reading = await read(file, command);
    all.push(file === STANDARD_INPUT ? reading : underKustomize(file, reading, kustomizations, command));
  }

  const audits = all.flatMap((file) => file.audits ?? []);
  // With nothing found, what is wrong with a file that was asked for by name is the likely reason.
  const reasons = all.flatMap(
    (file, index) => (audits.length === 0 && paths.includes(files[index] ?? "") && file.passedOver) || [],
  );
  const problems = [...all.flatMap((file) => file.problems ?? []), ...reasons];
  if (problems.length > 0) throw new InputError([`${counted(problems.length, "problem")}:`, ...problems].join("\n"));
  const notes = all.flatMap((file) => file.notes ?? []);
  if (audits.length === 0) throw new InputError([`no ${AUDITS.kind} in ${paths.join(", ")}`, ...notes].join("\n"));
  const filesWithoutAudit = files
    .filter((file, index) => paths.includes(file) && !all[index]?.audits?.length)
    .map((file) => (file === STANDARD_INPUT ? "<stdin>" : file));
  for (const [index, { source }] of audits.entries()) {
    if (source?.kind !== "file") continue;
    if (index === 0) source.filesWithoutAudit = filesWithoutAudit;
    // `revoke` is meant to be given an audit as the cluster holds it, and its output could not be taken for that status.
    source.ignoresStatus &&= command === "scan";
  }
  warnOfTwins(audits);
  return {
    audits,
    notes,
    kustomizations,
    slips: all.flatMap((file) => file.slips ?? []),
    unquotedDates: all.flatMap((file) => file.unquotedDates ?? []),
    files: files.filter((file, index) => file !== STANDARD_INPUT && all[index]?.audits?.length),
  };
}

/** A cluster would hold only one of two such audits, and the command runs both. */
function warnOfTwins(audits: SourcedAudit[]): void {
  const sameAudit = Map.groupBy(audits, ({ metadata, spec }) =>
    JSON.stringify([metadata.namespace ?? "", metadata.name, targetOf(spec)]),
  );
  for (const [first, ...others] of sameAudit.values()) {
    for (const { metadata, spec, source } of others) {
      if (source?.kind !== "file" || first?.source?.kind !== "file" || isDeepStrictEqual(spec, first.spec)) continue;
      source.warnings.push(
        `${source.name}: the audit ${metadata.name} is also in ${first.source.name}, with the same target and another spec. Both are used here, but a cluster would hold only one.`,
      );
    }
  }
}

async function read(path: string, command: string): Promise<Reading> {
  let file: TextFile;
  try {
    file = await (path === STANDARD_INPUT ? readWithoutStatus("<stdin>", io().stdin()) : readWithoutStatus(path));
  } catch (error) {
    if (!(error instanceof InputError)) throw error;
    return path === STANDARD_INPUT || (await bytesMayHoldAudit(path))
      ? { problems: [error.message] }
      : { passedOver: [error.message] };
  }

  const parsed = orInputError(() => parseManifests(file));
  const broken = parsed instanceof InputError;
  const reading = broken ? { audits: [], problems: parsed.message.split("\n") } : { ...parsed, parses: true as const };
  if (broken && !mayHoldAudit(file.text)) return { passedOver: reading.problems };

  const fence = broken || reading.problems.length > 0 ? file.text.search(/^ {0,3}(```|~~~)/m) : -1;
  if (fence >= 0) {
    const line = file.text
      .slice(0, fence)
      .matchAll(/\n/g)
      .reduce((count) => count + 1, 1);
    return { problems: [`${file.name}:${line}: this is a Markdown fence; remove the lines that start with one`] };
  }
  if (!hasTemplateActions(file.text)) return reading;
  // A template can parse, and even be valid, with its actions for ids; or a condition around an audit can hide it.
  const chart = path === STANDARD_INPUT ? undefined : chartOf(path);
  const unrendered =
    reading.problems.length > 0 ||
    reading.audits.some((audit) => isUnrendered(audit, chart)) ||
    (chart !== undefined && reading.audits.length === 0);
  if (!unrendered) return reading;
  if (!mayHoldAudit(file.text)) return {};
  return {
    problems: [
      `${file.name}: is a Helm template with an audit in it; pipe in what it renders: ${helmPipe(chart, command)}`,
    ],
  };
}

/** Outside a chart, braces in a valid audit are text, unless they reach for Helm's own objects. */
function isUnrendered({ spec }: Audit, chart: string | undefined): boolean {
  const text = JSON.stringify(spec, (key, value: unknown) => (key === "reason" ? undefined : value));
  return hasTemplateActions(text) && (chart !== undefined || /\.(Values|Release|Chart)\./.test(text));
}

function underKustomize(file: string, reading: Reading, kustomizations: KustomizationIndex, command: string): Reading {
  const { audits = [], problems = [], notes = [], lacksTarget, parses } = reading;
  const patched = kustomizations.patching(file) ?? (lacksTarget ? kustomizations.besides(file) : undefined);
  // A patch that does not even parse is broken for Kustomize too.
  if (patched !== undefined && problems.length > 0 && parses) {
    return {
      problems: [
        `${file}: is a Kustomize patch, not a whole audit; pipe in what it renders: ${kustomizePipe(patched, command)}`,
      ],
    };
  }
  const changing = audits.length > 0 ? patched : kustomizations.patchingInline(file);
  if (changing === undefined) return reading;
  const note = `${file} patches audits, which is not done here; for their final form: ${kustomizePipe(changing, command)}`;
  return { ...reading, notes: [...notes, note] };
}
