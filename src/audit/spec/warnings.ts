// What is known from a valid spec alone to keep it from ever being Compliant, or to weaken it.
import { PRIVILEGED_ROLES } from "../../api/names.ts";
import { suggest } from "../../support/suggest.ts";
import { excerpt } from "../../support/text.ts";
import type { InvalidSpec, ParsedSpec } from "./parse.ts";

export const GROUP_HIDES_SUSPENDED =
  "forbidSuspendedHolders cannot be checked for a group, whose member list may leave out suspended users; use an organization audit.";

export function hidesSuspendedUsers({ target, policy }: ParsedSpec | InvalidSpec): boolean {
  return target.kind === "group" && policy?.forbidSuspendedHolders === true;
}

export function whyPolicyCannotFail(parsed: ParsedSpec | InvalidSpec): string | undefined {
  return parsed.valid && parsed.inert.all ? parsed.inert.warnings.join(" ") : undefined;
}

/** A mistyped role matches nobody, and the rule would pass. The cloud has too many roles to know them all. */
export function roleWarnings({ policy }: ParsedSpec | InvalidSpec): string[] {
  return (policy?.privileged?.roles ?? []).flatMap((role) => {
    const meant = suggest(role, PRIVILEGED_ROLES, 2);
    // auditor is a real role, two edits away from editor.
    const isTypo = meant !== undefined && meant !== role && role !== "auditor";
    return isTypo ? [`The privileged role "${excerpt(role)}" may be mistyped; did you mean ${meant}?`] : [];
  });
}

/** Whole sentences. */
export function specWarnings(parsed: ParsedSpec | InvalidSpec): string[] {
  return [
    ...(parsed.valid ? parsed.inert.warnings : []),
    ...(hidesSuspendedUsers(parsed) ? [GROUP_HIDES_SUSPENDED] : []),
    ...roleWarnings(parsed),
  ];
}
