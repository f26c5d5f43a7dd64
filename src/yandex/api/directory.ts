import { LIMITS, type FailureReason } from "../../api/names.ts";
import type { User } from "../../audit/cloud.ts";
import { ScanFailure } from "../../audit/failure.ts";
import { usersOfDirectory } from "./decode.ts";
import { paged } from "./paging.ts";
import type { Request, Response } from "./protos.ts";

export const ORGANIZATION_TYPE = "organization-manager.organization";
export const USERS_ONLY = "subject.type in [1]";

const fieldMask = {
  paths: [
    "status",
    "name",
    "user_account.preferred_username",
    "user_account.email",
    "user_account.subject_container.container_type",
  ],
};

/** Enough to single out two unknown ids among a thousand. */
const MAX_SPLITS = 20;

type Call<M extends "listDirectory" | "lookUpDirectory"> = (request: Request<M>) => Promise<Response<M>>;

/**
 * Service accounts and groups in the directory need roles of their own, and the cloud does not say whether a list leaves
 * them out or is denied. So a denied list is asked for once more, for users alone.
 */
export async function* listDirectory(call: Call<"listDirectory">, organizationId: string): AsyncGenerator<User[]> {
  const query = {
    resourceContext: { id: organizationId, type: ORGANIZATION_TYPE },
    pageSize: LIMITS.pageSize,
    fieldMask,
  };
  const list = (filter?: string): AsyncGenerator<User[]> =>
    paged<Response<"listDirectory">, User>((pageToken) => call({ ...query, filter, pageToken }), usersOfDirectory);
  try {
    yield* list();
  } catch (error) {
    if (!failedWith(error, "PermissionDenied")) throw error;
    yield* list(USERS_ONLY);
  }
}

/** The cloud does not say whether an unknown id is left out or fails its batch. A batch that fails so is halved. */
export async function* lookUp(call: Call<"lookUpDirectory">, ids: string[]): AsyncGenerator<User[]> {
  for (let from = 0; from < ids.length; from += LIMITS.pageSize) {
    const batches = [ids.slice(from, from + LIMITS.pageSize)];
    let splits = 0;
    for (let subjectIds = batches.shift(); subjectIds; subjectIds = batches.shift()) {
      try {
        yield usersOfDirectory(await call({ subjectIds, fieldMask }));
      } catch (error) {
        if (!failedWith(error, "NotFound")) throw error;
        const half = subjectIds.length >> 1;
        if (half > 0 && splits++ < MAX_SPLITS) batches.push(subjectIds.slice(0, half), subjectIds.slice(half));
      }
    }
  }
}

function failedWith(error: unknown, reason: FailureReason): boolean {
  return error instanceof ScanFailure && error.reason === reason && !error.endsScan;
}
