// The flags that stand for fields of a spec.
import type { SpecFlag } from "../rules/rule.ts";
import { RULES } from "../rules/table.ts";

export const TARGET_FLAGS: SpecFlag[] = [
  { usage: "--organization-id <id>", description: "every user of this organization", field: "organizationId" },
  {
    usage: "--user <name>",
    description: "only this email or login of the organization",
    field: "users",
    repeatable: true,
  },
  { usage: "--group-id <id>", description: "every user of this group", field: "groupId" },
  { usage: "--subject-id <id>", description: "the user with this id", field: "subjectId" },
  {
    usage: "--filter <expression>",
    description: "only the tokens that match, as in protection_level=NO_PROTECTION",
    field: "filter",
  },
  {
    usage: "--exclude-yandex-id-accounts",
    description: "leave out Yandex ID members whose tokens the cloud does not show",
    field: "excludeYandexIdAccounts",
  },
];

export const POLICY_FLAGS: SpecFlag[] = Object.values(RULES).flatMap(({ flags }) => flags);
export const SPEC_FLAGS = [...TARGET_FLAGS, ...POLICY_FLAGS];

export function flagName({ usage }: SpecFlag): string {
  return usage.replace(/ .*/, "");
}

/** The flag for a field, or for the first field under it. */
export function flagFor(field: string): string | undefined {
  const flag = SPEC_FLAGS.find((each) => `${each.field}.`.startsWith(`${field}.`));
  return flag && flagName(flag);
}

/** A field as a message names it: by its path, or a rule by its camelCase name alone. Quoted text is the user's own. */
const FIELD_IN_TEXT =
  /"[^"]*"|(?<![\w.@/-])(?:(set )?spec\.([a-zA-Z]+)(: true)?|(?:policy\.([a-zA-Z]+)|([a-z]+[A-Z][a-zA-Z]+)))(?![\w@/-])/g;

/** Rewrites a message for someone who gave flags and has no manifest to edit. */
export function inTermsOfFlags(message: string): string {
  return message.replace(
    FIELD_IN_TEXT,
    (text, set?: string, field?: string, _on?: string, rule?: string, bare?: string) => {
      const flag = flagFor(field ?? `policy.${rule ?? bare}`);
      return flag === undefined ? text : `${set ? "add " : ""}${flag}`;
    },
  );
}
