// Where a saved plan and the new scan differ.
import type { JudgedToken } from "../audit/scan/judged-token.ts";
import type { Person } from "../audit/status/people.ts";
import type { ApprovedPlan } from "./plan-file.ts";

export type ObsoleteCause = "no longer listed" | "expired" | "exempt" | "passing" | "not read";

export interface ObsoleteToken {
  id: string;
  subjectId?: string;
  cause: ObsoleteCause;
}

/** The tokens of the plan that are no longer to be revoked. A failed scan names nobody whom it did not read. */
export function obsoleteTokens(
  plan: ApprovedPlan,
  stillFound: Set<string>,
  people: Person[],
  hasFailedScan: boolean,
): ObsoleteToken[] {
  const listed = new Map(
    people.flatMap(({ tokens }) => tokens.map((token): [string, JudgedToken] => [token.id, token])),
  );
  const unread = new Set(people.flatMap(({ subjectId, unread }) => (unread ? subjectId : [])));
  const causeOf = (token: JudgedToken | undefined, holder = ""): ObsoleteCause => {
    if (token) return token.expired ? "expired" : token.violations ? "exempt" : "passing";
    return unread.has(holder) || hasFailedScan ? "not read" : "no longer listed";
  };
  return plan.ids
    .filter((id) => !stillFound.has(id))
    .map((id) => ({ id, subjectId: plan.holderOf(id), cause: causeOf(listed.get(id), plan.holderOf(id)) }));
}
