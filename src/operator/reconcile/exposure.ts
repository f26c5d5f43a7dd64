// When an audit's RefreshToken objects are written, and what a failure to write them means.
import type { Token } from "../../api/status.ts";
import type { ScanResult } from "../../audit/scan/scan.ts";
import { conditionOf } from "../../audit/status/conditions.ts";
import type { Exposure } from "../../audit/status/next-status.ts";
import { hasCode, KubeError, whoRefused } from "../../kube/errors.ts";
import { isEdited, type CachedAudit } from "../controller/cached-audit.ts";
import type { AuditStore } from "./audit-store.ts";
import type { RunContext } from "./context.ts";
import { TokenObjects } from "./token-objects.ts";

export async function syncObjects(
  audit: CachedAudit,
  result: ScanResult,
  store: AuditStore,
  context: RunContext,
): Promise<Exposure> {
  const { spec, status } = audit;
  const expose = spec.exposeTokens ?? "None";
  const involved = expose !== "None" || status?.exposedTokens !== undefined || conditionOf(status, "ExposeFailed");
  // An edit may have cancelled a sync before any status recorded its objects.
  const edited = isEdited(audit);
  if (!involved && !edited) return { count: undefined };
  try {
    const count = await objectsOf(audit, store, context).sync(expose, result);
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

/** Marks the objects of tokens whose exemption has ended as violating. If that fails, the next scan corrects them. */
export async function exposeLapsed(
  audit: CachedAudit,
  lapsed: Token[],
  store: AuditStore,
  context: RunContext,
): Promise<void> {
  if (audit.status?.exposedTokens === undefined) return;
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
