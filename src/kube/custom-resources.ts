// Typed calls on custom resources, over the client library's CustomObjectsApi.
import { CustomObjectsApi, PatchStrategy, setHeaderOptions } from "@kubernetes/client-node";
import type { KubeClient, RequestOptions } from "./client.ts";
import { retryOnError } from "./errors.ts";
import type { KubeObject, ResourceType } from "./objects.ts";

const MERGE_PATCH = setHeaderOptions("Content-Type", PatchStrategy.MergePatch);

/** The objects of one kind in one namespace. With `metadataOnly`, a result has nothing but its metadata. */
export class CustomResources<T extends KubeObject> {
  readonly #kube: KubeClient;
  readonly #collection: { group: string; version: string; plural: string; namespace: string };
  readonly #options: RequestOptions;

  constructor(kube: KubeClient, type: ResourceType, namespace: string, options: RequestOptions) {
    this.#kube = kube;
    this.#collection = { ...groupVersionPlural(type), namespace };
    this.#options = options;
  }

  get(name: string): Promise<T> {
    return this.#call((api) => api.getNamespacedCustomObject({ ...this.#collection, name }));
  }

  create(body: object): Promise<T> {
    return this.#call((api) => api.createNamespacedCustomObject({ ...this.#collection, body }));
  }

  replace(name: string, body: object): Promise<T> {
    return this.#call((api) => api.replaceNamespacedCustomObject({ ...this.#collection, name, body }));
  }

  mergePatch(name: string, body: object): Promise<T> {
    return this.#call((api) => api.patchNamespacedCustomObject({ ...this.#collection, name, body }, MERGE_PATCH));
  }

  replaceStatus(name: string, body: object): Promise<T> {
    return this.#call((api) => api.replaceNamespacedCustomObjectStatus({ ...this.#collection, name, body }));
  }

  mergePatchStatus(name: string, body: object): Promise<T> {
    return this.#call((api) => api.patchNamespacedCustomObjectStatus({ ...this.#collection, name, body }, MERGE_PATCH));
  }

  /** The response is a Status, which has no metadata-only form. */
  delete(name: string): Promise<object> {
    return this.#call((api) => api.deleteNamespacedCustomObject({ ...this.#collection, name }), {
      metadataOnly: false,
    });
  }

  #call(call: (api: CustomObjectsApi) => Promise<T>, overrides?: Partial<RequestOptions>): Promise<T> {
    return this.#kube.call(CustomObjectsApi, { ...this.#options, ...overrides }, call);
  }
}

export interface ListOptions extends RequestOptions {
  /** `perPage` is how many of its largest objects a page may hold, since no page says how large the next will be. */
  type: ResourceType & { perPage: number };
  /** Absent for all namespaces. */
  namespace?: string;
  labelSelector?: string;
  fieldSelector?: string;
}

interface ListPage<T> {
  metadata: { resourceVersion: string; continue?: string };
  items: T[];
}

export function listPage<T>(
  kube: KubeClient,
  options: ListOptions,
  limit: number,
  continueToken?: string,
): Promise<ListPage<T>> {
  const { namespace, fieldSelector } = options;
  const { group, version, plural } = groupVersionPlural(options.type);
  const labelSelector = options.labelSelector || undefined;
  const query = { group, version, labelSelector, fieldSelector, limit, _continue: continueToken };
  return kube.call(CustomObjectsApi, options, (api): Promise<ListPage<T>> =>
    namespace === undefined
      ? api.listCustomObjectForAllNamespaces({ ...query, resourcePlural: plural })
      : api.listNamespacedCustomObject({ ...query, plural, namespace }),
  );
}

/** Calls `onItem` for every object of a collection, and returns the list's resourceVersion. */
export async function listAll<T>(kube: KubeClient, options: ListOptions, onItem: (item: T) => void): Promise<string> {
  let continueToken: string | undefined;
  for (;;) {
    const read = (): Promise<ListPage<T>> => listPage<T>(kube, options, options.type.perPage, continueToken);
    // A list of many pages would never end on a busy server if each refused page began it again.
    const { metadata, items } = await (continueToken ? retryOnError(options.signal, read, 3) : read());
    for (const item of items) onItem(item);
    if (!metadata.continue) return metadata.resourceVersion;
    continueToken = metadata.continue;
  }
}

function groupVersionPlural({ apiVersion, plural }: ResourceType): { group: string; version: string; plural: string } {
  const [group = "", version = ""] = apiVersion.split("/");
  return { group, version, plural };
}
