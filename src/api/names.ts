/** The fixed names and limits of the resources. They are apart from the schemas, so using them loads no library. */

export const GROUP = "tokenaudit.dev";
export const VERSION = "v1";
const API_VERSION = `${GROUP}/${VERSION}`;

export const AUDITS = {
  apiVersion: API_VERSION,
  kind: "RefreshTokenAudit",
  plural: "refreshtokenaudits",
  perPage: 16,
} as const;
export const TOKENS = { apiVersion: API_VERSION, kind: "RefreshToken", plural: "refreshtokens", perPage: 250 } as const;
/** What to give to kubectl, because Dex has a kind with the same plural. */
export const TOKENS_FOR_KUBECTL = `${TOKENS.plural}.${GROUP}`;
export const REPORTS = { apiVersion: "openreports.io/v1alpha1", kind: "Report", plural: "reports" } as const;

/** The name of a shard's Lease is this name followed by a hash. */
export const LEASE_NAME = "token-audit";

/** The ConfigMap, in the operator's namespace, that says what each other namespace may audit. */
export const ALLOWED_TARGETS = "token-audit-allowed-targets";

export const REQUESTED_AT = `${GROUP}/requestedAt`;

/** Weakest first. The index is also the cloud's enum number. */
export const PROTECTION_LEVELS = [
  "PROTECTION_LEVEL_UNSPECIFIED",
  "NO_PROTECTION",
  "INSECURE_KEY_DPOP",
  "SECURE_KEY_DPOP",
] as const;
export type ProtectionLevel = (typeof PROTECTION_LEVELS)[number];

/** The levels that a policy may ask for. */
export const MIN_LEVELS = ["INSECURE_KEY_DPOP", "SECURE_KEY_DPOP"] as const;

export function strength(level: ProtectionLevel): number {
  return PROTECTION_LEVELS.indexOf(level);
}

/** Where each level is counted in `status.protectionLevelCounts`. */
export const COUNT_FIELD = {
  PROTECTION_LEVEL_UNSPECIFIED: "unspecified",
  NO_PROTECTION: "noProtection",
  INSECURE_KEY_DPOP: "insecureKeyDpop",
  SECURE_KEY_DPOP: "secureKeyDpop",
} as const;

/**
 * The roles that the cloud's own posture rule, access.check-privileged-roles, counts as privileged, and the roles
 * that it leaves out although they can take over an account or delete a cloud. Roles are matched by id, so each role
 * that includes such a role is listed too.
 */
export const PRIVILEGED_ROLES = [
  "organization-manager.organizations.owner",
  "organization-manager.admin",
  "resource-manager.clouds.owner",
  "resource-manager.clouds.editor",
  "billing.accounts.owner",
  "admin",
  "editor",
  // These are not in that rule.
  "organization-manager.editor",
  "resource-manager.admin",
  "iam.admin",
  "resource-manager.editor",
  // These can replace a federation's certificate.
  "organization-manager.federations.editor",
  "organization-manager.federations.admin",
  // These can set a local user's password.
  "organization-manager.userpools.userAdmin",
  "organization-manager.userpools.editor",
  "organization-manager.userpools.admin",
  // These can get a service account's token or authorized key.
  "iam.editor",
  "iam.serviceAccounts.admin",
  "iam.serviceAccounts.tokenCreator",
  "iam.serviceAccounts.keyAdmin",
  "iam.serviceAccounts.authorizedKeyAdmin",
];

export const REVOKER_ROLE = "iam.userAccounts.refreshTokenRevoker";

export const DIRECTORY_ROLE = "organization-manager.users.viewer";

/** How far an audit can be trusted. Only the first two need no attention. */
export const VERDICTS = [
  "compliant",
  "current",
  "violating",
  "incomplete",
  "stale",
  "failing",
  "pending",
  "suspended",
] as const;
export type Verdict = (typeof VERDICTS)[number];

/** These conditions are True while the audit's RefreshTokens or Report cannot be written, and are otherwise absent. */
export const WRITE_CONDITIONS = ["ExposeFailed", "ReportFailed"] as const;
/** The conditions that the operator owns. It keeps any other as it is. */
export const CONDITION_TYPES = [
  "Ready",
  "Reconciling",
  "Stalled",
  "Compliant",
  "Scanning",
  "Suspended",
  ...WRITE_CONDITIONS,
] as const;
export type ConditionType = (typeof CONDITION_TYPES)[number];

/** What fixes each failure: waiting, a person's action outside the audit, or an edit of the audit. */
export const REMEDIATION = {
  CloudUnavailable: "time",
  RateLimited: "time",
  InvalidResponse: "time",
  Unauthenticated: "person",
  PermissionDenied: "person",
  NotFound: "person",
  CredentialsUnavailable: "person",
  LimitExceeded: "person",
  CloudRefused: "person",
  TargetNotAllowed: "person",
  InvalidSpec: "edit",
  InvalidFilter: "edit",
} as const;
export type FailureReason = keyof typeof REMEDIATION;

/**
 * Why a user's tokens are not known. UnknownAccount is for a user who has no listed token and may be a Yandex ID account.
 * NoSuchUser is for a name in spec.users that matches nobody.
 */
export type UnreadableReason = FailureReason | "YandexIdAccount" | "UnknownAccount" | "NoSuchUser";

/** The cloud's documented lifetime of a refresh token, and how long it keeps an expired one. */
export const TOKEN_DAYS = { live: 31, expired: 7 } as const;

export const DEFAULTS = { pageSize: 1000, interval: "1h", maxTokensInStatus: 1000, secretKey: "key.json" } as const;

export const LIMITS = {
  idLength: 50,
  filterLength: 1000,
  pageSize: 1000,
  tokensInStatus: 2000,
  tokenBytesInStatus: 512 * 1024,
  /** Room for a full Report whose messages say what to do, and well below the 1.5 MiB that etcd allows. */
  reportBytes: 1024 * 1024,
  peopleInStatus: 100,
  unreadableInStatus: 100,
  unmatchedInStatus: 100,
  exposedTokens: 10_000,
  reportResults: 1000,
  tokensPerSubject: 1_000_000,
  members: 1_000_000,
  rolesPerUser: 100_000,
  pages: 20_000,
} as const;

export const FIND_ID =
  "find the user's id with: yc organization-manager user list --organization-id ORGANIZATION_ID --limit 10000";
/** For the audit's target, which can also be given by name. */
export const FIND_SUBJECT_ID = `${FIND_ID}, or replace the id with spec.organizationId and give the name in spec.users`;

/** What a copy from a browser or a chat leaves around an id: spaces of every width, and invisible marks. */
export const SPACE = String.raw`[\t\n\r\p{Z}\p{Cf}]`;
const SPACE_AROUND = new RegExp(`^${SPACE}+|${SPACE}+$`, "gu");

export function trimId(id: string): string {
  return id.replace(SPACE_AROUND, "");
}
