import { ORGANIZATION_TYPE, USERS_ONLY } from "../yandex/api/directory.ts";
import {
  ACCOUNT_STATUS,
  CONTAINER_TYPE,
  SUBJECT_TYPES,
  type DirectoryEntry,
  type Request,
  type Response,
} from "../yandex/api/protos.ts";
import { typeNumber, type Dataset, type Role, type Subject } from "./data.ts";
import { page, requireArgument, StatusError } from "./requests.ts";
import { LIMITS } from "../api/names.ts";

const USER = SUBJECT_TYPES.indexOf("userAccount");

export function listDirectory(dataset: Dataset, request: Request<"listDirectory">): Response<"listDirectory"> {
  const { resourceContext: { id = "", type } = {}, filter = "", fieldMask } = request;
  requireArgument(type === ORGANIZATION_TYPE, `resource_context.type must be ${ORGANIZATION_TYPE}`);
  requireArgument(filter === "" || filter === USERS_ONLY, `the emulator knows one filter only: ${USERS_ONLY}`);
  const ids = dataset.organizations.get(id);
  if (!ids) throw new StatusError("NOT_FOUND", "Not found");
  const { items, nextPageToken } = page(request, `directory/${id}/${filter}`, ids.length, (index) => {
    const subject = dataset.subjects.get(ids[index] ?? "");
    return subject && (filter === "" || typeNumber(subject.type) === USER) ? subject : undefined;
  });
  return { subjects: items.map((subject) => entryOf(subject, fieldMask?.paths)), nextPageToken };
}

/** Leaves out an unknown id, which is a guess. The order is not the request's, since the cloud promises none. */
export function lookUpDirectory(dataset: Dataset, request: Request<"lookUpDirectory">): Response<"lookUpDirectory"> {
  const { subjectIds = [], fieldMask } = request;
  const fits = subjectIds.length >= 1 && subjectIds.length <= LIMITS.pageSize;
  requireArgument(fits, `subject_ids must have 1 to ${LIMITS.pageSize} ids`);
  const known = subjectIds.flatMap((id): DirectoryEntry | [] => {
    const subject = dataset.subjects.get(id);
    if (subject) return entryOf(subject, fieldMask?.paths);
    return dataset.groups.has(id) ? { sub: id, type: typeNumber("group") } : [];
  });
  return { subjects: known.reverse() };
}

/** As in the cloud, only the id and the type come unasked. */
function entryOf({ id, name, email, type, status }: Subject, mask: string[] = []): DirectoryEntry {
  const asked = <T>(path: string, value: T): T | undefined =>
    mask.some((wanted) => `${path}.`.startsWith(`${wanted}.`)) ? value : undefined;
  const entry = { sub: id, type: typeNumber(type) };
  if (entry.type !== USER) return { ...entry, name: asked("name", name) };
  const container = type === "yandexId" ? "yandexId" : type === "localUser" ? "userPool" : "federation";
  return {
    ...entry,
    status: asked("status", ACCOUNT_STATUS[status === "ACTIVE" ? "active" : "suspended"]),
    userAccount: {
      preferredUsername: asked("user_account.preferred_username", name),
      email: asked("user_account.email", email),
      subjectContainer: asked("user_account.subject_container.container_type", {
        containerType: CONTAINER_TYPE[container],
      }),
    },
  };
}

/** A user's own roles, and then those of the user's groups. */
export function listRoles(dataset: Dataset, request: Request<"listRoles">): Response<"listRoles"> {
  const { subjectId = "", organizationId = "" } = request;
  requireArgument(subjectId !== "" && organizationId !== "", "subject_id and organization_id are required");
  const subject = dataset.subjects.get(subjectId);
  if (!subject || !dataset.organizations.has(organizationId)) throw new StatusError("NOT_FOUND", "Not found");
  if (subject.rolesError) throw new StatusError(subject.rolesError, "The emulator's data gives this subject an error");

  const inherited = [...dataset.groupRoles].filter(([id]) => dataset.groups.get(id)?.includes(subjectId));
  const grants: [string, Role[]][] = [[subjectId, subject.roles], ...inherited];
  const bindings = grants.flatMap(([grantee, roles]) =>
    roles.map((role) => ({
      subjectId: grantee,
      ...(typeof role === "string"
        ? { roleId: role, resource: { id: organizationId, type: ORGANIZATION_TYPE } }
        : { roleId: role.id, resource: { id: "resource", type: role.resourceType } }),
    })),
  );
  const { items, nextPageToken } = page(request, `roles/${subjectId}`, bindings.length, (index) => bindings[index]);
  return { subjectAccessBindings: items, nextPageToken };
}
