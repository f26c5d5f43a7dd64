// An exemption ends at a set time, so a stored result can gain violations without a new scan.
import type { Token } from "../../api/status.ts";
import type { ParsedAudit } from "../spec/parse.ts";
import { exemptUntil, nextExemptionEnd, type Policy } from "../spec/policy.ts";

export function exemptionEndedSinceScan({ parsed, status }: ParsedAudit, now: number): boolean {
  return nextExemptionEnd(parsed.policy, Date.parse(status?.lastScanTime ?? "")) <= now;
}

/** The listed tokens that were exempt at the scan, and are now live and not exempt. */
export function lapsedTokens({ parsed: { policy }, status }: ParsedAudit, now: number): Token[] {
  return (status?.tokens ?? []).filter((token) => hasLapsed(token, policy, now));
}

export function hasLapsed(
  token: Pick<Token, "id" | "subjectId" | "exempt" | "expiresAt">,
  policy: Policy | undefined,
  now: number,
): boolean {
  return !!policy && !!token.exempt && exemptUntil(policy, token) <= now && !(Date.parse(token.expiresAt ?? "") <= now);
}

/** Whether a token that the list leaves out may have lost its exemption. */
export function unlistedMayHaveLapsed(audit: ParsedAudit, now: number): boolean {
  const { tokens = [], totalTokens = 0 } = audit.status ?? {};
  return tokens.length < totalTokens && exemptionEndedSinceScan(audit, now);
}
