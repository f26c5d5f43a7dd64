import { hash } from "node:crypto";
import { LIMITS } from "../api/names.ts";
import type { PageRequest } from "../yandex/api/protos.ts";
import { status } from "@grpc/grpc-js";

/** A handler throws this to answer with a gRPC status. */
export class StatusError extends Error {
  readonly code: status;

  constructor(code: keyof typeof status, details: string) {
    super(details);
    this.code = status[code];
  }
}

export function requireArgument(holds: boolean, details: string): asserts holds {
  if (!holds) throw new StatusError("INVALID_ARGUMENT", details);
}

export interface Slice<T> {
  items: T[];
  nextPageToken: string;
}

/** A page token holds a position, and is good only for the question that it came from. */
export function page<T>(
  request: PageRequest,
  question: string,
  length: number,
  at: (index: number) => T | undefined,
): Slice<T> {
  const { pageSize = 0, pageToken = "" } = request;
  requireArgument(pageSize >= 0 && pageSize <= LIMITS.pageSize, `page_size must be from 0 to ${LIMITS.pageSize}`);
  const tokenFor = (index: number): string => `${index}.${hash("sha256", `${index}/${question}`, "base64url")}`;
  let index = pageToken === "" ? 0 : parseInt(pageToken);
  requireArgument(pageToken === "" || pageToken === tokenFor(index), "page_token is not from this list");
  const items: T[] = [];
  while (index < length && items.length < (pageSize || 100)) {
    const item = at(index++);
    if (item !== undefined) items.push(item);
  }
  return { items, nextPageToken: index < length ? tokenFor(index) : "" };
}
