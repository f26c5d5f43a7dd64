import { LIMITS } from "../../api/names.ts";
import type { User } from "../cloud.ts";
import { ScanFailure } from "../failure.ts";

/** The words that introduce, in a Ready message, what the directory could not tell. */
export const NOT_CHECKED = "Not checked:";

/** The directory's entries by id, or a sentence that says why it gave none. */
export type DirectoryAnswer = { entries: Map<string, User> } | { unavailable: string };

/**
 * Reads the directory. A permanent error is returned as `unavailable`, because an audit can run with the token role
 * alone. A transient error is thrown, because going on would hide a suspended user's tokens for a whole interval.
 */
export async function askDirectory(
  pages: AsyncIterable<User[]>,
  wanted: (entry: User) => boolean = () => true,
): Promise<DirectoryAnswer> {
  const entries = new Map<string, User>();
  try {
    for await (const page of pages) {
      for (const entry of page) if (wanted(entry)) entries.set(entry.id, entry);
      if (entries.size > LIMITS.members) return { unavailable: `The directory lists over ${LIMITS.members} users.` };
    }
  } catch (error) {
    if (!(error instanceof ScanFailure) || error.transient || error.endsScan) throw error;
    return { unavailable: error.message };
  }
  return { entries };
}
