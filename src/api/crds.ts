import * as z from "zod";
import { isRecord } from "../support/text.ts";
import { printerColumns } from "./columns.ts";
import { AUDITS, GROUP, TOKENS, VERSION } from "./names.ts";
import { RELEASE, UNVERSIONED } from "./release.ts";
import { auditSchema, tokenObjectSchema } from "./resources.ts";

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
  /** The paths that --field-selector accepts. */
  selectable: string[];
  subresources?: object;
}

function crd({ resource: { kind, plural }, shortNames, schema, selectable, subresources }: Definition): object {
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
          additionalPrinterColumns: printerColumns(plural),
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
      selectable: [
        ".status.verdict",
        ".status.target",
        ".status.liveProtectionLevelCounts.noProtection",
        ".status.violatingTokens",
      ],
      subresources: { status: {} },
    }),
    [TOKENS.plural]: crd({
      resource: TOKENS,
      schema: tokenObjectSchema,
      selectable: [".auditName", ".token.subjectId", ".token.clientId", ".token.protectionLevel"],
    }),
  };
}
