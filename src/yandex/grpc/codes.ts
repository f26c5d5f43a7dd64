import { status } from "@grpc/grpc-js";

export interface CallError {
  code: status;
  details: string;
  /** The HTTP status of an answer that had no gRPC status. */
  httpStatus?: number;
}

/** The texts in which grpc-js reports a stream that was reset, or that ended with no status. */
const RESET =
  /^(Received RST_STREAM|Stream refused by server$|Call cancelled$|Bandwidth exhausted or memory limit exceeded$|Protocol not secure enough$|No status information received$)/;

/**
 * The error for a call that ended with no gRPC status; undefined if it had one. Library shortfall: grpc-js makes up a code for
 * such a call, so that a reset can look like the cloud's quota. Only its own texts tell the two apart.
 */
export function errorWithoutStatus(
  { code, details }: CallError,
  contentType = "application/grpc",
): CallError | undefined {
  const [, httpStatus] = /^Received HTTP status code (\d+)$/.exec(details) ?? [];
  if (httpStatus) return { code, details, httpStatus: Number(httpStatus) };
  const isPage = !contentType.startsWith("application/grpc") && (RESET.test(details) || /larger than/.test(details));
  if (isPage) return { code: status.UNKNOWN, details: "Received an answer that is not gRPC", httpStatus: 200 };
  return RESET.test(details) ? { code: status.UNAVAILABLE, details } : undefined;
}

/**
 * How many attempts a call gets when it fails with each code. One attempt marks a permanent error. A call that hit its
 * deadline has taken much longer than the others, so it gets fewer attempts.
 */
const ATTEMPTS: Record<Exclude<status, status.OK>, number> = {
  [status.UNAVAILABLE]: 5,
  // sendThrottled has already repeated this call for over a minute.
  [status.RESOURCE_EXHAUSTED]: 1,
  [status.INTERNAL]: 3,
  [status.UNKNOWN]: 3,
  [status.ABORTED]: 3,
  [status.CANCELLED]: 3,
  [status.DEADLINE_EXCEEDED]: 2,
  [status.INVALID_ARGUMENT]: 1,
  [status.NOT_FOUND]: 1,
  [status.ALREADY_EXISTS]: 1,
  [status.PERMISSION_DENIED]: 1,
  [status.FAILED_PRECONDITION]: 1,
  [status.OUT_OF_RANGE]: 1,
  [status.UNIMPLEMENTED]: 1,
  [status.DATA_LOSS]: 1,
  [status.UNAUTHENTICATED]: 1,
};

/** A number that gRPC does not define counts as UNKNOWN, as its specification asks. */
function known(code: status): keyof typeof ATTEMPTS {
  return code !== status.OK && code in ATTEMPTS ? code : status.UNKNOWN;
}

export function codeName(code: status): string {
  return status[known(code)];
}

export function attemptsFor(code: status): number {
  return ATTEMPTS[known(code)];
}

export function isPermanent(code: status): boolean {
  return attemptsFor(code) === 1 && code !== status.RESOURCE_EXHAUSTED;
}

/** grpc-js reports its own message size limit with the code that the cloud uses for its quota. */
export function isThrottled({ code, details }: CallError): boolean {
  return code === status.RESOURCE_EXHAUSTED && !/larger than|decompresses/.test(details);
}
