import * as z from "zod";
import { PROTECTION_LEVELS, REQUESTED_AT, VERDICTS } from "./names.ts";
import { countFieldOf, RULE_FIELDS, violationOf, VIOLATIONS, type Violation } from "./policy.ts";

const time = z.string().meta({ format: "date-time" });
const count = z.int().min(0);

const violations = z.array(z.enum(VIOLATIONS).describe("A rule's name."));

const countsByRule = Object.fromEntries(
  RULE_FIELDS.map((field) => [
    countFieldOf(violationOf(field)),
    count.optional().describe(`Tokens that break ${field}.`),
  ]),
) as Record<Uncapitalize<Violation>, z.ZodOptional<typeof count>>;

export const tokenSchema = z
  .object({
    id: z.string().describe("The token's id, which revokes it. Never the secret."),
    subjectId: z.string().describe("Who holds the token."),
    subjectName: z.string().optional().describe("The holder's login, email or name, where the cloud gives one."),
    subjectEmail: z.string().optional().describe("The holder's email, where the cloud gives one."),
    subjectSuspended: z.boolean().optional().describe("True when the cloud's directory shows the holder as suspended."),
    clientId: z.string().describe("The OAuth client that the token was issued to."),
    clientInstanceInfo: z.string().describe("What the client says of itself, such as yc/0.141.0."),
    protectionLevel: z.enum(PROTECTION_LEVELS).describe("What the token is bound to."),
    createdAt: time.optional().describe("When the token was issued."),
    expiresAt: time.optional().describe("When the token stops working."),
    lastUsedAt: time.optional().describe("When the token was last used."),
    expired: z.boolean().describe("Whether the token had expired at the scan."),
    violations: violations.optional().describe("The policy rules that the token breaks."),
    waived: violations.optional().describe("The violations that an exemption waives, if it does not waive them all."),
    privilegedRoles: z
      .array(z.string().describe("A role's id."))
      .optional()
      .describe("The holder's privileged roles, for a token with the violation PrivilegedHolder."),
    exempt: z.boolean().optional().describe("True when exemptions waive every violation."),
    listedForAnotherUser: z.boolean().optional().describe("True when the cloud returned it in another user's list."),
  })
  .describe("One refresh token.");

const affectedPersonSchema = tokenSchema
  .pick({ subjectId: true, subjectName: true, subjectEmail: true })
  .extend({
    violations: violations.describe("The rules that the person's tokens break, and that no exemption waives."),
    action: z.string().describe("What the person must do, or an administrator if the person is suspended."),
    foundAt: time
      .optional()
      .describe("When one of the person's tokens was last found to have begun violating, if within 7 days."),
  })
  .describe("One person who holds a violating token.");

const unreadableSchema = z
  .object({
    subjectId: z.string().describe("The user's id. For NoSuchUser, the name as spec.users gives it."),
    subjectName: z.string().optional().describe("The user's email or login, where it is known."),
    subjectLogin: z.string().optional().describe("The user's login, where subjectName is another name."),
    reason: z.string().describe("YandexIdAccount, UnknownAccount, NoSuchUser, or a reason of the Ready condition."),
    closestMatch: z.string().optional().describe("For NoSuchUser, the name or names that were probably meant."),
  })
  .describe("One user.");

const levelCountsSchema = z.object({
  noProtection: count.describe("Tokens bound to nothing: a copy works anywhere."),
  insecureKeyDpop: count.describe("Tokens bound to a key that can be copied, such as a file."),
  secureKeyDpop: count.describe("Tokens bound to a hardware key."),
  unspecified: count.describe("Tokens with no level, or one that this version does not know."),
});

const conditionSchema = z
  .object({
    type: z
      .string()
      .describe("Ready, Reconciling, Stalled, Compliant, Scanning, Suspended, ExposeFailed or ReportFailed."),
    status: z.enum(["True", "False", "Unknown"]).describe("Whether the condition holds."),
    reason: z.string().describe("Why, as one word for programs."),
    message: z.string().describe("Why, and how to fix it, for people."),
    observedGeneration: z.int().describe("The generation of the spec that this condition speaks of."),
    lastTransitionTime: time.describe("When status last changed."),
  })
  .describe("One aspect of the audit's state.");

export const statusSchema = z
  .object({
    observedGeneration: z
      .int()
      .optional()
      .meta({ default: -1, description: "The generation of the last finished attempt; -1 before the first." }),
    verdict: z
      .enum(VERDICTS)
      .optional()
      .describe("What token-audit status said when this status was written. It stays as it is if the operator stops."),
    conditions: z
      .array(conditionSchema)
      .optional()
      .meta({
        description: "Whether the result can be trusted, and whether it meets the policy.",
        "x-kubernetes-list-type": "map",
        "x-kubernetes-list-map-keys": ["type"],
      }),
    auditUid: z
      .string()
      .optional()
      .describe("The uid of the object that was scanned. If it is not this object's, the result is not current."),
    target: z.string().optional().describe("What the result is about: subject/ID, group/ID or organization/ID."),
    appliedFilter: z.string().optional().describe("The filter as it was sent to the cloud."),
    appliedUsers: z.string().optional().describe("The names from spec.users that the result is limited to."),
    lastScanTime: time.optional().describe("When the last successful scan began: the age of the counts and tokens."),
    staleAfter: time
      .optional()
      .describe("lastScanTime plus two intervals and 10 minutes. Past it, the result is stale."),
    lastHandledRequestAt: z
      .string()
      .optional()
      .describe(`The last value of ${REQUESTED_AT} that was acted on, or its digest if it has over 1,024 characters.`),
    totalTokens: count.optional().describe("Matching tokens, each counted once, expired ones included."),
    expiredTokens: count.optional().describe("How many of totalTokens have expired."),
    protectionLevelCounts: levelCountsSchema.optional().describe("totalTokens by protection level."),
    liveProtectionLevelCounts: levelCountsSchema
      .optional()
      .describe("The same counts for the tokens that had not expired at the scan."),
    violatingTokens: count.optional().describe("Live tokens with a violation and no exemption. Needs a policy."),
    violatingSubjects: count.optional().describe("People who hold a violating token. Needs a policy."),
    affectedPeople: z
      .array(affectedPersonSchema)
      .optional()
      .describe("Up to 100 people whose violating tokens are in the token list. violatingSubjects counts them all."),
    exemptTokens: count.optional().describe("Live tokens that would violate without their exemptions. Needs a policy."),
    violationCounts: z
      .object(countsByRule)
      .optional()
      .describe("violatingTokens by rule, for the rules that are broken. A waived violation is not counted."),
    newViolatingTokens: count
      .optional()
      .describe(
        "Tokens that violate now and did not at the scan before. A retry adds to it. Absent on a first result.",
      ),
    violatingFingerprints: z.string().optional().describe("Opaque. Lets the next scan tell which violations are new."),
    newestViolatingCreatedAt: time
      .optional()
      .describe("When the newest violating token was issued. It also helps the next scan to tell which are new."),
    lastCheckedTimes: z
      .string()
      .optional()
      .describe(
        "Opaque. When the users whom this scan missed were last checked, so that their tokens are not new later.",
      ),
    firstViolatingTimes: z.string().optional().describe("Opaque. When the recent violations were found, for --since."),
    caveats: z
      .array(
        z
          .object({
            reason: z.string().describe("The kind of caveat, as one word for programs."),
            message: z.string().describe("The caveat, for people."),
          })
          .describe("One caveat."),
      )
      .optional()
      .describe("Whatever limits the result, such as unread users, excluded users and exempt tokens."),
    nothingChecked: z.string().optional().describe("Why the scan could not have found a violation, where that is so."),
    uncheckedRules: z
      .array(z.string().describe("A field of spec.policy."))
      .optional()
      .describe("Rules that could not be applied to every token. The Ready message says why."),
    unmatched: z
      .array(
        z
          .object({
            field: z.string().describe("subjectId or tokenId of an exemption, or excludeSubjects."),
            id: z.string().describe("The id as the spec gives it."),
          })
          .describe("One exemption or exclusion."),
      )
      .optional()
      .describe("The first 100 exemptions and exclusions that matched no user or token. Check them for typing errors."),
    coverage: z
      .string()
      .optional()
      .describe("The users who were read, of all who were in scope before any exclusion, as in 6/7."),
    subjects: z
      .object({
        total: count.describe("Users to scan, after exclusions."),
        scanned: count.describe("Users whose tokens were read to the end."),
        unreadable: count.describe("Users whose tokens could not be read. Nothing is known of them."),
        unknownNames: count
          .optional()
          .describe(
            "How many of the unreadable are names in spec.users that match nobody, if not all of those are listed.",
          ),
        retrying: count
          .optional()
          .describe("Users whose tokens or roles met a transient error. The audit is retried with back-off."),
        unreadableSubjects: z
          .array(unreadableSchema)
          .optional()
          .describe("The first 100 unreadable users: names that match nobody, and then users by id."),
        uncheckedSubjects: z
          .array(unreadableSchema)
          .optional()
          .describe("The first 100 holders whose roles could not be read, so that policy.privileged was not applied."),
        excluded: count.optional().describe("Members left out by spec.excludeSubjects."),
        excludedYandexIdAccounts: count.optional().describe("Members left out by spec.excludeYandexIdAccounts."),
      })
      .optional()
      .describe("How much of a group or organization was read."),
    exposedTokens: count.optional().describe("How many RefreshToken objects this audit has."),
    report: z.string().optional().describe("The name of this audit's Report."),
    omittedTokens: count.optional().describe("Tokens that are counted but left out of the list."),
    tokens: z.array(tokenSchema).optional().describe("The most severe tokens first; see omittedTokens."),
  })
  .meta({ default: { observedGeneration: -1 }, description: "The result of the last scan, and how far to trust it." });

export type Token = z.output<typeof tokenSchema>;
export type AffectedPerson = z.output<typeof affectedPersonSchema>;
export type Condition = z.output<typeof conditionSchema>;
export type AuditStatus = z.output<typeof statusSchema>;
export type LevelCounts = z.output<typeof levelCountsSchema>;
export type ViolationCounts = NonNullable<AuditStatus["violationCounts"]>;
export type UnreadableSubject = z.output<typeof unreadableSchema>;
