// What `kubectl get` prints: the columns of a default install, and the compact ones that an install may ask for.
import { AUDITS, TOKENS } from "./names.ts";

type Column = [name: string, type: "string" | "integer" | "boolean" | "date", jsonPath: string, wide?: "wide"];

const condition = (type: string, field: string): string => `.status.conditions[?(@.type=="${type}")].${field}`;

const AUDIT_COLUMNS: Column[] = [
  ["Target", "string", ".status.target"],
  ["Tokens", "integer", ".status.totalTokens"],
  ["Unprotected", "integer", ".status.protectionLevelCounts.noProtection"],
  ["Insecure-DPoP", "integer", ".status.protectionLevelCounts.insecureKeyDpop"],
  ["Secure-DPoP", "integer", ".status.protectionLevelCounts.secureKeyDpop"],
  ["Compliant", "string", condition("Compliant", "status")],
  ["Ready", "string", condition("Ready", "status")],
  ["Last-Scan", "date", ".status.lastScanTime"],
  ["Age", "date", ".metadata.creationTimestamp"],
  ["Filter", "string", ".status.appliedFilter", "wide"],
  ["Message", "string", condition("Ready", "message"), "wide"],
  ["Suspended", "boolean", ".spec.suspend"],
  ["Violating", "integer", ".status.violatingTokens"],
  ["Reason", "string", condition("Ready", "reason")],
];

const TOKEN_COLUMNS: Column[] = [
  ["Subject", "string", ".token.subjectId"],
  ["Client", "string", ".token.clientId"],
  ["Protection", "string", ".token.protectionLevel"],
  // A column prints a list as JSON. That is still better than a blank for an object from before violationList existed.
  ["Violations", "string", "..['violationList','token.violations']"],
  ["Exempt", "boolean", ".token.exempt"],
  // A date column prints an age, and "<invalid>" for a time still to come.
  ["Expires", "string", ".token.expiresAt"],
  ["Subject-Name", "string", ".token.subjectName"],
  ["Token-ID", "string", ".token.id", "wide"],
  ["Audit", "string", ".auditName", "wide"],
  ["Expired", "boolean", ".token.expired"],
  ["Issued", "date", ".token.createdAt"],
  ["Age", "date", ".metadata.creationTimestamp"],
];

/** The columns that `kubectl get` shows without -o wide. A name alone stands for the default column of that name. */
type Compact = (string | Column)[];

/** Whether to trust an audit comes before its counts. With a name of 20 characters and the longest reason, it is 117 wide. */
const COMPACT_AUDIT: Compact = [
  "Ready",
  "Reason",
  "Suspended",
  "Last-Scan",
  "Compliant",
  "Violating",
  ["Unprotected", "integer", ".status.liveProtectionLevelCounts.noProtection"],
];

const COMPACT_TOKEN: Compact = [
  // A column shows the first of these fields that is there.
  ["Holder", "string", ".token['subjectEmail','subjectName','subjectId']"],
  "Violations",
  "Exempt",
  ["Last-Used", "date", ".token.lastUsedAt"],
];

/** Every default column that is not chosen moves to -o wide. The message is long, so it goes last. */
function compacted(defaults: Column[], compact: Compact): Column[] {
  const shown = compact.flatMap((each) =>
    typeof each === "string" ? defaults.filter(([name]) => name === each) : [each],
  );
  const rest = defaults
    .filter(([name]) => !shown.some(([other]) => other === name))
    .sort(([a], [b]) => Number(a === "Message") - Number(b === "Message"));
  return [...shown, ...rest.map(([name, type, jsonPath]): Column => [name, type, jsonPath, "wide"])];
}

/** The additionalPrinterColumns of each CRD, by its plural name. */
export function printerColumns(style: "default" | "compact"): Record<string, object[]> {
  const columnsOf = (defaults: Column[], compact: Compact): object[] =>
    (style === "compact" ? compacted(defaults, compact) : defaults).map(([name, type, jsonPath, wide]) => ({
      name,
      type,
      jsonPath,
      priority: wide && 1,
    }));
  return {
    [AUDITS.plural]: columnsOf(AUDIT_COLUMNS, COMPACT_AUDIT),
    [TOKENS.plural]: columnsOf(TOKEN_COLUMNS, COMPACT_TOKEN),
  };
}
