import * as z from "zod";
import { DEFAULTS, FIND_ID, FIND_SUBJECT_ID, LIMITS } from "./names.ts";
import { policySchema } from "./policy.ts";
import { avoids, duration, exactlyOneOf, matches, subjectId, text, validated } from "./validation.ts";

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

const target = subjectId(FIND_SUBJECT_ID);

const TARGET_FIELDS = ["subjectId", "subject_id", "groupId", "organizationId"] as const;

// Defaults are applied when a scan is planned, not by the server: a stored spec then never differs from its manifest.
export const specSchema = validated(
  z.strictObject({
    subjectId: target.optional().describe("The user whose tokens are audited."),
    subject_id: target.optional().describe("The same as subjectId, in the cloud API's spelling."),
    groupId: text(LIMITS.idLength).optional().describe("Audits every user in this group."),
    organizationId: text(LIMITS.idLength).optional().describe("Audits every user in this organization."),
    users: z
      .array(text(320).describe("A whole email address or login, in any letter case."))
      .min(1)
      .max(1000)
      .optional()
      .describe("Audits only these users of the organization. A name that matches nobody makes the scan partial."),
    excludeSubjects: z
      .array(subjectId(FIND_ID).describe("A member's id."))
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
    policy: policySchema.optional().describe("Rules that live tokens must meet. Adds the Compliant condition."),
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
