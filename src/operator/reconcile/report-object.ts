import { hash } from "node:crypto";
import { AUDITS, REPORTS } from "../../api/names.ts";
import type { AuditStatus } from "../../api/status.ts";
import type { Outcome } from "../../audit/run.ts";
import { conditionOf } from "../../audit/status/conditions.ts";
import type { Reporting } from "../../audit/status/next-status.ts";
import { hasSameScope } from "../../audit/status/stored-result.ts";
import { reportOfFailure, reportOfScan, reportOfStatus, type ReportContent } from "../../audit/status/report.ts";
import { CustomResources } from "../../kube/custom-resources.ts";
import { hasCode, ignoreNotFound, ignoreStatus, KubeError, retryOnError, whoRefused } from "../../kube/errors.ts";
import { namePrefix, type KubeObject } from "../../kube/objects.ts";
import { isEdited, ownerOf, sameJson, type CachedAudit } from "../controller/cached-audit.ts";
import type { AuditStore } from "./audit-store.ts";
import type { RunContext } from "./context.ts";

type StoredReport = KubeObject & Partial<ReportContent> & { scope?: { kind?: string; name?: string } };

const MANAGED_BY = "app.kubernetes.io/managed-by";

/**
 * The name has our prefix and a hash, so that it cannot collide with a Report of another tool in the same namespace.
 */
export function reportName(auditName: string): string {
  return `token-audit-${namePrefix(auditName, 40)}${hash("sha256", auditName).slice(0, 10)}`;
}

/** One audit's OpenReports Report. An error here never prevents the audit's status from being written. */
export class ReportObject {
  readonly #audit: CachedAudit;
  readonly #store: AuditStore;
  readonly #context: RunContext;
  readonly #name: string;

  /** `audit` is as the store last read or wrote it. */
  constructor(audit: CachedAudit, store: AuditStore, context: RunContext) {
    this.#audit = audit;
    this.#store = store;
    this.#context = context;
    this.#name = reportName(audit.metadata.name);
  }

  /** With no outcome, as in a suspended audit, it only removes a Report that is no longer wanted. */
  async sync(outcome?: Outcome): Promise<Reporting | undefined> {
    const { spec, status } = this.#audit;
    const involved = status?.report !== undefined || conditionOf(status, "ReportFailed") !== undefined;
    // An edit may have cancelled a reconcile after it wrote the Report and before it wrote the status.
    const edited = isEdited(this.#audit);
    try {
      if (spec.report) return outcome && (await this.#write(outcome));
      if (involved || edited) await this.#remove();
      return { name: undefined };
    } catch (error) {
      if (!(error instanceof KubeError)) throw error;
      if (!spec.report && status?.report === undefined) return { name: undefined };
      this.#context.log.warn({ error: error.message }, "cannot write the Report");
      const fix = hasCode(error, 404)
        ? "Install the OpenReports CRD reports.openreports.io."
        : `${whoRefused(error) ?? "Check the operator's role."} The operator's log has the API server's error.`;
      return { error: `The Report is missing or out of date (HTTP ${error.code}). ${fix}` };
    }
  }

  async #write(outcome: Outcome): Promise<Reporting> {
    for (let attempt = 1; ; attempt++) {
      const existing = await this.#read();
      if (existing && !this.#owns(existing))
        return {
          error: `The Report ${this.#name} belongs to another owner, so the operator does not change it. Delete that Report.`,
        };
      const { name, namespace, uid } = this.#audit.metadata;
      const scope = { apiVersion: AUDITS.apiVersion, kind: AUDITS.kind, name, namespace, uid };
      const wanted = { scope, ...(await this.#content(outcome, existing)) };
      const ownerReferences = [ownerOf(this.#audit.metadata)];
      const has = Object.fromEntries(Object.keys(wanted).map((key) => [key, existing?.[key as keyof typeof wanted]]));
      if (sameJson([has, existing?.metadata.ownerReferences], [wanted, ownerReferences])) return { name: this.#name };

      const metadata = {
        name: this.#name,
        labels: { [MANAGED_BY]: "token-audit" },
        ...existing?.metadata,
        ownerReferences,
      };
      const body = { apiVersion: REPORTS.apiVersion, kind: REPORTS.kind, metadata, ...wanted };
      const write = this.#store.send(REPORTS, (reports) =>
        existing ? reports.replace(this.#name, body) : reports.create(body),
      );
      if (await ignoreStatus(attempt < 3 ? [409] : [], write)) return { name: this.#name };
    }
  }

  async #content(outcome: Outcome, existing: StoredReport | undefined): Promise<ReportContent> {
    const audit = this.#audit;
    const history = { earlier: existing?.results ?? [], now: Date.now() };
    if (outcome.kind === "scanned") return reportOfScan(audit, outcome.result, history);
    let kept = reportOfStatus(audit, {}, history);
    if (hasSameScope(audit)) {
      const { summary, results = [] } = existing ?? {};
      const isOfResult = summary && audit.status?.report && !conditionOf(audit.status, "ReportFailed");
      kept = isOfResult
        ? { ...kept, summary: { ...kept.summary, ...summary }, results }
        : reportOfStatus(audit, await this.#storedStatus(), history);
    }
    return reportOfFailure(audit, kept, outcome.failure, history);
  }

  async #storedStatus(): Promise<AuditStatus> {
    const { informer, signal } = this.#context;
    return (await informer.fetch(this.#audit.metadata, signal)).status ?? {};
  }

  async #remove(): Promise<void> {
    const existing = await this.#read();
    if (existing && this.#owns(existing))
      await ignoreNotFound(this.#store.send(REPORTS, (reports) => reports.delete(this.#name)));
  }

  /**
   * Compares by name, so that an audit which is created again adopts the Report of its predecessor. That Report has no
   * owner if the predecessor was deleted with --cascade=orphan.
   */
  #owns({ metadata: { ownerReferences = [], labels }, scope = {} }: StoredReport): boolean {
    const isAudit = ({ kind, name }: typeof scope): boolean =>
      kind === AUDITS.kind && name === this.#audit.metadata.name;
    if (ownerReferences.length > 0) return ownerReferences.some(isAudit);
    return labels?.[MANAGED_BY] === "token-audit" && isAudit(scope);
  }

  #read(): Promise<StoredReport | undefined> {
    const { kube, signal } = this.#context;
    const reports = new CustomResources<StoredReport>(kube, REPORTS, this.#audit.metadata.namespace, { signal });
    return ignoreNotFound(retryOnError(signal, () => reports.get(this.#name)));
  }
}
