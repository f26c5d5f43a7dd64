// When an audit's RefreshToken objects are written, and what a failure to write them means.
import type { Token } from "../../api/status.ts";
import { isViolating, type JudgedToken } from "../../audit/scan/judged-token.ts";
import type { ScanResult } from "../../audit/scan/scan.ts";
import { conditionOf } from "../../audit/status/conditions.ts";
import { withCurrentExemptions } from "../../audit/status/exemptions.ts";
import type { Exposure } from "../../audit/status/next-status.ts";
import { hasSameTarget } from "../../audit/status/stored-result.ts";
import { hasCode, KubeError, whoRefused } from "../../kube/errors.ts";
import { isEdited, type CachedAudit } from "../controller/cached-audit.ts";
import type { AuditStore } from "./audit-store.ts";
import type { RunContext } from "./context.ts";
import { TokenObjects } from "./token-objects.ts";

/** With no result, as after a failed scan or in a suspended audit, it only deletes objects that are no longer wanted. */
export async function syncObjects(
  audit: CachedAudit,
  result: ScanResult | undefined,
  store: AuditStore,
  context: RunContext,
): Promise<Exposure | undefined> {
  const { spec, status } = audit;
  const expose = spec.exposeTokens ?? "None";
  const hasFailed = conditionOf(status, "ExposeFailed") !== undefined;
  const involved = (result && expose !== "None") || status?.exposedTokens !== undefined || hasFailed;
  // An edit may have cancelled a sync before any status recorded its objects.
  if (!involved && !isEdited(audit)) return undefined;
  // A failed scan of a new target has replaced status.target, so only ExposeFailed shows that old objects are left.
  const isOfTarget = hasSameTarget(audit) && !(hasFailed && status?.lastScanTime === undefined);
  if (!result && expose !== "None" && isOfTarget) return undefined;
  try {
    const exposed = expose === "None" ? undefined : result;
    const count = await objectsOf(audit, store, context).sync(selectedFrom(exposed, audit), unreadableIn(exposed));
    return { count: expose === "None" ? undefined : count };
  } catch (error) {
    if (!(error instanceof KubeError)) throw error;
    if (expose === "None" && (!involved || hasCode(error, 404))) return { count: undefined };
    context.log.warn({ error: error.message }, "cannot write RefreshToken objects");
    const cause = whoRefused(error) ?? "Check the RefreshToken CRD, the operator's role and the namespace's quota.";
    const fix = `${cause} The operator's log has the API server's error.`;
    return { error: `The RefreshToken objects are missing or out of date (HTTP ${error.code}). ${fix}` };
  }
}

function selectedFrom(result: ScanResult | undefined, { spec, parsed }: CachedAudit): JudgedToken[] {
  const now = Date.now();
  return (result?.tally.mostSevere() ?? [])
    .map((token) => withCurrentExemptions(token, parsed.policy, now))
    .filter((token) => spec.exposeTokens === "All" || isViolating(token));
}

/**
 * A user who may be a Yandex ID account counts as unreadable when the cloud lists no token for it. If it has objects, the cloud did list its
 * tokens before, so those tokens are gone and the objects are deleted.
 */
function unreadableIn(result: ScanResult | undefined): Set<string> {
  const failed = result?.coverage?.unreadable.filter(
    ({ reason }) => !["YandexIdAccount", "UnknownAccount"].includes(reason),
  );
  return new Set(failed?.map(({ subjectId }) => subjectId));
}

/** Marks the objects of tokens whose exemption has ended as violating. If that fails, the next scan corrects them. */
export async function exposeLapsed(
  audit: CachedAudit,
  lapsed: Token[],
  store: AuditStore,
  context: RunContext,
): Promise<void> {
  const isWanted = (audit.spec.exposeTokens ?? "None") !== "None" && hasSameTarget(audit);
  if (!isWanted || audit.status?.exposedTokens === undefined) return;
  try {
    await objectsOf(audit, store, context).update(lapsed);
  } catch (error) {
    if (!(error instanceof KubeError)) throw error;
    context.log.warn({ error: error.message }, "cannot write RefreshToken objects");
  }
}

function objectsOf({ metadata }: CachedAudit, store: AuditStore, { kube, signal }: RunContext): TokenObjects {
  return new TokenObjects(kube, metadata, signal, store);
}
