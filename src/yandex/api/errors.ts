import { status } from "@grpc/grpc-js";
import { DIRECTORY_ROLE, FIND_SUBJECT_ID, type FailureReason } from "../../api/names.ts";
import { ScanFailure } from "../../audit/failure.ts";
import { networkCause, NOT_TRUSTED, ProxyError } from "../../net/errors.ts";
import type { Proxy } from "../../net/proxy-rules.ts";
import { cutAtWord, withoutPossibleCredentials } from "../../support/secrets.ts";
import { excerpt } from "../../support/text.ts";
import { codeName, isPermanent, isThrottled } from "../grpc/codes.ts";
import type { MethodName } from "./protos.ts";

/** What a failed call was for. */
export interface CallContext {
  method: MethodName;
  endpoint: string;
  proxy?: Proxy;
  /** The subject, group or organization asked about. */
  id?: string;
  filtered?: boolean;
  laterPage?: boolean;
  /** The HTTP status of an answer that had no gRPC status. */
  httpStatus?: number;
}

export const ROLES = {
  listTokens: "iam.userAccounts.refreshTokenViewer",
  listOrganization: "organization-manager.users.viewer",
  listGroup: "organization-manager.groups.viewer",
  directory: DIRECTORY_ROLE,
  listRoles: "organization-manager.viewer",
};

const USER_LISTING_DENIED = "the organization has the access policy organization.denyUserListing";

/** `orElse` is a further cause of a denial, apart from a missing role and a suspended service account. */
const LISTS = {
  listTokens: { noun: "subject", contents: "refresh tokens", orElse: "the subject is a Yandex ID account" },
  listOrganization: { noun: "organization", contents: "members", orElse: USER_LISTING_DENIED },
  listGroup: { noun: "group", contents: "members", orElse: USER_LISTING_DENIED },
};

/** Removes credentials from an error's text, because a server or a proxy may quote the request. */
export function redact(text: string, secret: string | undefined): string {
  return excerpt(withoutPossibleCredentials(cutAtWord(text), secret), 500);
}

/** `detail` is the cloud's own text, already redacted. It stays out of an outage's message: it may differ each time. */
export function toFailure(code: status, detail: string, requestId: string | undefined, call: CallContext): ScanFailure {
  const [reason, message] = (isPermanent(code) ? explainPermanentError : explainTransientError)(code, detail, call);
  const { httpStatus, endpoint } = call;
  const trace = { requestId, detail, code: codeName(code), httpStatus };
  return new ScanFailure(reason, httpStatus ? describeGatewayAnswer(endpoint, httpStatus) : message, trace);
}

export function describeGatewayAnswer(endpoint: string, httpStatus: number): string {
  const fix = "Check each gateway and proxy on the way there, and that the endpoint is the cloud's.";
  return `A call to ${endpoint} got HTTP ${httpStatus} and no gRPC status, so something in between answered in the cloud's place. ${fix}`;
}

type Explanation = [reason: FailureReason, message: string];

function explainPermanentError(code: status, detail: string, call: CallContext): Explanation {
  const { INVALID_ARGUMENT, NOT_FOUND, PERMISSION_DENIED, UNAUTHENTICATED, FAILED_PRECONDITION, OUT_OF_RANGE } = status;
  const { method } = call;
  const name = codeName(code);
  const blamesRequest = [INVALID_ARGUMENT, NOT_FOUND, FAILED_PRECONDITION, OUT_OF_RANGE].includes(code);
  if (method === "createIamToken") {
    if (!blamesRequest && code !== UNAUTHENTICATED && code !== PERMISSION_DENIED) {
      return ["CredentialsUnavailable", explainOther(code, detail, call)];
    }
    const fix =
      "Check that the key exists and its service account is not suspended, this machine's clock, and --region.";
    return ["Unauthenticated", `The cloud refused the authorized key (${name}). ${fix}`];
  }
  if (code === UNAUTHENTICATED) {
    return ["Unauthenticated", "The cloud refused the IAM token. Replace the credentials: they are wrong or expired."];
  }
  // The first page was accepted, so the page token is the problem, and a new scan does not reuse it.
  if (call.laterPage && blamesRequest) return ["InvalidResponse", `The cloud refused its own page token (${name}).`];
  if (method === "listDirectory" || method === "lookUpDirectory") {
    const reason = code === PERMISSION_DENIED ? "PermissionDenied" : code === NOT_FOUND ? "NotFound" : "CloudRefused";
    return [reason, `The cloud's directory refused the lookup (${name}); it needs the role ${ROLES.directory}.`];
  }

  if (method === "listRoles") {
    const reason = code === PERMISSION_DENIED ? "PermissionDenied" : "CloudRefused";
    const fix = `It needs the role ${ROLES.listRoles} on the organization.`;
    return [reason, `The cloud's access analyzer refused the lookup (${name}). ${fix}`];
  }

  const { noun, contents, orElse } = LISTS[method];
  const whose = `${noun} ${excerpt(call.id ?? "", 60)}`;
  if (code === PERMISSION_DENIED) {
    const fix = `Grant the service account the role ${ROLES[method]} on the organization.`;
    const otherwise = `If it has the role, check the id, whether the service account is suspended, and whether ${orElse}.`;
    return ["PermissionDenied", `No permission to list the ${contents} of ${whose}. ${fix} ${otherwise}`];
  }
  if (code === NOT_FOUND) {
    return [
      "NotFound",
      `The cloud knows no ${whose}. Check the id${noun === "subject" ? `; ${FIND_SUBJECT_ID}` : "."}`,
    ];
  }
  if (code !== INVALID_ARGUMENT) return ["CloudRefused", explainOther(code, detail, call)];
  const said = `The cloud refused the request for ${whose}: ${detail}`;
  return call.filtered
    ? ["InvalidFilter", `${said}. Check spec.filter and the id.`]
    : ["InvalidSpec", `${said}. Check the id.`];
}

/**
 * Explains an error by quoting the cloud. Ids are masked, because a changing message would make each retry a status
 * write.
 */
function explainOther(code: status, detail: string, { endpoint }: CallContext): string {
  if (code === status.UNIMPLEMENTED) {
    return `${endpoint} does not serve this call (UNIMPLEMENTED). Check --region and the endpoint flags.`;
  }
  const steady = detail.replace(/\b[0-9a-f]{8}-?[0-9a-f-]{8,}\b/gi, "[id]");
  return `The cloud refused the call (${codeName(code)}), and a retry alone will not fix that. It said: ${steady}`;
}

function explainTransientError(code: status, detail: string, { endpoint, proxy }: CallContext): Explanation {
  if (code === status.RESOURCE_EXHAUSTED) {
    const fix = "Check the service account's quota, and what else uses it.";
    return isThrottled({ code, details: detail })
      ? ["RateLimited", `The cloud has throttled every attempt for over a minute (RESOURCE_EXHAUSTED). ${fix}`]
      : ["LimitExceeded", "A page is larger than 32 MiB. Lower spec.pageSize."];
  }
  if (/^Response message parsing error/.test(detail))
    return ["InvalidResponse", "The cloud's answer cannot be decoded."];
  return ["CloudUnavailable", `No answer from ${endpoint} (${codeName(code)})${networkHint(detail, proxy)}.`];
}

/** What to add to "No answer from ...", from the text of a connection's error. */
export function networkHint(detail: string, proxy: Proxy | undefined): string {
  const cause = networkCause(detail);
  if (cause === undefined) return proxy ? ` through the proxy of ${proxy.setting}` : "";
  if (cause === NOT_TRUSTED) return `: ${cause}; see --ca-file`;
  // Through a proxy, the only name that we look up and the only port that we connect to are the proxy's.
  const ofProxy = proxy && !cause.startsWith("the proxy") && !/TLS|HTTP/.test(cause);
  return `: ${ofProxy ? new ProxyError(proxy, `cannot be used: ${cause}`).message : cause}`;
}
