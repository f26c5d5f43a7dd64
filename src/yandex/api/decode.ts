import { PROTECTION_LEVELS } from "../../api/names.ts";
import type { CloudToken, RoleBinding, User } from "../../audit/cloud.ts";
import { ScanFailure } from "../../audit/failure.ts";
import { cutAtWord, MAX_TEXT, withoutPossibleCredentials } from "../../support/secrets.ts";
import {
  ACCOUNT_STATUS,
  CONTAINER_TYPE,
  SUBJECT_TYPES,
  type Claims,
  type DirectoryEntry,
  type Response,
  type Timestamp,
} from "./protos.ts";

const YEAR_10000 = Date.UTC(10_000, 0);

export function invalidResponse(what: string): ScanFailure {
  return new ScanFailure("InvalidResponse", `The cloud's answer cannot be trusted: ${what}.`);
}

export function toMilliseconds(time: Timestamp | undefined): number | undefined {
  const ms = (time?.seconds ?? 0) * 1000 + Math.floor((time?.nanos ?? 0) / 1e6);
  if (ms >= YEAR_10000) throw invalidResponse("it holds a time after the year 9999");
  // A zero time means "none". Read as a date, it would make a live token expired, and expired tokens violate nothing.
  return ms > 0 ? ms : undefined;
}

export function tokensOf(page: Response<"listTokens">, subjectId: string): CloudToken[] {
  return (page.refreshTokens ?? []).map((token) => {
    if (!token.id) throw invalidResponse("it lists a token with no id");
    return {
      id: token.id,
      subjectId: token.subjectId || subjectId,
      clientId: token.clientId ?? "",
      clientInstanceInfo: chosenByClient(token.clientInstanceInfo),
      protectionLevel: PROTECTION_LEVELS[token.protectionLevel ?? 0] ?? "PROTECTION_LEVEL_UNSPECIFIED",
      createdAt: toMilliseconds(token.createdAt),
      expiresAt: toMilliseconds(token.expiresAt),
      lastUsedAt: toMilliseconds(token.lastUsedAt),
    };
  });
}

/** A client may say anything about itself. The usual short name and version are not worth a search. */
function chosenByClient(text = ""): string {
  return /^[\w/.-]{0,20}$/.test(text) ? text : withoutPossibleCredentials(cutAtWord(text));
}

/** A name of a usual length stays as it is, because spec.users must match it. */
function nameOf(text: string | undefined): string | undefined {
  return text && text.length > MAX_TEXT ? withoutPossibleCredentials(cutAtWord(text)) : text || undefined;
}

export function usersOfOrganization(page: Response<"listOrganization">): User[] {
  return (page.users ?? []).flatMap(({ subjectClaims: claims = {} }) =>
    asUser(claims.sub, SUBJECT_TYPES[claims.subType ?? 0], namesOf(claims, claims.name)),
  );
}

export function usersOfGroup(page: Response<"listGroup">): User[] {
  return (page.members ?? []).flatMap(({ subjectId, subjectType }) => asUser(subjectId, subjectType));
}

export function usersOfDirectory({ subjects = [] }: { subjects?: DirectoryEntry[] }): User[] {
  return subjects.map(({ sub: id, type = 0, status, name, userAccount: account }) => {
    if (!id) throw invalidResponse("its directory has an entry with no id");
    if (SUBJECT_TYPES[type] === "group") return { id, kind: "notAUser", suspended: false, isGroup: true };
    if (NOT_A_PERSON.test(SUBJECT_TYPES[type] ?? "")) return { id, kind: "notAUser", suspended: false };
    const kind = KINDS.get(account?.subjectContainer?.containerType);
    // A status is promised for federated and local users only: an organization cannot suspend a Yandex ID account.
    const active = status === ACCOUNT_STATUS.active || (kind === "yandexId" && !status);
    const suspended = status === ACCOUNT_STATUS.suspended ? true : active ? false : undefined;
    return { id, ...namesOf(account, name), kind, suspended };
  });
}

export function rolesOf(page: Response<"listRoles">): RoleBinding[] {
  return (page.subjectAccessBindings ?? []).map(({ roleId, resource }) => {
    // Skipping it could make a privileged user look ordinary.
    if (!roleId) throw invalidResponse("it lists a role binding with no role");
    return { roleId, resourceId: resource?.id ?? "", resourceType: nameOf(resource?.type) ?? "" };
  });
}

type Names = Pick<User, "name" | "login" | "email">;

function namesOf(claims: Claims = {}, fullName?: string): Names {
  const [login, email] = [nameOf(claims.preferredUsername), nameOf(claims.email)];
  return { name: login ?? email ?? nameOf(fullName), login, email };
}

const KINDS = new Map<number | undefined, User["kind"]>([
  [CONTAINER_TYPE.federation, "federatedOrLocal"],
  [CONTAINER_TYPE.userPool, "federatedOrLocal"],
  [CONTAINER_TYPE.yandexId, "yandexId"],
]);

/** Lists the kinds to skip, not those to scan: a kind that the cloud adds later may be people. */
const NOT_A_PERSON = /^(service_?account|group|invitee)$/i;

function asUser(id: string | undefined, type = "", names?: Names): User[] {
  if (NOT_A_PERSON.test(type)) return [];
  // Asked about an empty id, the cloud would answer with the caller's own tokens.
  if (!id) throw invalidResponse("it lists a member with no id");
  return [{ id, ...names }];
}
