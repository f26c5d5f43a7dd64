import type { Cloud } from "./cloud.ts";
import { ScanFailure } from "./failure.ts";
import type { ScanOptions } from "./scan/context.ts";
import { scan, type ScanResult } from "./scan/scan.ts";
import type { InvalidSpec, ParsedAudit, ParsedSpec } from "./spec/parse.ts";

export type Outcome = { kind: "scanned"; result: ScanResult } | { kind: "failed"; failure: ScanFailure };

export interface Scanned {
  /** With its status. */
  audit: ParsedAudit;
  outcome: Outcome;
}

export interface RunOptions extends Omit<ScanOptions, "cloud"> {
  /** Called only for a valid spec. May throw a ScanFailure, as when there are no credentials. */
  openCloud: () => Cloud | Promise<Cloud>;
}

/**
 * Runs an audit. Errors of the cloud or the spec become a failed outcome. It rejects only when aborted, or on any other
 * error.
 */
export async function runAudit(
  parsed: ParsedSpec | InvalidSpec,
  { openCloud, ...options }: RunOptions,
): Promise<Outcome> {
  if (!parsed.valid) return { kind: "failed", failure: parsed.failure };
  try {
    return { kind: "scanned", result: await scan(parsed, { ...options, cloud: await openCloud() }) };
  } catch (error) {
    if (error instanceof ScanFailure) return { kind: "failed", failure: error };
    throw error;
  }
}
