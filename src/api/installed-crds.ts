// Compares the CRDs in a cluster with this release's. The API server drops whatever its schema lacks.
import { enumerate, isRecord } from "../support/text.ts";
import { customResourceDefinitions, versionOfSchema } from "./crds.ts";
import { GROUP, VERSION } from "./names.ts";
import { RELEASE } from "./release.ts";

/** Any authenticated user may read the schemas here, even one who may not read CRDs. */
export const OPENAPI_PATH = `/openapi/v3/apis/${GROUP}/${VERSION}`;

export const UPDATE_CRDS = `Install the CRDs of ${RELEASE}: upgrade the install that owns them. If they were applied by hand, run kubectl apply -f crds/`;

export interface OpenApiDocument {
  components?: { schemas?: Record<string, unknown> };
}

export interface Crd {
  spec: { names: { kind: string }; versions: { name: string; schema?: { openAPIV3Schema?: unknown } }[] };
}

export function ourCrds(): [plural: string, crd: Crd][] {
  return Object.entries(customResourceDefinitions() as Record<string, Crd>);
}

export function schemaOf(crd: Crd | undefined): unknown {
  return crd?.spec.versions.find(({ name }) => name === VERSION)?.schema?.openAPIV3Schema;
}

export function publishedSchema(document: OpenApiDocument | undefined, { spec }: Crd): unknown {
  return document?.components?.schemas?.[[...GROUP.split(".").reverse(), VERSION, spec.names.kind].join(".")];
}

/** `lacks` names some of our fields that the installed schema does not have. */
export function compareSchema(installed: unknown, ours: Crd): { version: string; lacks?: string } {
  const present = new Set(fieldsOf(installed));
  const missing = fieldsOf(schemaOf(ours)).filter((field) => !present.has(field));
  const some = enumerate(missing, 5);
  return { version: versionOfSchema(installed), lacks: some || undefined };
}

/** Every path of a schema, and each value of an enum. */
function fieldsOf(schema: unknown, path = ""): string[] {
  if (!isRecord(schema)) return [];
  const values = Array.isArray(schema.enum) ? schema.enum.map((value) => `${path}=${String(value)}`) : [];
  const children = Object.entries(isRecord(schema.properties) ? schema.properties : {}).flatMap(([name, child]) => {
    const own = path ? `${path}.${name}` : name;
    return [own, ...fieldsOf(child, own)];
  });
  return [...values, ...children, ...fieldsOf(schema.items, path)];
}
