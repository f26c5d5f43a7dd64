// The annotation that requests a scan, and the status field that answers it.
import { hash } from "node:crypto";
import type { AuditStatus } from "../../api/status.ts";
import { MAX_TEXT } from "../../support/secrets.ts";

/** An annotation may have 256 KiB, and a copy of it could leave no room in etcd for the status. */
export function asHandled(requestedAt: string | undefined): string | undefined {
  return requestedAt && requestedAt.length > MAX_TEXT ? `sha256:${hash("sha256", requestedAt)}` : requestedAt;
}

export function hasHandled(status: AuditStatus | undefined, requestedAt: string | undefined): boolean {
  return status?.lastHandledRequestAt === asHandled(requestedAt);
}
