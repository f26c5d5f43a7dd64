import { GRACE } from "../../audit/status/stored-result.ts";
import type { CallRecord } from "../client.ts";

/** How far this machine's clock is ahead of the cloud's, by the Date of its answers. */
export class ClockSkew {
  /** Undefined until an answer has told the time. */
  ms: number | undefined;

  /** Set if the clock is too far ahead or behind for anything to be revoked. */
  get problem(): string | undefined {
    return Math.abs(this.ms ?? 0) > GRACE ? "This machine's clock is over 10 minutes off the cloud's." : undefined;
  }

  readonly note = ({ date = "" }: CallRecord): void => {
    if (!Number.isNaN(Date.parse(date))) this.ms = Date.now() - Date.parse(date);
  };
}
