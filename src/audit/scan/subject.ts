import { askDirectory, NOT_CHECKED, type DirectoryAnswer } from "./directory.ts";
import { whySubjectProvesNothing } from "./coverage.ts";
import type { Findings, ScanContext } from "./context.ts";
import { readTokens } from "./tokens.ts";

/** The directory asks for another role for each type of subject, and does not say which one it missed. */
const IF_ROLE_IS_GRANTED =
  "If that role is granted, check the id: it may be a service account's, whose lookup needs iam.auditor, or a group's.";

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
  if ("unavailable" in answer) {
    const directoryGap =
      tally.total === 0
        ? `${NOT_CHECKED} whether the subject is a user whose tokens can be listed, so the id may be nobody's. ${answer.unavailable} ${IF_ROLE_IS_GRANTED}`
        : `${NOT_CHECKED} whether the subject is suspended. ${answer.unavailable}`;
    return { ...found, directoryGap, directoryUnavailable: true };
  }
  if (tally.total === 0) {
    const entry = answer.entries.get(id);
    const directoryGap =
      entry && !entry.kind
        ? `${NOT_CHECKED} what kind of account this is. The directory gives no kind for it.`
        : undefined;
    return { ...found, nothingChecked: whySubjectProvesNothing(entry), directoryGap };
  }
  if (!tally.uncheckedRules.has("forbidSuspendedHolders")) return found;
  const directoryGap = `${NOT_CHECKED} whether the subject is suspended. The directory gives no status for it.`;
  return { ...found, directoryGap };
}
