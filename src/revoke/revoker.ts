import { status, type MethodDefinition } from "@grpc/grpc-js";
import { REVOKER_ROLE } from "../api/names.ts";
import { ScanFailure } from "../audit/failure.ts";
import { printDuration } from "../audit/spec/times.ts";
import { backoff, SECOND, sleep, type Backoff } from "../support/time.ts";
import { Channel, type Reply, type ConnectionSettings } from "../yandex/grpc/channel.ts";
import { codeName, isPermanent, isThrottled, type CallError } from "../yandex/grpc/codes.ts";
import type { Credentials } from "../yandex/auth/credentials.ts";
import { describeGatewayAnswer, redact } from "../yandex/api/errors.ts";
import { RateLimiter, ScanCalls } from "../yandex/grpc/rate-limiter.ts";
import { sendThrottled } from "../yandex/grpc/throttled-call.ts";
import type { RevocationResult } from "./execute.ts";
import { loadRevokeMethods, RESPONSE_TYPE, type Operation } from "./protos.ts";

const WAIT: Backoff = { first: 100, max: 2 * SECOND };
/** How many call timeouts an Operation may take. */
const OPERATION_TIMEOUTS = 4;

export interface RevokerSettings extends ConnectionSettings {
  iamEndpoint: string;
  operationEndpoint: string;
  qps: number;
}

/** What is known of a request so far, for the record if it is interrupted. */
interface Progress {
  inDoubt: boolean;
  operationId?: string;
  actor?: string;
}

/** The only code that changes anything in the cloud. */
export class Revoker {
  readonly #methods = loadRevokeMethods();
  readonly #scan = new ScanCalls();
  readonly #rateLimiter: RateLimiter;
  readonly #iam: Channel;
  readonly #operations: Channel;
  readonly #credentials: Credentials;
  #lastWasThrottled = false;

  constructor(settings: RevokerSettings, credentials: Credentials) {
    this.#rateLimiter = new RateLimiter({ concurrency: 1, qps: settings.qps });
    this.#iam = new Channel(settings.iamEndpoint, settings);
    this.#operations = new Channel(settings.operationEndpoint, settings);
    this.#credentials = credentials;
  }

  /** Every error of the cloud, and an abort, becomes a result. */
  async revoke(tokenId: string, signal: AbortSignal): Promise<RevocationResult> {
    if (tokenId.trim() === "") return { outcome: "failed", detail: "An empty id could mean every token." };
    const progress: Progress = { inDoubt: false };
    try {
      const reply = await this.#sendRevoke(tokenId, signal, progress);
      const throttled = "error" in reply && isThrottled(reply.error);
      const stop = throttled && this.#lastWasThrottled ? "The cloud throttles every revocation." : undefined;
      this.#lastWasThrottled = throttled;
      if ("error" in reply) return { stop, ...resultOfError(reply.error, this.#iam.endpoint) };
      progress.operationId = reply.response.id;
      const result = await this.#await(reply.response, tokenId, signal, progress);
      return { ...result, operationId: progress.operationId, actor: progress.actor };
    } catch (error) {
      if (!signal.aborted && !(error instanceof ScanFailure)) throw error;
      const why = error instanceof ScanFailure ? error.message : "Interrupted.";
      const outcome = progress.inDoubt ? "unknown" : "skipped";
      return { outcome, detail: why, operationId: progress.operationId, actor: progress.actor, stop: why };
    }
  }

  close(): void {
    this.#iam.close();
    this.#operations.close();
  }

  /** The request is sent again only after an answer that says it was not carried out. */
  async #sendRevoke(refreshTokenId: string, signal: AbortSignal, progress: Progress): Promise<Reply<Operation>> {
    const send = (): Promise<Reply<Operation>> =>
      this.#call(
        this.#iam,
        this.#methods.revoke,
        { refreshTokenId },
        signal,
        (inDoubt) => (progress.inDoubt = inDoubt),
      );
    const reply = await send();
    if (!("error" in reply && reply.error.code === status.UNAUTHENTICATED)) return reply;
    progress.inDoubt = false;
    return send();
  }

  async #await(first: Operation, tokenId: string, signal: AbortSignal, progress: Progress): Promise<RevocationResult> {
    progress.actor = first.createdBy || undefined;
    const timeout = OPERATION_TIMEOUTS * this.#operations.callTimeout;
    const deadline = performance.now() + timeout;
    let operation = first;
    for (let polls = 1; !operation.done && !operation.error; polls++) {
      if (!first.id) return { outcome: "unknown", detail: "The cloud gave an unfinished operation with no id." };
      if (performance.now() > deadline) {
        return { outcome: "unknown", detail: `The operation was not seen to end in ${printDuration(timeout)}.` };
      }
      await sleep(backoff(WAIT, polls), signal);
      const reply = await this.#call(this.#operations, this.#methods.getOperation, { operationId: first.id }, signal);
      if ("response" in reply) operation = reply.response;
      else if (isPermanent(reply.error.code) && reply.error.code !== status.UNAUTHENTICATED) {
        return {
          outcome: "unknown",
          detail: `The operation cannot be read (${codeName(reply.error.code)}). See --operation-endpoint.`,
        };
      }
    }
    progress.actor ??= operation.createdBy || undefined;
    return resultOfOperation(operation, tokenId);
  }

  /** One call, repeated while it is throttled. The IAM token is redacted from the cloud's error text. */
  async #call<Q>(
    channel: Channel,
    method: MethodDefinition<Q, Operation>,
    request: Q,
    signal: AbortSignal,
    setInDoubt?: (inDoubt: boolean) => void,
  ): Promise<Reply<Operation>> {
    const token = await this.#credentials.token(signal);
    const reply = await sendThrottled({
      rateLimiter: this.#rateLimiter,
      scan: this.#scan,
      signal,
      send() {
        setInDoubt?.(true);
        return channel.call(method, request, token);
      },
      onReply: (each) => setInDoubt?.(!("error" in each && isThrottled(each.error))),
    });
    if ("error" in reply) {
      const { code, details, httpStatus } = reply.error;
      if (code === status.UNAUTHENTICATED) this.#credentials.drop(token);
      return { error: { code, httpStatus, details: redact(details, token) } };
    }
    const { error } = reply.response;
    return {
      response: { ...reply.response, error: error && { ...error, message: redact(error.message ?? "", token) } },
    };
  }
}

/** The outcome is `revoked` only if the operation's response names the token. */
function resultOfOperation({ error, response }: Operation, tokenId: string): RevocationResult {
  if (error) {
    const { code = status.UNKNOWN, message = "" } = error;
    return { outcome: "failed", detail: `The operation failed (${codeName(code)}): ${message}` };
  }
  const isOtherType = response?.typeUrl && !response.typeUrl.endsWith(RESPONSE_TYPE);
  const ids = isOtherType ? [] : (response?.value?.refreshTokenIds ?? []);
  const outcome = ids.includes(tokenId) ? "revoked" : "unknown";
  const others = ids.filter((id) => id !== tokenId);
  if (others.length > 0) {
    const detail = `The cloud ${outcome === "revoked" ? "also revoked" : "revoked instead"}: ${others.join(" ")}`;
    return { outcome, detail, stop: "The cloud revoked tokens that it was not asked to." };
  }
  return { outcome, detail: outcome === "unknown" ? "The operation's response does not name the token." : undefined };
}

function resultOfError({ code, details, httpStatus }: CallError, endpoint: string): RevocationResult {
  const name = codeName(code);
  if (httpStatus) {
    const detail = describeGatewayAnswer(endpoint, httpStatus);
    return isPermanent(code)
      ? { outcome: "failed", detail }
      : { outcome: "unknown", detail: `${detail} The request may have been carried out.` };
  }
  if (code === status.UNAUTHENTICATED) {
    return { outcome: "failed", detail: "The cloud refused the credentials.", stop: "The credentials were refused." };
  }
  if (code === status.PERMISSION_DENIED)
    return { outcome: "failed", detail: `Denied. It needs the role ${REVOKER_ROLE}.` };
  if (code === status.NOT_FOUND)
    return { outcome: "failed", detail: "The cloud knows no such token; it may be gone already." };
  const notCarriedOut = (isPermanent(code) && code !== status.DATA_LOSS) || isThrottled({ code, details });
  return notCarriedOut
    ? { outcome: "failed", detail: `Refused (${name}): ${details}` }
    : { outcome: "unknown", detail: `No clear answer (${name}). The request may have been carried out.` };
}
