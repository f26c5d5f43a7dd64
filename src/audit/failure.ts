import { REMEDIATION, type FailureReason } from "../api/names.ts";
import { withoutCredentials } from "../support/secrets.ts";

/**
 * Details that differ between attempts. They go to the log only, because in a status they would make each retry a
 * write.
 */
export interface Trace {
  requestId?: string;
  detail?: string;
  /** The name of the gRPC code. */
  code?: string;
  /** Set if the answer had no gRPC status, and so came from a gateway or a proxy. */
  httpStatus?: number;
}

/** Why a scan, or one subject of it, gave no result. The message is shown in the Ready condition. */
export class ScanFailure extends Error {
  readonly reason: FailureReason;
  readonly trace: Trace;

  constructor(reason: FailureReason, message: string, trace: Trace = {}) {
    super(withoutCredentials(message));
    this.reason = reason;
    this.trace = trace;
  }

  get transient(): boolean {
    return REMEDIATION[this.reason] === "time";
  }

  /** The credentials or a gateway are the problem, so the failure says nothing about what the call asked for. */
  get endsScan(): boolean {
    const isRefusedOnTheWay = this.trace.httpStatus !== undefined && !this.transient;
    return this.reason === "Unauthenticated" || this.reason === "CredentialsUnavailable" || isRefusedOnTheWay;
  }

  /** The cloud itself denied the call, so a role may be missing. */
  get isDenial(): boolean {
    return this.reason === "PermissionDenied" && !this.endsScan;
  }
}

/** The cluster lacks something that the audit needs: its Secret, or a grant. Trying again costs no call to the cloud. */
export class NotProvided extends ScanFailure {}
