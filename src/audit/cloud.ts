import { LIMITS, type ProtectionLevel } from "../api/names.ts";

/** A token as the cloud lists it. Times are milliseconds since 1970, absent where the cloud gave none. */
export interface CloudToken {
  id: string;
  subjectId: string;
  clientId: string;
  clientInstanceInfo: string;
  protectionLevel: ProtectionLevel;
  createdAt?: number;
  expiresAt?: number;
  lastUsedAt?: number;
}

export interface User {
  id: string;
  /** What the user is called in a result: the login, or else the email or the full name. */
  name?: string;
  login?: string;
  email?: string;
  /** `kind` and `suspended` come from the directory. They are absent if the directory does not give them. */
  kind?: "federatedOrLocal" | "yandexId" | "notAUser";
  suspended?: boolean;
  /** The directory says that this entry, which is not a user, is a group. */
  isGroup?: true;
}

/** A role that a user has on one resource, directly or through a group. */
export interface RoleBinding {
  roleId: string;
  resourceId: string;
  resourceType: string;
}

export interface RoleQuery {
  subjectId: string;
  organizationId: string;
  /** As in TokenQuery. */
  fresh?: boolean;
}

export interface TokenQuery {
  subjectId: string;
  filter: string;
  pageSize: number;
  /** The query repeats an earlier one, so it must not be served from another audit's answer. */
  fresh?: boolean;
}

export interface GroupOrOrganization {
  kind: "group" | "organization";
  id: string;
}

/**
 * Everything that a scan needs from the cloud. Each method yields pages, and throws a ScanFailure if it cannot reach
 * the last page.
 */
export interface Cloud {
  /** How many subjects a scan should read in parallel. */
  concurrency: number;
  /** A scan calls this before it reads any token, and then reads the subjects in this order. */
  willRead?(subjectIds: string[], filter: string): void;
  tokens(query: TokenQuery, signal: AbortSignal): AsyncIterable<CloudToken[]>;
  /** The members that may be people. */
  users(of: GroupOrOrganization, signal: AbortSignal): AsyncIterable<User[]>;
  /** The directory's entries for an organization. Unlike the member list, it has the suspended users. */
  directoryOf(organizationId: string, signal: AbortSignal): AsyncIterable<User[]>;
  /** The directory's entries for these ids, in any order. An id that it does not know is left out. */
  lookUp(ids: string[], signal: AbortSignal): AsyncIterable<User[]>;
  /** A user's roles on the resources of an organization. */
  roles(query: RoleQuery, signal: AbortSignal): AsyncIterable<RoleBinding[]>;
}

/** The token as the cloud lists it now. */
export async function findToken(
  { id, subjectId }: Pick<CloudToken, "id" | "subjectId">,
  cloud: Cloud,
  signal: AbortSignal,
): Promise<CloudToken | undefined> {
  for await (const page of cloud.tokens({ subjectId, filter: "", pageSize: LIMITS.pageSize }, signal)) {
    const found = page.find((token) => token.id === id);
    if (found) return found;
  }
  return undefined;
}
