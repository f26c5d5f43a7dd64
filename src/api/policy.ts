// The schema of a policy. What each rule means is in audit/rules.
import * as z from "zod";
import { FIND_ID, MIN_LEVELS, PRIVILEGED_ROLES } from "./names.ts";
import { avoids, duration, exactlyOneOf, matches, subjectId, text, validated } from "./validation.ts";

const minLevel = z.enum(MIN_LEVELS);

/** Each field of a policy that is a rule. The CRD, the violations' names and their counts all come from this table. */
export const RULE_SCHEMAS = {
  minProtectionLevel: {
    violation: "WeakProtection",
    schema: minLevel.describe("A weaker or unspecified level is the violation WeakProtection."),
  },
  maxIdle: {
    violation: "Idle",
    schema: duration(avoids("^[0dhms]*$", "must be longer than zero, such as 14d")).describe(
      "A longer time since last use, or since creation if never used, is the violation Idle. Example: 14d.",
    ),
  },
  allowedClientIds: {
    violation: "ClientNotAllowed",
    schema: z
      .array(text(256).describe("An OAuth client id."))
      .min(1)
      .max(100)
      .describe("Any other client is the violation ClientNotAllowed."),
  },
  forbidSuspendedHolders: {
    violation: "HolderSuspended",
    schema: z.boolean().describe("When true, a live token of a suspended user is the violation HolderSuspended."),
  },
  privileged: {
    violation: "PrivilegedHolder",
    schema: z
      .strictObject({
        minProtectionLevel: minLevel.describe("A privileged holder's weaker token is the violation PrivilegedHolder."),
        roles: z
          .array(
            text(128, avoids(",", "must be one role: give each role as an entry of its own")).describe("A role's id."),
          )
          .min(1)
          .max(100)
          .optional()
          .describe(`The roles that make a holder privileged. Default: ${PRIVILEGED_ROLES.join(", ")}.`),
      })
      .describe("A level for holders of a privileged role. Needs organizationId."),
  },
} as const;

type Schemas = typeof RULE_SCHEMAS;
export type RuleField = keyof Schemas;
export type Violation = Schemas[RuleField]["violation"];
/** The value that a policy gives to a rule. */
export type Setting<F extends RuleField> = z.output<Schemas[F]["schema"]>;

export const RULE_FIELDS = Object.keys(RULE_SCHEMAS) as RuleField[];
export const VIOLATIONS = RULE_FIELDS.map(violationOf);

export function violationOf(field: RuleField): Violation {
  return RULE_SCHEMAS[field].violation;
}

/** Where a violation is counted in `status.violationCounts`. */
export function countFieldOf(violation: Violation): Uncapitalize<Violation> {
  return (violation.charAt(0).toLowerCase() + violation.slice(1)) as Uncapitalize<Violation>;
}

export const UNTIL_PATTERN =
  "^([0-9]{4}-[0-9]{2}-[0-9]{2})(?:[Tt ]([0-9]{2}:[0-9]{2})(:[0-9]{2}(?:[.][0-9]+)?)? ?([Zz]|[+-][0-9]{2}:[0-9]{2}))?$";

const exemption = validated(
  z.strictObject({
    subjectId: subjectId(FIND_ID).optional().describe("Exempts every token of this user. A group's id exempts nobody."),
    tokenId: text(128).optional().describe("Exempts this one token."),
    rules: z
      .array(z.enum(RULE_FIELDS).describe("A field of the policy."))
      .min(1)
      .max(20)
      .optional()
      .describe("The rules that this exemption waives. Default: all of them except forbidSuspendedHolders."),
    reason: text(1000).describe("Why the exemption exists, for whoever reviews it."),
    until: validated(
      z.string().max(40),
      matches(
        UNTIL_PATTERN,
        "is ambiguous or not a date: write YEAR-MONTH-DAY as in 2027-01-31, or add a time with its zone as in 2027-01-31T18:00:00+03:00",
      ),
    )
      .optional()
      .describe("When the exemption ends: a date (through the end of that day, UTC) or a date and time with a zone."),
  }),
  exactlyOneOf(["subjectId", "tokenId"], "set exactly one of subjectId and tokenId"),
).describe("One subject or token whose violations are accepted.");

const rules = Object.fromEntries(RULE_FIELDS.map((field) => [field, RULE_SCHEMAS[field].schema.optional()])) as {
  [F in RuleField]: z.ZodOptional<Schemas[F]["schema"]>;
};

function isSwitch(field: RuleField): boolean {
  return RULE_SCHEMAS[field].schema instanceof z.ZodBoolean;
}

export const policySchema = validated(
  z.strictObject({
    ...rules,
    exemptions: z.array(exemption).max(1000).optional().describe("Violations that are accepted, for good or for now."),
  }),
  {
    cel: RULE_FIELDS.map((field) =>
      isSwitch(field) ? `(has(self.${field}) && self.${field})` : `has(self.${field})`,
    ).join(" || "),
    holds: (policy) => rulesIn(policy).length > 0,
    message: `a policy with no rule would pass every token: set at least one of ${RULE_FIELDS.map((field) => (isSwitch(field) ? `${field}: true` : field)).join(", ")}`,
  },
);

export type PolicySpec = z.output<typeof policySchema>;

/** The rules that a policy turns on. */
export function rulesIn(policy: Partial<Record<RuleField, unknown>>): RuleField[] {
  return RULE_FIELDS.filter((field) => policy[field] !== undefined && policy[field] !== false);
}
