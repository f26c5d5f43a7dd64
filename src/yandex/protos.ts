import { createRequire } from "node:module";
import { loadSync, type MethodDefinition, type ServiceDefinition } from "@grpc/proto-loader";

// The messages of proto/, as they are decoded: a field with its zero value may be absent.

export interface Timestamp {
  seconds?: number;
  nanos?: number;
}

export interface PageRequest {
  pageSize?: number;
  pageToken?: string;
}

export interface Page {
  nextPageToken?: string;
}

export interface WireToken {
  id?: string;
  clientInstanceInfo?: string;
  clientId?: string;
  subjectId?: string;
  createdAt?: Timestamp;
  expiresAt?: Timestamp;
  lastUsedAt?: Timestamp;
  protectionLevel?: number;
}

export interface Claims {
  sub?: string;
  name?: string;
  preferredUsername?: string;
  email?: string;
  subType?: number;
}

/** By enum number, in the spelling that a group's member list uses. */
export const SUBJECT_TYPES = ["unspecified", "userAccount", "serviceAccount", "group", "invitee"] as const;

interface Messages {
  listTokens: [PageRequest & { subjectId?: string; filter?: string }, Page & { refreshTokens?: WireToken[] }];
  createIamToken: [{ jwt?: string }, { iamToken?: string; expiresAt?: Timestamp }];
  listOrganization: [PageRequest & { organizationId?: string }, Page & { users?: { subjectClaims?: Claims }[] }];
  listGroup: [PageRequest & { groupId?: string }, Page & { members?: { subjectId?: string; subjectType?: string }[] }];
}

export type MethodName = keyof Messages;
export type Request<M extends MethodName> = Messages[M][0];
export type Response<M extends MethodName> = Messages[M][1];
export type Methods = { [M in MethodName]: MethodDefinition<Request<M>, Response<M>> };

export function loadMethods(): Methods {
  // `#proto/` is mapped in package.json, so it resolves from the source and from the bundle alike.
  const require = createRequire(import.meta.url);
  const files = ["refresh_tokens", "iam_tokens", "members"].map((name) => require.resolve(`#proto/${name}.proto`));
  const definitions = loadSync(files, { longs: Number });
  const method = (service: string, name: string): unknown =>
    (definitions[`yandex.cloud.${service}`] as ServiceDefinition)[name];
  return {
    listTokens: method("iam.v1.RefreshTokenService", "List"),
    createIamToken: method("iam.v1.IamTokenService", "Create"),
    listOrganization: method("organizationmanager.v1.UserService", "ListMembers"),
    listGroup: method("organizationmanager.v1.GroupService", "ListMembers"),
  } as Methods;
}

/** As in `RefreshTokenService/List`. */
export function shortName(method: { path: string }): string {
  return method.path.slice(method.path.lastIndexOf(".") + 1);
}
