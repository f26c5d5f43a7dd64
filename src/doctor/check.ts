import { ScanFailure } from "../audit/failure.ts";

/** One line of the report. Its text goes into bug reports, so it has no credential, name, email, or id of a user or token. */
export interface Check {
  /** A note reports behaviour of the cloud that is neither good nor bad. */
  outcome: "ok" | "FAILED" | "not tried" | "note";
  name: string;
  text: string;
}

export type Report = (outcome: Check["outcome"], name: string, text: string) => void;

export async function orFailure<T>(work: Promise<T>): Promise<T | ScanFailure> {
  try {
    return await work;
  } catch (error) {
    if (error instanceof ScanFailure) return error;
    throw error;
  }
}

/** A message that is safe for a bug report. A permanent error's own message contains an id, and may quote the cloud. */
export function shareableMessage({ reason, transient, message, trace: { code, httpStatus } }: ScanFailure): string {
  return code === undefined || transient || httpStatus || reason === "Unauthenticated"
    ? message
    : `The cloud answered ${code}.`;
}

/** Up to this many pages of a list, and whether that was all of it. */
export async function firstPages<T>(
  pages: AsyncIterable<T[]>,
  most: number,
): Promise<{ pages: T[][]; complete: boolean }> {
  const taken: T[][] = [];
  for await (const page of pages) {
    if (taken.length === most) return { pages: taken, complete: false };
    taken.push(page);
  }
  return { pages: taken, complete: true };
}
