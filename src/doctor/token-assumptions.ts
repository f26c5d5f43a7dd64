// Checks our assumptions about the token list, on tokens that were just read.
import { LIMITS } from "../api/names.ts";
import type { CloudToken } from "../audit/cloud.ts";
import { ScanFailure } from "../audit/failure.ts";
import { FILTERED_BY, matches, printFilter, type Term } from "../audit/spec/filter.ts";
import { counted } from "../support/text.ts";
import { firstPages, shareableMessage, type CheckContext } from "./check.ts";
import type { TokenSample } from "./roles.ts";

const MAX_PAGES = 20;

export async function checkTokenAssumptions(samples: TokenSample[], context: CheckContext): Promise<void> {
  const { report } = context;
  checkFields(samples, context);

  // Several tokens give a filter something to leave out, and few enough can be paged one by one to the end.
  const worth = ({ tokens: { length } }: TokenSample): number => (length < MAX_PAGES ? length : 1.5);
  const sample = samples.toSorted((a, b) => worth(b) - worth(a))[0];
  const token = sample?.tokens[0];
  const term = (field: Term["field"]): Term => ({ field, operator: "=", values: [token?.[FILTERED_BY[field]] ?? ""] });
  const levels = [...new Set([token?.protectionLevel ?? "", "SECURE_KEY_DPOP", "INSECURE_KEY_DPOP"])].slice(0, 2);
  const filters: Record<string, Term[]> = {
    "filter client_id": [term("client_id")],
    "filter client_instance_info": [term("client_instance_info")],
    "filter protection_level": [term("protection_level")],
    "filter IN, AND": [{ field: "protection_level", operator: "IN", values: levels }, term("client_id")],
  };
  for (const [name, terms] of Object.entries(filters)) {
    const unfit = terms.some(({ values }) => values.some((value) => /^$|["\\\p{Cc}]|_UNSPECIFIED$/u.test(value)));
    if (!sample || !token) report("not tried", name, "There is no token to try it on.");
    else if (unfit) report("not tried", name, "The token's value cannot be written in a filter.");
    else await tryFilter(name, terms, token, sample, context);
  }
  if (sample && sample.tokens.length > 1) await tryPaging(sample, context);
  else report("not tried", "paging", "No user that was tried has two tokens.");
}

function checkFields(samples: TokenSample[], { report }: CheckContext): void {
  const tokens = samples.flatMap((sample) => sample.tokens);
  const odd = tokens.filter(
    ({ protectionLevel, createdAt, expiresAt }) =>
      protectionLevel === "PROTECTION_LEVEL_UNSPECIFIED" || !createdAt || !expiresAt,
  );
  const seen = counted(tokens.length, "token");
  if (tokens.length === 0) report("not tried", "token fields", "No token was listed. Are refresh tokens switched on?");
  else if (odd.length === 0)
    report("ok", "token fields", `Each of ${seen} has its times and a known protection level.`);
  else report("FAILED", "token fields", `${odd.length} of ${seen} lack a time or a known protection level.`);
}

async function tryFilter(
  name: string,
  terms: Term[],
  token: CloudToken,
  { user }: TokenSample,
  { cloud, signal, report }: CheckContext,
): Promise<void> {
  const query = { subjectId: user.id, filter: printFilter(terms), pageSize: LIMITS.pageSize };
  const answer = await firstPages(cloud.tokens(query, signal), MAX_PAGES);
  if (answer instanceof ScanFailure)
    return report("FAILED", name, `${shareableMessage(answer)} Audits with such a filter fail.`);
  const listed = answer.pages.flat();
  if (!listed.every((each) => matches(terms, each))) {
    return report("FAILED", name, "It lets through tokens that do not match, so such an audit counts too many.");
  }
  if (listed.some(({ id }) => id === token.id)) return report("ok", name, "A value just seen finds its token.");
  if (!answer.complete) return report("not tried", name, "The user has too many tokens.");
  return report("FAILED", name, "A value just seen does not find its token. Do not trust an audit with such a filter.");
}

async function tryPaging(
  { user, tokens, complete }: TokenSample,
  { cloud, signal, report }: CheckContext,
): Promise<void> {
  const name = "paging";
  const answer = await firstPages(cloud.tokens({ subjectId: user.id, filter: "", pageSize: 1 }, signal), MAX_PAGES);
  if (answer instanceof ScanFailure) return report("FAILED", name, shareableMessage(answer));
  if (answer.pages.some((page) => page.length > 1)) return report("not tried", name, "The cloud gives no pages of 1.");
  const atOnce = new Set(tokens.map(({ id }) => id));
  const oneByOne = new Set(answer.pages.flat().map(({ id }) => id));
  const missed = answer.complete && ![...atOnce].every((id) => oneByOne.has(id));
  const extra = complete && ![...oneByOne].every((id) => atOnce.has(id));
  if (missed || extra)
    return report(
      "FAILED",
      name,
      "Pages of 1 and one page give different tokens. If a second run agrees, do not trust the counts.",
    );
  if (!answer.complete && !complete) return report("not tried", name, "The user has too many tokens.");
  return report(
    "ok",
    name,
    `${answer.complete ? "Pages" : `The first ${MAX_PAGES} pages`} of 1 give the same tokens as one page.`,
  );
}
