import { LIMITS } from "../../api/names.ts";
import type { RuleField } from "../../api/policy.ts";
import type { User } from "../cloud.ts";
import { ScanFailure } from "../failure.ts";
import type { Holder } from "../rules/rule.ts";
import type { ScanContext } from "./context.ts";
import { evaluate, needsRoles } from "./judged-token.ts";
import { Tally } from "./tally.ts";

/** `fresh` asks the cloud again, where another audit's answer would otherwise be shared. */
export type ReadContext = ScanContext & { fresh?: boolean };

/**
 * Reads one user's tokens into a tally of their own, so that a failure on a late page also discards the early pages.
 */
export async function readTokens(user: User, context: ReadContext, tally = new Tally(context.keep)): Promise<Tally> {
  const { filter, pageSize, policy } = context.parsed;
  const seen = new Set<string>();
  let holder: Holder = user;
  const onUnchecked = (rule: RuleField): void => void tally.uncheckedRules.add(rule);
  for await (const page of context.cloud.tokens(
    { subjectId: user.id, filter: filter.text, pageSize, fresh: context.fresh },
    context.signal,
  )) {
    const wasAsked = holder.privilegedRoles ?? tally.rolesFailure;
    if (context.roles && !wasAsked && page.some((token) => needsRoles(token, policy, context.now))) {
      const roles = await context.roles.privilegedRolesOf(user.id, context.signal, context.fresh);
      if (roles instanceof ScanFailure) tally.rolesFailure = roles;
      else holder = { ...user, privilegedRoles: roles };
    }
    for (const token of page) {
      // A token that is issued during the scan shifts the pages, and another token then appears twice.
      if (seen.has(token.id)) continue;
      seen.add(token.id);
      for (const tracker of context.trackers) tracker.sawToken(token);
      tally.add(evaluate(token, holder, policy, context.now, onUnchecked), context.isNew);
    }
    if (tally.total > LIMITS.tokensPerSubject) {
      const message = `The subject has more than ${LIMITS.tokensPerSubject} tokens. Narrow the audit with spec.filter.`;
      throw new ScanFailure("LimitExceeded", message);
    }
    context.progress.tokens += page.length;
    context.onProgress?.(context.progress);
  }
  return tally;
}
