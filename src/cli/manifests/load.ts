import { isDeepStrictEqual } from "node:util";
import { AUDITS } from "../../api/names.ts";
import { targetOf, type SourcedAudit } from "../../audit/spec/parse.ts";
import { InputError, orInputError } from "../../support/errors.ts";
import { lineInFile, type TextFile } from "../../support/text-file.ts";
import { counted } from "../../support/text.ts";
import { io } from "../io.ts";
import { bytesMayHoldAudit, mayHoldAudit } from "./detection.ts";
import { manifestFiles } from "./files.ts";
import { parseManifests, type Manifests } from "./parse.ts";
import { noteOnRendering, PIPE_HINT } from "./rendered.ts";
import { withoutOtherKinds } from "./without-other-kinds.ts";
import { readWithoutStatus } from "./without-status.ts";

const STANDARD_INPUT = "-";

interface Reading extends Partial<Manifests> {
  /** The errors of a file that cannot be an audit. */
  passedOver?: string[];
  hasBrokenAudit?: boolean;
}

export type LoadedManifests = Omit<Manifests, "problems">;

/** The audits in files and folders. Throws an InputError that lists every problem, or says that there is no audit. */
export async function loadManifests(paths: string[], command: string): Promise<LoadedManifests> {
  const all: (Reading & { path: string })[] = [];
  for (const path of paths.flatMap((each) => manifestFiles(each))) {
    if (paths.includes(path) || bytesMayHoldAudit(path)) all.push({ path, ...(await read(path)) });
  }
  const named = all.filter(({ path }) => paths.includes(path));

  const audits = all.flatMap((file) => file.audits ?? []);
  // With nothing found, what is wrong with a file that was asked for by name is the likely reason.
  const reasons = audits.length === 0 ? named.flatMap((file) => file.passedOver ?? []) : [];
  const problems = [...all.flatMap((file) => file.problems ?? []), ...reasons];
  if (problems.length > 0) {
    const hint = all.some((file) => file.hasBrokenAudit) ? [`For a template or a patch, ${PIPE_HINT}`] : [];
    throw new InputError([`${counted(problems.length, "problem")}:`, ...problems, ...hint].join("\n"));
  }
  const notes = all.flatMap((file) => file.notes ?? []);
  if (audits.length === 0) throw new InputError([`no ${AUDITS.kind} in ${paths.join(", ")}`, ...notes].join("\n"));
  const rendering = await noteOnRendering(
    all.filter((file) => file.path !== STANDARD_INPUT && file.audits?.length).map(({ path }) => path),
  );
  if (rendering) notes.push(rendering);
  const filesWithoutAudit = named.filter((file) => !file.audits?.length).map(({ path }) => nameOf(path));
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
    slips: all.flatMap((file) => file.slips ?? []),
    unquotedDates: all.flatMap((file) => file.unquotedDates ?? []),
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

function nameOf(path: string): string {
  return path === STANDARD_INPUT ? "<stdin>" : path;
}

async function read(path: string): Promise<Reading> {
  let file: TextFile;
  try {
    file = withoutOtherKinds(await readWithoutStatus(nameOf(path), path === STANDARD_INPUT ? io().stdin() : undefined));
  } catch (error) {
    if (!(error instanceof InputError)) throw error;
    return path === STANDARD_INPUT || bytesMayHoldAudit(path)
      ? { problems: [error.message] }
      : { passedOver: [error.message] };
  }

  const parsed = orInputError(() => parseManifests(file));
  if (!(parsed instanceof InputError) && parsed.problems.length === 0) return parsed;
  const problems = parsed instanceof InputError ? parsed.message.split("\n") : parsed.problems;
  if (parsed instanceof InputError && !mayHoldAudit(file.text)) return { passedOver: problems };

  const fence = file.text.split("\n").findIndex((line) => /^ {0,3}(```|~~~)/.test(line));
  if (fence < 0) return { problems, hasBrokenAudit: true };
  const line = lineInFile(file, fence + 1);
  return { problems: [`${file.name}:${line}: this is a Markdown fence; remove the lines that start with one`] };
}
