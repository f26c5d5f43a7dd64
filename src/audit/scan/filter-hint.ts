// A mistyped client id in a filter gives an empty list, which looks like a clean result. So after an empty result the
// scan asks which clients exist.
import pMap from "p-map";
import { LIMITS } from "../../api/names.ts";
import { suggest } from "../../support/suggest.ts";
import { compareText, enumerate, excerpt } from "../../support/text.ts";
import type { CloudToken } from "../cloud.ts";
import { ScanFailure } from "../failure.ts";
import { FILTERED_BY } from "../spec/filter.ts";
import type { Findings, ScanContext } from "./context.ts";

const MAX_USERS = 20;
const MAX_SHOWN = 10;
const NOUNS = { client_id: "client", client_instance_info: "client instance" };

interface Explanation {
  /** Which clients exist. */
  hint?: string;
  /** Set unless the cloud has listed every value that the filter names. */
  doubt?: string;
}

/** For a scan that found no token. It costs one call for each of up to 20 users. */
export async function explainEmptyResult(
  { readUsers: users, unfiltered }: Findings,
  context: ScanContext,
): Promise<Explanation> {
  const terms = context.parsed.filter.terms.flatMap(({ field, values: [value = ""] }) =>
    field === "protection_level" ? [] : { field, value },
  );
  if (terms.length === 0) return {};
  const step = Math.ceil(users.length / MAX_USERS);
  const sample = users.filter((_, index) => index % step === 0);
  const { concurrency } = context.cloud;
  const tokens = unfiltered ?? (await pMap(sample, (id) => unfilteredTokensOf(id, context), { concurrency })).flat();

  const quoted = (text: string): string => `"${excerpt(text, 100)}"`;
  const unseen = terms.find(({ field, value }) => !tokens.some((token) => token[FILTERED_BY[field]] === value));
  const doubt =
    unseen && `No token of the ${NOUNS[unseen.field]} ${quoted(unseen.value)} was seen, so the filter may be mistyped.`;
  if (tokens.length === 0) return { doubt };

  const whose = sample.length < users.length ? ` for ${sample.length} of the ${users.length} users` : "";
  const sentences = terms.map(({ field, value }) => {
    const listed = [...new Set(tokens.map((token) => token[FILTERED_BY[field]]))].filter(Boolean).sort(compareText);
    if (listed.includes(value)) return `The cloud does list the ${NOUNS[field]} ${quoted(value)}.`;
    const closest = suggest(value, listed, Infinity);
    if (closest === undefined) return `The cloud lists tokens${whose}, and names no ${NOUNS[field]} for them.`;
    const names = enumerate(listed.map(quoted), MAX_SHOWN);
    return `The ${NOUNS[field]}s that the cloud lists${whose} are: ${names}. The closest to ${quoted(value)} is ${quoted(closest)}.`;
  });
  return { hint: `The filter matches no token. ${sentences.join(" ")}`, doubt };
}

/** The first page of a user's tokens. A failed call gives none, and so clears no doubt. */
export async function unfilteredTokensOf(subjectId: string, { cloud, signal }: ScanContext): Promise<CloudToken[]> {
  try {
    const query = { subjectId, filter: "", pageSize: LIMITS.pageSize, fresh: true };
    for await (const page of cloud.tokens(query, signal)) return page;
  } catch (error) {
    if (!(error instanceof ScanFailure)) throw error;
  }
  return [];
}
