// Who the user of --all is, because a mistaken id or address is usually a colleague's.
import type { Cloud, User } from "../audit/cloud.ts";
import { ScanFailure } from "../audit/failure.ts";
import type { Scanned } from "../audit/run.ts";
import { askDirectory } from "../audit/scan/directory.ts";

/**
 * The directory's entry, or only the id if it gives none: a lost device's tokens must not wait for the directory to be
 * repaired. Returns nothing if the scan failed, or did not find exactly one user.
 */
export async function lookUpUser(
  { audit, outcome }: Scanned,
  cloud: Cloud,
  signal: AbortSignal,
): Promise<User | undefined> {
  if (outcome.kind !== "scanned") return undefined;
  const { target } = audit.parsed;
  const [id, namesake] = outcome.result.namedUsers?.[0]?.ids ?? [target.id];
  if (id === undefined || namesake !== undefined) return undefined;
  const entryIn = async (pages: AsyncIterable<User[]>): Promise<User | undefined> => {
    const answer = await askDirectory(pages, (entry) => entry.id === id);
    return "entries" in answer ? answer.entries.get(id) : undefined;
  };
  try {
    const entry = await entryIn(cloud.lookUp([id], signal));
    if (entry || target.kind !== "organization") return entry ?? { id };
    // An organization's whole list may show a user whom the lookup does not.
    return (await entryIn(cloud.directoryOf(target.id, signal))) ?? { id };
  } catch (error) {
    if (error instanceof ScanFailure) return { id };
    throw error;
  }
}
