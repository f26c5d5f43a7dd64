import { LIMITS, PROTECTION_LEVELS } from "../api/names.ts";
import { matches, parseFilter, printFilter, type Term } from "../audit/spec/filter.ts";
import { messageOf } from "../support/errors.ts";
import type { PageRequest, Request, Response, Timestamp } from "../yandex/api/protos.ts";
import { typeNumber, type Dataset } from "./data.ts";
import { page, requireArgument, StatusError, type Slice } from "./requests.ts";

export function toTimestamp(ms: number | undefined): Timestamp | undefined {
  return ms === undefined ? undefined : { seconds: Math.floor(ms / 1000), nanos: (ms % 1000) * 1e6 };
}

export function listTokens(dataset: Dataset, request: Request<"listTokens">): Response<"listTokens"> {
  const { subjectId = "", filter = "" } = request;
  requireArgument(subjectId.length <= LIMITS.idLength, `subject_id is longer than ${LIMITS.idLength} characters`);
  const terms = strictFilter(filter);
  // As in the cloud, no subject means the caller, and a service account holds no refresh token.
  if (subjectId === "") return {};
  const subject = dataset.subjects.get(subjectId);
  if (!subject) throw new StatusError("NOT_FOUND", "Subject not found");
  if (subject.error) throw new StatusError(subject.error, "The emulator's data gives this subject an error");

  const length = subject.tokens.length + subject.generatedTokens;
  const { items, nextPageToken } = page(request, `${subjectId}/${filter}`, length, (index) => {
    const token = dataset.tokenAt(subject, index);
    return matches(terms, token) && !dataset.revoked.has(token.id) ? token : undefined;
  });
  const refreshTokens = items.map((token) => ({
    ...token,
    protectionLevel: PROTECTION_LEVELS.indexOf(token.protectionLevel),
    createdAt: toTimestamp(token.createdAt),
    expiresAt: toTimestamp(token.expiresAt),
    lastUsedAt: toTimestamp(token.lastUsedAt),
  }));
  return { refreshTokens, nextPageToken };
}

export function listOrganization(dataset: Dataset, request: Request<"listOrganization">): Response<"listOrganization"> {
  const { items, nextPageToken } = activeMembers(dataset, dataset.organizations, request.organizationId, request);
  const users = items.map((sub) => {
    const { name, email, type } = dataset.subjects.get(sub) ?? {};
    return { subjectClaims: { sub, preferredUsername: name, email, subType: typeNumber(type) } };
  });
  return { users, nextPageToken };
}

export function listGroup(dataset: Dataset, request: Request<"listGroup">): Response<"listGroup"> {
  const { items, nextPageToken } = activeMembers(dataset, dataset.groups, request.groupId, request);
  return {
    members: items.map((subjectId) => {
      const type = dataset.subjects.get(subjectId)?.type;
      return { subjectId, subjectType: type === "yandexId" ? "userAccount" : type };
    }),
    nextPageToken,
  };
}

/** The cloud promises active members only. */
function activeMembers(
  dataset: Dataset,
  lists: Map<string, string[]>,
  id: string | undefined,
  request: PageRequest,
): Slice<string> {
  requireArgument(!!id && id.length <= LIMITS.idLength, `the id must have 1 to ${LIMITS.idLength} characters`);
  const ids = lists.get(id);
  if (!ids) throw new StatusError("NOT_FOUND", "Not found");
  return page(request, id, ids.length, (index) =>
    dataset.subjects.get(ids[index] ?? "")?.status === "SUSPENDED" ? undefined : ids[index],
  );
}

/** Takes only the documented spelling, give or take spaces, so that a client which sends what people type is caught. */
function strictFilter(filter: string): Term[] {
  requireArgument(filter.length <= LIMITS.filterLength, `filter is longer than ${LIMITS.filterLength} characters`);
  let terms: Term[];
  try {
    terms = parseFilter(filter);
  } catch (error) {
    throw new StatusError("INVALID_ARGUMENT", `filter: ${messageOf(error)}`);
  }
  const strict = printFilter(terms);
  requireArgument(strict.replaceAll(" ", "") === filter.replaceAll(" ", ""), `filter must be spelled ${strict}`);
  return terms;
}
