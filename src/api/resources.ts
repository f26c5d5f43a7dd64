import * as z from "zod";
import { specSchema, type AuditSpec } from "./spec.ts";
import { statusSchema, tokenSchema, type AuditStatus } from "./status.ts";

export const auditSchema = z
  .object({ spec: specSchema, status: statusSchema.optional() })
  .describe("Keeps watch over the Yandex Cloud refresh tokens of one user, a group or an organization.");

export const tokenObjectSchema = z
  .object({
    auditName: z.string().describe("The RefreshTokenAudit in this namespace that found the token."),
    token: tokenSchema,
    holder: z.string().optional().describe("The holder's email, or else the name, or else the id, for kubectl get."),
    violationList: z.string().optional().describe("token.violations as one text, for kubectl get."),
  })
  .describe("A token that an audit found. Read-only: editing or deleting it changes nothing in the cloud.");

export type TokenObjectFields = z.output<typeof tokenObjectSchema>;

/** An audit as stored in a cluster, or as `scan` makes it from a manifest. */
export interface Audit {
  metadata: {
    name: string;
    namespace?: string;
    uid?: string;
    generation: number;
    annotations?: Record<string, string>;
    creationTimestamp?: string;
    deletionTimestamp?: string;
  };
  spec: AuditSpec;
  status?: AuditStatus;
}
