// Where a saved plan and the new scan differ.
import type { JudgedToken } from "../audit/scan/judged-token.ts";
import type { Person } from "../audit/status/people.ts";
import type { ApprovedPlan } from "./plan-file.ts";

export type ObsoleteCause =
  "no longer listed" | "expired" | "now exempt" | "now passing" | "not fully checked" | "not read by this run";

export interface ObsoleteToken {
  id: string;
  subjectId?: string;
  cause: ObsoleteCause;
}

/** The tokens of the plan that are no longer to be revoked. `fullyRead` has the users whose tokens were read with no filter. */
export function obsoleteTokens(
  plan: ApprovedPlan,
  stillFound: Set<string>,
  people: Person[],
  { fullyRead, hasUncheckedRule }: { fullyRead: Set<string>; hasUncheckedRule: boolean },
): ObsoleteToken[] {
  const listed = new Map(
    people.flatMap(({ tokens }) => tokens.map((token): [string, JudgedToken] => [token.id, token])),
  );
  const causeOf = (token: JudgedToken | undefined, holder = ""): ObsoleteCause => {
    if (!token) return fullyRead.has(holder) ? "no longer listed" : "not read by this run";
    if (token.expired) return "expired";
    if (hasUncheckedRule) return "not fully checked";
    return token.violations ? "now exempt" : "now passing";
  };
  return plan.ids
    .filter((id) => !stillFound.has(id))
    .map((id) => ({ id, subjectId: plan.holderOf(id), cause: causeOf(listed.get(id), plan.holderOf(id)) }));
}
