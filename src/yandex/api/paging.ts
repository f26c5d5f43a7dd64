import { hash } from "node:crypto";
import { LIMITS } from "../../api/names.ts";
import { ScanFailure } from "../../audit/failure.ts";
import { invalidResponse } from "./decode.ts";
import type { Page } from "./protos.ts";

/** Yields each page's items. Only a missing next token ends the sequence: an empty or short page does not. */
export async function* paged<P extends Page, T>(
  fetchPage: (pageToken: string) => Promise<P>,
  itemsOf: (page: P) => T[],
): AsyncGenerator<T[]> {
  const followed = new Set<string>();
  for (let pageToken = "", pages = 1; ; pages++) {
    const page = await fetchPage(pageToken);
    yield itemsOf(page);
    if (!page.nextPageToken) return;
    pageToken = page.nextPageToken;
    const digest = hash("sha256", pageToken, "base64");
    if (followed.has(digest)) throw invalidResponse("a page token repeats, so the list never ends");
    followed.add(digest);
    if (pages === LIMITS.pages) {
      const fix = "Raise spec.pageSize, or narrow the audit with spec.filter.";
      throw new ScanFailure("LimitExceeded", `The list has more than ${LIMITS.pages} pages. ${fix}`);
    }
  }
}
