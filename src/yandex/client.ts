import { status } from "@grpc/grpc-js";
import { LIMITS } from "../api/names.ts";
import type { Cloud } from "../audit/cloud.ts";
import { backoff, SECOND, sleep, type Backoff } from "../support/time.ts";
import { Channel, type Reply, type ConnectionSettings } from "./grpc/channel.ts";
import { attemptsFor, codeName } from "./grpc/codes.ts";
import type { Credentials, IamToken } from "./auth/credentials.ts";
import { invalidResponse, rolesOf, toMilliseconds, tokensOf, usersOfGroup, usersOfOrganization } from "./api/decode.ts";
import { listDirectory, lookUp } from "./api/directory.ts";
import { redact, toFailure, type CallContext } from "./api/errors.ts";
import { RateLimiter, ScanCalls } from "./grpc/rate-limiter.ts";
import { Throttle } from "./grpc/throttle.ts";
import { sendThrottled } from "./grpc/throttled-call.ts";
import { paged } from "./api/paging.ts";
import { loadMethods, shortName, type MethodName, type Request, type Response } from "./api/protos.ts";

const RETRY: Backoff = { first: 100, max: 2 * SECOND };

export interface CloudSettings extends ConnectionSettings {
  iamEndpoint: string;
  organizationEndpoint: string;
  qps: number;
  concurrency: number;
  /** How long a call waits while the cloud throttles every call. Tests shorten it. */
  throttleTimeout?: number;
}

export interface CallRecord {
  method: string;
  code: string;
  requestId?: string;
  date?: string;
}

/** Each method with each code, as a CallRecord names them. */
export function possibleCalls(): Pick<CallRecord, "method" | "code">[] {
  const codes = Object.keys(status).filter((name) => Number.isNaN(Number(name)));
  return Object.values(loadMethods()).flatMap((method) => codes.map((code) => ({ method: shortName(method), code })));
}

interface Caller {
  scan: ScanCalls;
  signal: AbortSignal;
  credentials?: Credentials;
  onCall?: (record: CallRecord) => void;
}

/** The process's one client of the cloud. None of its calls changes a resource. */
export class YandexClient {
  readonly channels: { iam: Channel; organization: Channel };
  readonly #methods = loadMethods();
  readonly #closed = new AbortController();
  readonly #settings: CloudSettings;
  /** A quota belongs to an account, so one throttled credential must not slow the others. */
  readonly #throttles = new WeakMap<Credentials, Throttle>();
  readonly #rateLimiter: RateLimiter;
  readonly #onCall: Caller["onCall"];

  constructor(settings: CloudSettings, onCall?: Caller["onCall"]) {
    this.#settings = settings;
    this.#rateLimiter = new RateLimiter(settings);
    const channel = (endpoint: string): Channel => new Channel(endpoint, settings);
    this.channels = { iam: channel(settings.iamEndpoint), organization: channel(settings.organizationEndpoint) };
    this.#onCall = onCall;
  }

  /** The cloud for one scan, with that scan's credentials and its own turns in the rate limiter. */
  session(credentials: Credentials, onCall?: Caller["onCall"], namespace?: string): Cloud {
    const scan = new ScanCalls(this.throttleOf(credentials), namespace);
    const call = <M extends MethodName>(
      method: M,
      request: Request<M>,
      about: Partial<CallContext>,
      signal: AbortSignal,
    ): Promise<Response<M>> => this.#call(method, request, about, { scan, signal, credentials, onCall });
    const pages =
      <M extends MethodName>(method: M, request: Request<M>, about: Partial<CallContext>, signal: AbortSignal) =>
      (pageToken: string): Promise<Response<M>> =>
        call(method, { ...request, pageToken }, about, signal);
    const { pageSize } = LIMITS;
    return {
      // With twice as many readers as slots, a call is always ready when a slot becomes free.
      concurrency: 2 * this.#settings.concurrency,
      tokens: ({ subjectId, filter, pageSize }, signal) =>
        paged(
          pages("listTokens", { subjectId, filter, pageSize }, { id: subjectId, filtered: filter !== "" }, signal),
          (page) => tokensOf(page, subjectId),
        ),
      users: ({ kind, id }, signal) =>
        kind === "group"
          ? paged(pages("listGroup", { groupId: id, pageSize }, { id }, signal), usersOfGroup)
          : paged(pages("listOrganization", { organizationId: id, pageSize }, { id }, signal), usersOfOrganization),
      directoryOf: (id, signal) => listDirectory((request) => call("listDirectory", request, {}, signal), id),
      lookUp: (ids, signal) => lookUp((request) => call("lookUpDirectory", request, {}, signal), ids),
      roles: ({ subjectId, organizationId }, signal) =>
        paged(pages("listRoles", { subjectId, organizationId, pageSize }, {}, signal), rolesOf),
    };
  }

  throttleOf(credentials: Credentials): Throttle {
    const throttle = this.#throttles.get(credentials) ?? new Throttle();
    this.#throttles.set(credentials, throttle);
    return throttle;
  }

  /** Many scans wait for one exchange, so none of them may cancel it. Like a scan's first call, it needs no slot. */
  async exchangeJwt(jwt: string): Promise<IamToken> {
    const caller = { scan: new ScanCalls(undefined, ""), signal: this.#closed.signal };
    const { iamToken, expiresAt } = await this.#call("createIamToken", { jwt }, {}, caller);
    if (!iamToken) throw invalidResponse("the key exchange gave no IAM token");
    return { token: iamToken, expiresAt: toMilliseconds(expiresAt) };
  }

  close(): void {
    this.#closed.abort();
    for (const channel of Object.values(this.channels)) channel.close();
  }

  async #call<M extends MethodName>(
    name: M,
    request: Request<M>,
    about: Partial<CallContext>,
    { scan, signal, credentials, onCall }: Caller,
  ): Promise<Response<M>> {
    const method = this.#methods[name];
    const channel = this.channels[name === "listGroup" || name === "listOrganization" ? "organization" : "iam"];
    let reauthenticated = false;
    for (let attempt = 1; ; attempt++) {
      const token = await credentials?.token(signal);
      const secret = "jwt" in request ? request.jwt : token;
      const requestIdOf = ({ requestId }: Reply<unknown>): string | undefined => requestId && redact(requestId, secret);
      const reply = await sendThrottled({
        rateLimiter: this.#rateLimiter,
        scan,
        signal,
        timeout: this.#settings.throttleTimeout,
        send: () => channel.call(method, request, token),
        onReply: (each) => {
          const code = "error" in each ? codeName(each.error.code) : "OK";
          const record = { method: shortName(method), code, requestId: requestIdOf(each) };
          this.#onCall?.({ ...record, date: each.date });
          onCall?.(record);
        },
      });
      if ("response" in reply) return reply.response;

      const { code, details, httpStatus } = reply.error;
      if (code === status.UNAUTHENTICATED && !httpStatus && token && !reauthenticated) {
        reauthenticated = true;
        credentials?.drop(token);
        continue;
      }
      const laterPage = "pageToken" in request && Boolean(request.pageToken);
      const context = {
        ...about,
        laterPage,
        httpStatus,
        method: name,
        endpoint: channel.endpoint,
        proxy: channel.route.proxy,
      };
      const failure = toFailure(code, redact(details, secret), requestIdOf(reply), context);
      // A gateway's refusal gets a second attempt, which may take a new connection to another gateway.
      const attempts = failure.transient ? attemptsFor(code) : httpStatus ? 2 : 1;
      if (attempt >= attempts) throw failure;
      await sleep(backoff(RETRY, attempt), signal);
    }
  }
}
