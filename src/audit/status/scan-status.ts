import { LIMITS } from "../../api/names.ts";
import type { AuditStatus } from "../../api/status.ts";
import { rfc3339 } from "../../support/time.ts";
import type { ScanResult } from "../scan/scan.ts";
import type { ParsedAudit } from "../spec/parse.ts";
import { caveatsOfScan } from "./caveats.ts";
import { scopeOf, staleTime } from "./stored-result.ts";

/** What a scan found, without its tokens. Each list of users ends at `maxUsers`. */
export function statusOfScan(audit: ParsedAudit, result: ScanResult, maxUsers: number): AuditStatus {
  const { tally, coverage } = result;
  const unknownNames = coverage?.unreadable.filter(({ reason }) => reason === "NoSuchUser").length ?? 0;
  const scanned = coverage ? coverage.total - coverage.unreadable.length : 0;
  return {
    auditUid: audit.metadata.uid,
    ...scopeOf(audit),
    lastScanTime: new Date(result.startedAt).toISOString(),
    staleAfter: staleTime(result.startedAt, audit.parsed.interval),
    totalTokens: tally.total,
    expiredTokens: tally.expired,
    protectionLevelCounts: tally.levels,
    liveProtectionLevelCounts: tally.liveLevels,
    violatingTokens: audit.spec.policy && tally.violating,
    violatingSubjects: audit.spec.policy && tally.violatingSubjects.size,
    exemptTokens: audit.spec.policy && tally.exempt,
    violationCounts: tally.violating > 0 ? tally.violations : undefined,
    violatingFingerprints: tally.fingerprints.encode(),
    newestViolatingCreatedAt: tally.newestViolating > 0 ? rfc3339(tally.newestViolating) : undefined,
    caveats: caveatsOfScan(result),
    nothingChecked: result.nothingChecked,
    uncheckedRules: result.uncheckedRules,
    unmatched: result.unmatched.length > 0 ? result.unmatched.slice(0, LIMITS.unmatchedInStatus) : undefined,
    coverage: coverage && `${scanned}/${coverage.total + coverage.excluded + coverage.excludedYandexId}`,
    subjects: coverage && {
      total: coverage.total,
      scanned,
      unreadable: coverage.unreadable.length,
      unknownNames: unknownNames > maxUsers ? unknownNames : undefined,
      retrying: coverage.transient || undefined,
      unreadableSubjects: coverage.unreadable.slice(0, maxUsers),
      uncheckedSubjects: coverage.unchecked.length > 0 ? coverage.unchecked.slice(0, maxUsers) : undefined,
      excluded: audit.spec.excludeSubjects?.length ? coverage.excluded : undefined,
      excludedYandexIdAccounts: audit.spec.excludeYandexIdAccounts ? coverage.excludedYandexId : undefined,
    },
  };
}
