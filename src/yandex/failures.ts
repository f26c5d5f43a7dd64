import { status } from "@grpc/grpc-js";
import { FIND_SUBJECT_ID, type FailureReason } from "../api/names.ts";
import { ScanFailure } from "../audit/failure.ts";
import { excerpt } from "../support/text.ts";
import type { MethodName } from "./protos.ts";

/** What a failed call was for. */
export interface CallContext {
  method: MethodName;
  endpoint: string;
  /** The subject, group or organization asked about. */
  id?: string;
  filtered?: boolean;
  laterPage?: boolean;
}

const LISTS = {
  listTokens: { noun: "subject", contents: "refresh tokens", role: "iam.userAccounts.refreshTokenViewer" },
  listOrganization: { noun: "organization", contents: "members", role: "organization-manager.users.viewer" },
  listGroup: { noun: "group", contents: "members", role: "organization-manager.groups.viewer" },
};

/** A server or a proxy may quote what it was sent. */
export function redact(text: string, secret: string | undefined): string {
  const cleaned = secret ? text.replaceAll(secret, "[redacted]") : text;
  return excerpt(cleaned.replace(/\bBearer \S+|\bt1\.[\w.=-]+|\beyJ[\w.=-]{16,}/gi, "[redacted]"), 500);
}

/** `detail` is the cloud's own text, already redacted. It stays out of any message that is retried: it may differ each time. */
export function toFailure(code: status, detail: string, requestId: string | undefined, call: CallContext): ScanFailure {
  const [reason, message] = explainRefusal(code, detail, call) ?? explainOutage(code, detail, call);
  return new ScanFailure(reason, message, { requestId, detail });
}

type Explanation = [reason: FailureReason, message: string];

function explainRefusal(code: status, detail: string, call: CallContext): Explanation | undefined {
  const { INVALID_ARGUMENT, NOT_FOUND, PERMISSION_DENIED, UNAUTHENTICATED, FAILED_PRECONDITION } = status;
  if (![INVALID_ARGUMENT, NOT_FOUND, PERMISSION_DENIED, UNAUTHENTICATED, FAILED_PRECONDITION].includes(code)) return;
  if (call.method === "createIamToken") {
    const mend = "Check that the key and its service account still exist, this machine's clock, and --region.";
    return ["Unauthenticated", `The cloud refused the authorized key (${status[code]}). ${mend}`];
  }
  const { noun, contents, role } = LISTS[call.method];
  const whose = `${noun} ${excerpt(call.id ?? "", 60)}`;
  if (code === UNAUTHENTICATED) {
    return ["Unauthenticated", "The cloud refused the IAM token. Replace the credentials: they are wrong or expired."];
  }
  if (code === PERMISSION_DENIED) {
    const mend = `Grant the service account the role ${role} on the organization.`;
    return ["PermissionDenied", `No permission to list the ${contents} of ${whose}. ${mend}`];
  }
  // The first page was accepted, so the fault is in the page token, which a new scan does not reuse.
  if (call.laterPage) return ["InvalidResponse", `The cloud refused its own page token (${status[code]}).`];
  if (code === NOT_FOUND) {
    return [
      "NotFound",
      `The cloud knows no ${whose}. Check the id${noun === "subject" ? `; ${FIND_SUBJECT_ID}` : "."}`,
    ];
  }
  if (code === FAILED_PRECONDITION) return;
  const said = `The cloud refused the request for ${whose}: ${detail}`;
  return call.filtered
    ? ["InvalidFilter", `${said}. Check spec.filter and the id.`]
    : ["InvalidSpec", `${said}. Check the id.`];
}

function explainOutage(code: status, detail: string, { endpoint }: CallContext): Explanation {
  if (code === status.RESOURCE_EXHAUSTED) {
    // grpc-js reports its own size limit with the code that the cloud uses for quotas.
    return /larger than|decompresses/.test(detail)
      ? ["LimitExceeded", "A page is larger than 32 MiB. Lower spec.pageSize."]
      : ["RateLimited", "The cloud is limiting requests. If this lasts, lower --cloud-qps or lengthen spec.interval."];
  }
  if (code === status.UNIMPLEMENTED) {
    return ["CloudUnavailable", `${endpoint} does not serve this call (UNIMPLEMENTED). Check the endpoint flags.`];
  }
  if (/^Response message parsing error/.test(detail))
    return ["InvalidResponse", "The cloud's answer cannot be decoded."];
  return ["CloudUnavailable", `No answer from ${endpoint} (${status[code]})${networkHint(detail)}.`];
}

export function networkHint(detail: string): string {
  if (/certificate|self.signed/i.test(detail)) return ": its TLS certificate is not trusted; see --ca-file";
  if (/wrong version number|packet length too long/i.test(detail)) return ": it does not speak TLS";
  if (/ECONNREFUSED/.test(detail)) return ": the connection was refused";
  if (/Name resolution failed|ENOTFOUND|EAI_AGAIN/.test(detail)) return ": its name does not resolve";
  return "";
}
