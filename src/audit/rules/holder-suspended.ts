import { ScanFailure } from "../failure.ts";
import { askDirectory } from "../scan/directory.ts";
import type { Rule } from "./rule.ts";

/** The page leaves this out, because it gives a command for each token. */
export const WITH_OUR_COMMAND = " with token-audit revoke";

export const holderSuspended: Rule<"forbidSuspendedHolders"> = {
  label: "Holder suspended",
  explain: () => ["Holder suspended"],
  action: () => [`This user is suspended, so an administrator must revoke these tokens${WITH_OUR_COMMAND}.`],
  flags: [
    {
      usage: "--forbid-suspended-holders",
      description: "a suspended user must hold no live token",
      field: "policy.forbidSuspendedHolders",
    },
  ],
  dependsOnClock: false,
  async recheck({ token: { subjectId }, organizationId }, cloud, signal) {
    let answer = await askDirectory(cloud.lookUp([subjectId], signal));
    // The scan of an organization used the whole list, which may show a user whom the lookup does not.
    if (organizationId && !("entries" in answer && answer.entries.has(subjectId))) {
      answer = await askDirectory(cloud.directoryOf(organizationId, signal), ({ id }) => id === subjectId);
    }
    if ("unavailable" in answer) throw new ScanFailure("CloudRefused", answer.unavailable);
    return answer.entries.get(subjectId)?.suspended
      ? undefined
      : "The directory no longer shows its holder as suspended.";
  },
  compile: () => ({
    description: "Holder is not suspended.",
    judge: (_token, { suspended }) => (suspended === undefined ? "unchecked" : suspended ? "fail" : "pass"),
    brokenSince: () => undefined,
    cannotFail: () => undefined,
    cannotBeChecked: ({ kind }) =>
      kind === "group"
        ? "forbidSuspendedHolders cannot be checked for a group, whose member list may leave out suspended users; use an organization audit."
        : undefined,
    warnings: [],
  }),
};
