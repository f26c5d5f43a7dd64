import assert from "node:assert/strict";
import { REMEDIATION } from "../../src/api/names.ts";
import { withParsedSpec } from "../../src/audit/spec/parse.ts";
import { verdictOf } from "../../src/audit/status/verdict.ts";

export const condition = (audit, type) => audit.status?.conditions?.find((found) => found.type === type);

/** As in `Ready=True/Scanned Compliant=False/PolicyViolated`. */
export const conditionsOf = (audit) =>
  (audit.status?.conditions ?? []).map(({ type, status, reason }) => `${type}=${status}/${reason}`).join(" ");

/** When the operator may have made the status, if it was the last to write it. The server records whole seconds. */
function timesOfWrite({ metadata: { managedFields = [] } }: any) {
  const writers = managedFields.filter(({ subresource }) => subresource === "status");
  if (writers.length !== 1 || writers[0].manager !== "token-audit") return [];
  return [-2000, -1000, 0, 1000].map((offset) => Date.parse(writers[0].time) + offset);
}

/** The stored verdict is what `token-audit status` would have said at one of these times. */
function checkVerdict(audit, times) {
  const { metadata, status = {} } = audit;
  const generations = [status, ...(status.conditions ?? [])].map(({ observedGeneration }) => observedGeneration);
  const isOfThisSpec = generations.includes(metadata.generation) && (status.auditUid ?? metadata.uid) === metadata.uid;
  // Older CRDs drop the verdict. A test that runs on them says so by itself.
  if (times.length === 0 || !isOfThisSpec || status.verdict === undefined) return;
  const expected = times.map((time) => verdictOf(withParsedSpec(audit), time));
  assert.ok(expected.includes(status.verdict), `${metadata.name} is stored as ${status.verdict}, but was ${expected}`);
  if (!audit.spec.suspend && audit.spec.policy)
    assert.equal(condition(audit, "Compliant")?.status === "True", status.verdict === "compliant");
}

/** What must hold of every status, whatever led to it. Every audit that a test reads passes through here. */
export function checked(audit, writtenAt = timesOfWrite(audit)) {
  checkVerdict(audit, writtenAt);
  const { status = {} } = audit;
  const holds = (truth, what) =>
    assert.ok(truth, `${what}: ${JSON.stringify({ ...status, tokens: undefined, affectedPeople: undefined })}`);
  const [ready, reconciling, stalled, compliant] = ["Ready", "Reconciling", "Stalled", "Compliant"].map((type) =>
    condition(audit, type),
  );

  const isProvidedLate =
    reconciling?.reason === "TargetNotAllowed" ||
    (reconciling?.reason === "CredentialsUnavailable" && audit.spec.authorizedKeySecretRef);

  holds(!(reconciling && stalled), "Reconciling and Stalled exclude each other");
  holds(
    ready?.status !== "True" || (status.lastScanTime && !reconciling && !stalled),
    "Ready needs a result and no error",
  );
  holds(!stalled || (ready.status === "False" && REMEDIATION[stalled.reason] !== "time"), "Stalled needs a person");
  holds(
    !reconciling || reconciling.reason === "Scanning" || REMEDIATION[reconciling.reason] === "time" || isProvidedLate,
    "Reconciling needs time",
  );
  holds(
    compliant?.status !== "True" || (ready.reason === "Scanned" && status.violatingTokens === 0),
    "Compliant needs a whole, clean scan",
  );
  holds(compliant?.status !== "True" || !(status.nothingChecked || status.uncheckedRules), "Compliant needs a check");
  // A restored object has the conditions of another, which may have had more generations. With no result, nothing shows that.
  const isRestored = status.auditUid ? status.auditUid !== audit.metadata.uid : !status.lastScanTime;
  for (const each of status.conditions ?? [])
    holds(each.message && (isRestored || each.observedGeneration <= audit.metadata.generation), "a condition is sound");

  if (status.lastScanTime === undefined) {
    holds(
      [
        status.staleAfter,
        status.totalTokens,
        status.tokens,
        status.affectedPeople,
        status.protectionLevelCounts,
        status.liveProtectionLevelCounts,
      ].every((part) => part === undefined),
      "no result, no counts",
    );
    return audit;
  }
  holds(!status.staleAfter || status.staleAfter > status.lastScanTime, "a result is stale only after it was made");
  const levels: number[] = Object.values(status.protectionLevelCounts);
  holds(levels.length === 4 && levels.reduce((a, b) => a + b) === status.totalTokens, "the levels sum to the total");
  const live = Object.entries<number>(status.liveProtectionLevelCounts ?? {});
  holds(
    live.every(([level, count]) => count <= status.protectionLevelCounts[level]),
    "each live count is at most its total",
  );
  holds(
    !status.liveProtectionLevelCounts ||
      (live.length === 4 && live.reduce((sum, [, count]) => sum + count, status.expiredTokens) === status.totalTokens),
    "the live counts sum to the tokens that have not expired",
  );
  holds(status.tokens.length + status.omittedTokens === status.totalTokens, "listed and omitted sum to the total");
  holds(
    !status.subjects || status.subjects.scanned + status.subjects.unreadable === status.subjects.total,
    "subjects add up",
  );
  const violators = new Set(
    status.tokens.filter((token) => token.violations && !token.exempt).map((token) => token.subjectId),
  );
  const people = status.affectedPeople ?? [];
  holds(
    people.every(({ subjectId, violations, action }) => violators.has(subjectId) && violations.length > 0 && action),
    "each affected person has a violating token in the list, and an action",
  );
  // A result that an older release stored has no such list.
  holds(
    !status.affectedPeople || new Set(people.map(({ subjectId }) => subjectId)).size === Math.min(violators.size, 100),
    "the affected people are all who hold such a token, up to 100",
  );
  holds(people.length <= (status.violatingSubjects ?? people.length), "no more people are named than are counted");
  return audit;
}
