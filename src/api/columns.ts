// What `kubectl get` prints. Each path is plain, or a filter on a condition's type, because dashboards such as Headlamp
// cannot evaluate a union.
import { AUDITS } from "./names.ts";

type Column = [name: string, type: "string" | "integer" | "boolean" | "date", jsonPath: string, wide?: "wide"];

const condition = (type: string, field: string): string => `.status.conditions[?(@.type=="${type}")].${field}`;

const AUDIT_COLUMNS: Column[] = [
  ["Verdict", "string", ".status.verdict"],
  ["Users", "string", ".status.coverage"],
  ["Tokens", "integer", ".status.totalTokens"],
  ["Unprotected", "integer", ".status.liveProtectionLevelCounts.noProtection"],
  ["Insecure", "integer", ".status.liveProtectionLevelCounts.insecureKeyDpop"],
  ["Secure", "integer", ".status.liveProtectionLevelCounts.secureKeyDpop"],
  ["Violating", "integer", ".status.violatingTokens"],
  ["Last-Scan", "date", ".status.lastScanTime"],
  ["Reason", "string", condition("Ready", "reason")],
  ["Target", "string", ".status.target", "wide"],
  ["Insecure-DPoP", "integer", ".status.protectionLevelCounts.insecureKeyDpop", "wide"],
  ["Secure-DPoP", "integer", ".status.protectionLevelCounts.secureKeyDpop", "wide"],
  ["Compliant", "string", condition("Compliant", "status"), "wide"],
  ["Ready", "string", condition("Ready", "status"), "wide"],
  ["Suspended", "boolean", ".spec.suspend", "wide"],
  ["Age", "date", ".metadata.creationTimestamp", "wide"],
  ["Filter", "string", ".status.appliedFilter", "wide"],
  ["Message", "string", condition("Ready", "message"), "wide"],
];

const TOKEN_COLUMNS: Column[] = [
  ["Holder", "string", ".holder"],
  ["Violations", "string", ".violationList"],
  ["Exempt", "boolean", ".token.exempt"],
  ["Last-Used", "date", ".token.lastUsedAt"],
  ["Subject", "string", ".token.subjectId", "wide"],
  ["Client", "string", ".token.clientId", "wide"],
  ["Protection", "string", ".token.protectionLevel", "wide"],
  // A date column prints an age, and "<invalid>" for a time still to come.
  ["Expires", "string", ".token.expiresAt", "wide"],
  ["Subject-Name", "string", ".token.subjectName", "wide"],
  ["Token-ID", "string", ".token.id", "wide"],
  ["Audit", "string", ".auditName", "wide"],
  ["Expired", "boolean", ".token.expired", "wide"],
  ["Issued", "date", ".token.createdAt", "wide"],
  ["Age", "date", ".metadata.creationTimestamp", "wide"],
];

/** The additionalPrinterColumns of the CRD with this plural name. */
export function printerColumns(plural: string): object[] {
  const columns = plural === AUDITS.plural ? AUDIT_COLUMNS : TOKEN_COLUMNS;
  return columns.map(([name, type, jsonPath, wide]) => ({ name, type, jsonPath, priority: wide && 1 }));
}
