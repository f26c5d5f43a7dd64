import type { ParsedAudit } from "../audit/spec/parse.ts";
import type { Summary } from "../audit/status/summary.ts";

export interface ShownAudit {
  audit: ParsedAudit;
  summary: Omit<Summary, "verdict"> & { verdict: Summary["verdict"] | "error" };
}
