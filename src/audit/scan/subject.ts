import { askDirectory, NOT_CHECKED, type DirectoryAnswer } from "./directory.ts";
import { MAY_BE_NOBODY, whySubjectProvesNothing } from "./coverage.ts";
import type { Findings, ScanContext } from "./context.ts";
import { unfilteredTokensOf } from "./filter-hint.ts";
import { readTokens } from "./tokens.ts";

/** An audit of one user. The directory is asked only if a rule needs it, or if the cloud lists no token. */
export async function scanSubject(id: string, context: ScanContext): Promise<Findings> {
  const { cloud, parsed, signal } = context;
  const ask = (): Promise<DirectoryAnswer> => askDirectory(cloud.lookUp([id], signal));
  for (const tracker of context.trackers) tracker.sawSubject(id);
  context.onProgress?.(context.progress);
  const early = parsed.policy?.spec.forbidSuspendedHolders ? await ask() : undefined;
  const holder = (early && "entries" in early ? early.entries.get(id) : undefined) ?? { id };
  cloud.willRead?.([id], parsed.filter.text);
  const tally = await readTokens(holder, context);
  const answer = early ?? (tally.total === 0 && !parsed.filter.contradictory ? await ask() : undefined);

  const unchecked = [...tally.uncheckedRules].map((rule) => ({ subjectId: id, rule }));
  const found = { tally, readUsers: [id], unchecked };

  if (!answer) return found;
  const isRefused = "unavailable" in answer;
  const directoryGap = isRefused ? `${NOT_CHECKED} the subject's kind and status. ${answer.unavailable}` : undefined;
  if (tally.total > 0) return { ...found, directoryGap };
  const doubt = isRefused ? MAY_BE_NOBODY : whySubjectProvesNothing(answer.entries.get(id));
  // A token that only the filter hides shows that the id is right, and that the cloud lists this subject's tokens.
  const unfiltered = doubt && parsed.filter.text ? await unfilteredTokensOf(id, context) : undefined;
  return { ...found, directoryGap, unfiltered, nothingChecked: unfiltered?.length ? undefined : doubt };
}
