import * as z from "zod";
import { isRecord } from "../support/text.ts";
import { AUDITS, GROUP, TOKENS, VERSION } from "./names.ts";
import { RELEASE, UNVERSIONED } from "./release.ts";
import { auditSchema, tokenObjectSchema } from "./resources.ts";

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

/** Deleting a CRD deletes every audit in the cluster, so Helm, Argo CD and Flux are each told to leave it. */
const NEVER_PRUNED = {
  "helm.sh/resource-policy": "keep",
  "argocd.argoproj.io/sync-options": "Prune=false,Delete=false",
  "kustomize.toolkit.fluxcd.io/prune": "disabled",
};

/** The version is in the schema's description, where a user who may not read CRDs can still see it. */
export function versionOfSchema(schema: unknown): string {
  const description = isRecord(schema) && typeof schema.description === "string" ? schema.description : "";
  return /\(token-audit (\d[\w.+-]*)\)$/.exec(description)?.[1] ?? UNVERSIONED;
}

function structuralSchema(schema: z.ZodType): object {
  const { properties, ...root } = z.toJSONSchema(schema, {
    target: "openapi-3.0",
    override: ({ jsonSchema }) => {
      // Kubernetes refuses this keyword beside `properties`; it prunes or refuses unknown fields by itself.
      delete jsonSchema.additionalProperties;
      if (jsonSchema.maximum === Number.MAX_SAFE_INTEGER) delete jsonSchema.maximum;
      if (jsonSchema.minimum === Number.MIN_SAFE_INTEGER) delete jsonSchema.minimum;
    },
  });
  const envelope = {
    apiVersion: { type: "string", description: "The group and version of this object's schema." },
    kind: { type: "string", description: "The kind of this object." },
    metadata: { type: "object" },
  };
  return {
    ...root,
    description: `${root.description} (token-audit ${RELEASE})`,
    properties: { ...envelope, ...properties },
  };
}

interface Definition {
  resource: { kind: string; plural: string };
  shortNames?: string[];
  schema: z.ZodType;
  columns: Column[];
  /** The paths that --field-selector accepts. */
  selectable: string[];
  subresources?: object;
}

function crd({
  resource: { kind, plural },
  shortNames,
  schema,
  columns,
  selectable,
  subresources,
}: Definition): object {
  return {
    apiVersion: "apiextensions.k8s.io/v1",
    kind: "CustomResourceDefinition",
    metadata: {
      name: `${plural}.${GROUP}`,
      // kubectl obeys no annotation, so its uninstall command selects by the second label.
      labels: { "app.kubernetes.io/version": RELEASE, [`${GROUP}/keep`]: "true" },
      annotations: NEVER_PRUNED,
    },
    spec: {
      group: GROUP,
      scope: "Namespaced",
      names: { kind, listKind: `${kind}List`, plural, singular: kind.toLowerCase(), shortNames },
      versions: [
        {
          name: VERSION,
          served: true,
          storage: true,
          subresources,
          selectableFields: selectable.map((jsonPath) => ({ jsonPath })),
          additionalPrinterColumns: columns.map(([name, type, jsonPath, wide]) => ({
            name,
            type,
            jsonPath,
            priority: wide && 1,
          })),
          schema: { openAPIV3Schema: structuralSchema(schema) },
        },
      ],
    },
  };
}

/** The CustomResourceDefinitions, by plural name. */
export function customResourceDefinitions(): Record<string, object> {
  return {
    [AUDITS.plural]: crd({
      resource: AUDITS,
      shortNames: ["rta"],
      schema: auditSchema,
      columns: AUDIT_COLUMNS,
      selectable: [".status.target", ".status.liveProtectionLevelCounts.noProtection", ".status.violatingTokens"],
      subresources: { status: {} },
    }),
    [TOKENS.plural]: crd({
      resource: TOKENS,
      schema: tokenObjectSchema,
      columns: TOKEN_COLUMNS,
      selectable: [".auditName", ".token.subjectId", ".token.clientId", ".token.protectionLevel"],
    }),
  };
}
