import * as z from "zod";
import { DEFAULTS, FIND_SUBJECT_ID, LIMITS, PRIVILEGED_ROLES } from "./names.ts";
import { avoids, exactlyOneOf, matches, validated, type Validation } from "./validation.ts";

/** What a copy from a browser or a chat leaves around an id: spaces of every width, and invisible marks. */
const SPACE = String.raw`[\t\n\r\p{Z}\p{Cf}]`;
const SPACE_AROUND = new RegExp(`^${SPACE}+|${SPACE}+$`, "gu");

export function trimId(id: string): string {
  return id.replace(SPACE_AROUND, "");
}

function text(maxLength: number, ...rules: Validation<string>[]): z.ZodString {
  return validated(z.string().max(maxLength), avoids(`^${SPACE}*$`, "must not be empty: give a value"), ...rules);
}

const subjectId = text(
  LIMITS.idLength,
  avoids(String.raw`[@.\\]`, `must be an id, not an email or login; ${FIND_SUBJECT_ID}`),
);

function duration(...rules: Validation<string>[]): z.ZodString {
  return validated(
    z.string().max(32),
    matches("^([0-9]+d)?([0-9]+h)?([0-9]+m)?([0-9]+s)?$", "must be a duration such as 90s, 15m, 1h30m or 7d"),
    ...rules,
  );
}

export const UNTIL_PATTERN =
  "^([0-9]{4}-[0-9]{2}-[0-9]{2})(?:[Tt ]([0-9]{2}:[0-9]{2})(:[0-9]{2}(?:[.][0-9]+)?)? ?([Zz]|[+-][0-9]{2}:[0-9]{2}))?$";

const exemption = validated(
  z.strictObject({
    subjectId: subjectId.optional().describe("Exempts every token of this subject."),
    tokenId: text(128).optional().describe("Exempts this one token."),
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

const minLevel = z.enum(["INSECURE_KEY_DPOP", "SECURE_KEY_DPOP"]);

const privileged = z.strictObject({
  minProtectionLevel: minLevel.describe("A privileged holder's weaker token is the violation PrivilegedHolder."),
  roles: z
    .array(text(128, avoids(",", "must be one role: give each role as an entry of its own")).describe("A role's id."))
    .min(1)
    .max(100)
    .optional()
    .describe(`The roles that make a holder privileged. Default: ${PRIVILEGED_ROLES.join(", ")}.`),
});

const policy = validated(
  z.strictObject({
    minProtectionLevel: minLevel.optional().describe("A weaker or unspecified level is the violation WeakProtection."),
    maxIdle: duration(avoids("^[0dhms]*$", "must be longer than zero, such as 14d"))
      .optional()
      .describe("A longer time since last use, or since creation if never used, is the violation Idle. Example: 14d."),
    allowedClientIds: z
      .array(text(256).describe("An OAuth client id."))
      .min(1)
      .max(100)
      .optional()
      .describe("Any other client is the violation ClientNotAllowed."),
    forbidSuspendedHolders: z
      .boolean()
      .optional()
      .describe("When true, a live token of a suspended user is the violation HolderSuspended."),
    privileged: privileged.optional().describe("A level for holders of a privileged role. Needs organizationId."),
    exemptions: z.array(exemption).max(1000).optional().describe("Violations that are accepted, for good or for now."),
  }),
  {
    cel: "has(self.minProtectionLevel) || has(self.maxIdle) || has(self.allowedClientIds) || has(self.privileged) || (has(self.forbidSuspendedHolders) && self.forbidSuspendedHolders)",
    holds: (rules) =>
      (rules.minProtectionLevel ?? rules.maxIdle ?? rules.allowedClientIds ?? rules.privileged) !== undefined ||
      rules.forbidSuspendedHolders === true,
    message:
      "a policy with no rule would pass every token: set minProtectionLevel, maxIdle, allowedClientIds, privileged or forbidSuspendedHolders: true",
  },
);

export const DNS_SUBDOMAIN = "^[a-z0-9]([-a-z0-9]*[a-z0-9])?([.][a-z0-9]([-a-z0-9]*[a-z0-9])?)*$";

const secretRef = z.strictObject({
  name: validated(
    z.string().max(253),
    matches(DNS_SUBDOMAIN, "must be the name of a Secret in this namespace: lower-case letters, digits, - and ."),
  ).describe("The Secret's name."),
  key: validated(z.string().max(253), matches("^[-._a-zA-Z0-9]+$", "must be a key of the Secret, such as key.json"))
    .optional()
    .describe(`The entry that holds the key file. Default: ${DEFAULTS.secretKey}.`),
});

export const TARGET_FIELDS = ["subjectId", "subject_id", "groupId", "organizationId"] as const;

// Defaults are applied when a scan is planned, not by the server: a stored spec then never differs from its manifest.
export const specSchema = validated(
  z.strictObject({
    subjectId: subjectId.optional().describe("The user whose tokens are audited."),
    subject_id: subjectId.optional().describe("The same as subjectId, in the cloud API's spelling."),
    groupId: text(LIMITS.idLength).optional().describe("Audits every user in this group."),
    organizationId: text(LIMITS.idLength).optional().describe("Audits every user in this organization."),
    users: z
      .array(text(320).describe("A whole email address or login, in any letter case."))
      .min(1)
      .max(1000)
      .optional()
      .describe("Audits only these users of the organization. A name that matches nobody makes the scan partial."),
    excludeSubjects: z
      .array(subjectId.describe("A member's id."))
      .max(1000)
      .optional()
      .describe("Members left out of a group or organization audit."),
    excludeYandexIdAccounts: z
      .boolean()
      .optional()
      .describe("Leaves out Yandex ID members for whom the cloud lists no tokens. Otherwise they make a scan partial."),
    filter: z
      .string()
      .max(LIMITS.filterLength)
      .optional()
      .describe(
        'Narrows the tokens: client_id, client_instance_info or protection_level with =, protection_level IN (...), joined by AND. Example: protection_level="NO_PROTECTION".',
      ),
    pageSize: z
      .int()
      .min(0)
      .max(LIMITS.pageSize)
      .optional()
      .describe(`Tokens asked for in one call; 0 leaves it to the cloud. Default: ${DEFAULTS.pageSize}.`),
    interval: duration(avoids("^(0+d)?(0+h)?(0+m)?(0*[0-9]s)?$", "must be at least 10s"))
      .optional()
      .describe(`Time between scans, such as 90s, 15m, 1h30m or 7d; at least 10s. Default: ${DEFAULTS.interval}.`),
    suspend: z.boolean().optional().describe("Stops scanning and keeps the last result."),
    maxTokensInStatus: z
      .int()
      .min(0)
      .max(LIMITS.tokensInStatus)
      .optional()
      .describe(`The most tokens that the status lists; 0 gives counts only. Default: ${DEFAULTS.maxTokensInStatus}.`),
    policy: policy.optional().describe("Rules that live tokens must meet. Adds the Compliant condition."),
    exposeTokens: z
      .enum(["None", "Violating", "All"])
      .optional()
      .describe("Which tokens also become RefreshToken objects. Default: None."),
    report: z.boolean().optional().describe("Keeps an OpenReports Report of the findings in this namespace."),
    authorizedKeySecretRef: secretRef
      .optional()
      .describe("A Secret in this namespace with an authorized key, used in place of the operator's credentials."),
  }),
  exactlyOneOf([...TARGET_FIELDS], "set exactly one of subjectId (or subject_id), groupId and organizationId"),
  {
    cel: "!has(self.excludeSubjects) || size(self.excludeSubjects) == 0 || has(self.groupId) || has(self.organizationId)",
    holds: (spec) => !spec.excludeSubjects?.length || (spec.groupId ?? spec.organizationId) !== undefined,
    message: "excludeSubjects needs groupId or organizationId: remove it from an audit of one subject",
  },
  {
    cel: "!has(self.excludeYandexIdAccounts) || !self.excludeYandexIdAccounts || has(self.groupId) || has(self.organizationId)",
    holds: (spec) => !spec.excludeYandexIdAccounts || (spec.groupId ?? spec.organizationId) !== undefined,
    message: "excludeYandexIdAccounts needs groupId or organizationId: remove it from an audit of one subject",
  },
  {
    cel: "!has(self.users) || has(self.organizationId)",
    holds: (spec) => spec.users === undefined || spec.organizationId !== undefined,
    message: "users needs organizationId, the organization in which the names are looked up",
  },
  {
    cel: "!has(self.policy) || !has(self.policy.privileged) || has(self.organizationId)",
    holds: (spec) => spec.policy?.privileged === undefined || spec.organizationId !== undefined,
    message: "policy.privileged needs organizationId, the organization in which roles are looked up",
  },
  {
    cel: "!has(self.exposeTokens) || self.exposeTokens != 'Violating' || has(self.policy)",
    holds: (spec) => spec.exposeTokens !== "Violating" || spec.policy !== undefined,
    message: "exposeTokens: Violating would show nothing without a policy: add one, or use All",
  },
).describe("Whose tokens to audit, how often, and against which policy.");

export type AuditSpec = z.output<typeof specSchema>;
