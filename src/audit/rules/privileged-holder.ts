import { PRIVILEGED_ROLES, trimId } from "../../api/names.ts";
import { suggest } from "../../support/suggest.ts";
import { excerpt } from "../../support/text.ts";
import type { Rule } from "./rule.ts";
import { atLeast, weakProtection } from "./weak-protection.ts";

export const privilegedHolder: Rule<"privileged"> = {
  label: "Privileged holder",
  explain: (token) => [
    `Privileged holder: ${excerpt(token.privilegedRoles?.join(", ") ?? "")}`,
    ...weakProtection.explain(token),
  ],
  action: (setting, token, passing) => weakProtection.action(setting?.minProtectionLevel, token, passing),
  missingData: weakProtection.missingData,
  flags: [
    {
      usage: "--privileged-min-protection-level <level>",
      description: "the level that holders of a privileged role need",
      field: "policy.privileged.minProtectionLevel",
    },
    {
      usage: "--privileged-role <role>",
      description: "a privileged role, in place of the default list",
      field: "policy.privileged.roles",
      repeatable: true,
    },
  ],
  dependsOnClock: false,
  recheck: "cannotChange",
  compile({ minProtectionLevel, roles: given }) {
    const level = weakProtection.compile(minProtectionLevel);
    const roles = given?.map(trimId);
    return {
      description: `${atLeast(minProtectionLevel)} for holders of ${roles?.join(", ") ?? "a privileged role"}.`,
      judge(token, holder, now) {
        const answer = level.judge(token, holder, now);
        if (answer === "pass" || holder.privilegedRoles?.length === 0) return "pass";
        return holder.privilegedRoles ? answer : "unchecked";
      },
      brokenSince: () => undefined,
      cannotFail: level.cannotFail,
      cannotBeChecked: () => whyNotRoleIds(roles),
      warnings: (roles ?? []).filter(isRoleId).flatMap(typoWarning),
    };
  },
};

function isRoleId(role: string): boolean {
  return /^[a-z\d][\w.-]*$/i.test(trimId(role));
}

/**
 * A missing comma or a wrong indentation can join several roles into one entry, such as "admin editor". Nobody has such
 * a role, so the rule would always pass.
 */
export function whyNotRoleIds(roles: string[] = []): string | undefined {
  const wrong = roles.find((role) => !isRoleId(role));
  return wrong && `The privileged role "${excerpt(wrong)}" cannot be the id of one role. Give each role separately.`;
}

/** A mistyped role matches nobody too. The cloud has too many roles to know them all, so this is only a warning. */
function typoWarning(role: string): string[] {
  const typed = role.toLowerCase();
  // Some real roles differ from a default one by only a few letters, and are not typing errors: an auditor role
  // resembles an editor role, and iot.admin and ai.editor resemble the roles of iam.
  const maxEdits = /(^|\.)auditor$|^[a-z\d]{2,4}\.(admin|editor)$/.test(typed) ? 1 : 2;
  const meant = suggest(typed, PRIVILEGED_ROLES, maxEdits);
  return meant === undefined || meant.toLowerCase() === typed
    ? []
    : [`The privileged role "${excerpt(role)}" may be mistyped; did you mean ${meant}?`];
}
