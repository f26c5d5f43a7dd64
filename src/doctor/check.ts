import type { Cloud } from "../audit/cloud.ts";
import { ScanFailure } from "../audit/failure.ts";

/** A note reports behaviour of the cloud that is neither good nor bad. */
export type Outcome = "ok" | "FAILED" | "not tried" | "note";

/** Prints one line. Its text goes into bug reports, so it has no credential, name, email, or id of a user or token. */
export type Report = (outcome: Outcome, name: string, text: string) => void;

/** What every check of the cloud works with. */
export interface CheckContext {
  cloud: Cloud;
  signal: AbortSignal;
  report: Report;
}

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

export interface Pages<T> {
  pages: T[][];
  /** Whether the list has no further page. */
  complete: boolean;
}

/** Up to this many pages of a list, or why it cannot be read. */
export function firstPages<T>(list: AsyncIterable<T[]>, most = Infinity): Promise<Pages<T> | ScanFailure> {
  return orFailure(readPages(list, most));
}

async function readPages<T>(list: AsyncIterable<T[]>, most: number): Promise<Pages<T>> {
  const pages: T[][] = [];
  for await (const page of list) {
    if (pages.length === most) return { pages, complete: false };
    pages.push(page);
  }
  return { pages, complete: true };
}
