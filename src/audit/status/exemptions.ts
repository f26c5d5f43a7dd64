// An exemption ends at a set time, so a stored result can gain violations without a new scan.
import type { AuditStatus, Token } from "../../api/status.ts";
import { isViolating, bySeverity, unwaived, type JudgedToken } from "../scan/judged-token.ts";
import { asMilliseconds } from "../../support/time.ts";
import { Fingerprints } from "../new-violations/fingerprints.ts";
import { withFirstViolations } from "../new-violations/new-violations.ts";
import { countViolations } from "../scan/tally.ts";
import type { ParsedAudit } from "../spec/parse.ts";
import { nextExemptionEnd, waivedUntil, type Policy } from "../spec/policy.ts";

type Exemptible = Pick<JudgedToken, "id" | "subjectId" | "violations" | "waived" | "exempt" | "expiresAt">;

/** The token without the waivers that have ended by `now`. It is the same object if none has. */
export function withCurrentExemptions<T extends Exemptible>(token: T, policy: Policy | undefined, now: number): T {
  const before = (token.exempt ? token.violations : token.waived) ?? [];
  if (!policy || before.length === 0 || (asMilliseconds(token.expiresAt) ?? Infinity) <= now) return token;
  const waived = before.filter((violation) => waivedUntil(policy, token, violation) > now);
  if (waived.length === before.length) return token;
  return { ...token, exempt: undefined, waived: waived.length > 0 ? waived : undefined };
}

/** The listed live tokens that have lost a waiver since the scan, as they are now. */
export function lapsedTokens({ parsed: { policy }, status }: ParsedAudit, now: number): Token[] {
  return (status?.tokens ?? []).flatMap((token) => {
    const current = withCurrentExemptions(token, policy, now);
    return current === token ? [] : current;
  });
}

/** Whether a token that the list leaves out may have lost a waiver. */
export function unlistedMayHaveLapsed(audit: ParsedAudit, now: number): boolean {
  const { tokens, totalTokens = 0, omittedTokens = 0, lastScanTime = "" } = audit.status ?? {};
  // The operator's cache holds no list. A streamed scan has an empty one, and omits nothing.
  const isCut = tokens ? tokens.length < totalTokens : omittedTokens > 0;
  return isCut && nextExemptionEnd(audit.parsed.policy, Date.parse(lastScanTime)) <= now;
}

/** The stored result, with the violations that are no longer waived counted. It needs the token list. */
export function withEndedExemptions(audit: ParsedAudit, now: number): AuditStatus {
  const { status = {} } = audit;
  if (lapsedTokens(audit, now).length === 0) return status;
  const fingerprints = Fingerprints.decode(status.violatingFingerprints);
  const counts = { ...status.violationCounts };
  const added: Token[] = [];
  const tokens = (status.tokens ?? []).map((token) => {
    const current = withCurrentExemptions(token, audit.parsed.policy, now);
    if (current === token) return token;
    const counted = token.exempt ? [] : unwaived(token);
    countViolations(
      counts,
      unwaived(current).filter((violation) => !counted.includes(violation)),
    );
    if (token.exempt) added.push(token);
    return current;
  });
  for (const token of added) fingerprints.add(token);
  const violating = tokens.filter(isViolating);
  const addsObjects = audit.spec.exposeTokens === "Violating" && status.exposedTokens !== undefined;
  return {
    ...status,
    tokens: tokens.sort(bySeverity),
    violationCounts: Object.keys(counts).length > 0 ? counts : undefined,
    // The list has every violating token before the first exempt one, so these counts are exact.
    ...(added.length > 0 && {
      violatingTokens: violating.length,
      violatingSubjects: new Set(violating.map(({ subjectId }) => subjectId)).size,
      exemptTokens: status.exemptTokens && status.exemptTokens - added.length,
      newViolatingTokens: (status.newViolatingTokens ?? 0) + added.length,
      violatingFingerprints: fingerprints.encode(),
      firstViolatingTimes: withFirstViolations(status, added, now),
      exposedTokens: addsObjects ? (status.exposedTokens ?? 0) + added.length : status.exposedTokens,
    }),
  };
}
