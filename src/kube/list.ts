import type { KubeClient, KubeRequest } from "./client.ts";

const PAGE_BYTES = 512 * 1024;
const MIN_PAGE = 4;
const MAX_PAGE = 100;

interface ListPage<T> {
  metadata: { resourceVersion: string; continue?: string };
  items: T[];
}

/**
 * Hands over every object of a collection, and returns the list's resourceVersion. Objects differ in size a
 * thousandfold, so each page's length follows from the size of the page before.
 */
export async function listAll<T>(kube: KubeClient, request: KubeRequest, onItem: (item: T) => void): Promise<string> {
  let query = { ...request.query, limit: MIN_PAGE * 2, continue: "" };
  for (;;) {
    const { value: page, size } = await kube.measured<ListPage<T>>({ ...request, query });
    for (const item of page.items) onItem(item);
    if (!page.metadata.continue) return page.metadata.resourceVersion;
    const fitting = Math.floor((PAGE_BYTES * page.items.length) / size);
    query = { ...query, limit: Math.min(Math.max(fitting, MIN_PAGE), MAX_PAGE), continue: page.metadata.continue };
  }
}
