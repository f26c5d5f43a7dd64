import type { V1ObjectMeta } from "@kubernetes/client-node";

export const NAMESPACE_NAME = /^[a-z0-9]([-a-z0-9]{0,61}[a-z0-9])?$/;

export interface ResourceType {
  apiVersion: string;
  kind: string;
  plural: string;
}

/** The metadata of a stored custom object. The library leaves a custom object's timestamps as strings. */
export type ObjectMeta = Omit<V1ObjectMeta, "creationTimestamp" | "deletionTimestamp"> &
  Required<Pick<V1ObjectMeta, "name" | "namespace" | "uid" | "resourceVersion" | "generation">> & {
    creationTimestamp?: string;
    deletionTimestamp?: string;
  };

export interface KubeObject {
  metadata: ObjectMeta;
}

/** The URL path of a collection, or of one object in it. With no namespace, the collection spans all of them. */
export function pathOf({ apiVersion, plural }: ResourceType, at: { namespace?: string; name?: string } = {}): string {
  const root = apiVersion.includes("/") ? `/apis/${apiVersion}` : `/api/${apiVersion}`;
  const scope = at.namespace === undefined ? "" : `/namespaces/${encodeURIComponent(at.namespace)}`;
  return `${root}${scope}/${plural}${at.name === undefined ? "" : `/${encodeURIComponent(at.name)}`}`;
}

/** The start of a name followed by a dash. Appending letters or digits gives a valid name. */
export function namePrefix(name: string, length: number): string {
  return `${name.slice(0, length).replace(/[.-]+$/, "")}-`;
}
