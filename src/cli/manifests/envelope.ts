import * as z from "zod";
import { AUDITS } from "../../api/names.ts";
import { DNS_SUBDOMAIN } from "../../api/spec.ts";
import { NAMESPACE_NAME } from "../../kube/objects.ts";

const SUBDOMAIN = new RegExp(DNS_SUBDOMAIN);
const WORD = /^[A-Za-z0-9]([-A-Za-z0-9_.]{0,61}[A-Za-z0-9])?$/;
const WORD_RULE = "at most 63 letters, digits, -, _ and ., with a letter or digit at each end";
const MAX_ANNOTATION_BYTES = 256 * 1024;

function isQualifiedName(key: string): boolean {
  const [name = "", prefix, extra] = key.split("/").reverse();
  return (
    WORD.test(name) && extra === undefined && (prefix === undefined || (prefix.length <= 253 && SUBDOMAIN.test(prefix)))
  );
}

const KEY_RULE = `must be an optional DNS name and /, then ${WORD_RULE}`;
const setByServer = z.unknown().optional();

const metadata = z.strictObject({
  name: z
    .string()
    .max(253)
    .regex(SUBDOMAIN, "must be lower-case letters, digits, - and ., with a letter or digit at each end"),
  namespace: z
    .string()
    .refine((name) => name === "" || NAMESPACE_NAME.test(name), "must be at most 63 lower-case letters, digits and -")
    .optional(),
  labels: z
    .record(
      z.string().refine(isQualifiedName, KEY_RULE),
      z.string().refine((value) => value === "" || WORD.test(value), `must be ${WORD_RULE}`),
    )
    .optional(),
  annotations: z
    .record(
      z.string().refine((key) => isQualifiedName(key.toLowerCase()), KEY_RULE),
      z.string(),
    )
    .refine(
      (all) => Buffer.byteLength(Object.entries(all).flat().join("")) <= MAX_ANNOTATION_BYTES,
      "must be at most 256 KiB in all",
    )
    .optional(),
  finalizers: z.array(z.string().refine(isQualifiedName, KEY_RULE)).optional(),
  generateName: z.string().optional(),
  ownerReferences: z
    .array(z.looseObject({ apiVersion: z.string(), kind: z.string(), name: z.string(), uid: z.string() }))
    .optional(),
  uid: setByServer,
  resourceVersion: setByServer,
  generation: setByServer,
  creationTimestamp: setByServer,
  deletionTimestamp: setByServer,
  deletionGracePeriodSeconds: setByServer,
  managedFields: setByServer,
  selfLink: setByServer,
});

/** What the API server requires of a manifest around its spec. */
export const envelopeSchema = z.strictObject({
  apiVersion: z.literal(AUDITS.apiVersion),
  kind: z.literal(AUDITS.kind),
  metadata,
  spec: z.unknown().optional(),
  status: setByServer,
});
