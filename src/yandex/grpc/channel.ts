import { randomUUID } from "node:crypto";
import { Client, Metadata, status, type ChannelOptions, type MethodDefinition, type ServiceError } from "@grpc/grpc-js";
import type { Network, TlsSettings } from "../../net/network.ts";
import { destinationOf } from "../../net/proxy-rules.ts";
import { ReconnectLimiter } from "../../net/reconnect-limiter.ts";
import { firstHop, routeTo, type Route } from "../../net/route.ts";
import { joinHostPort } from "../../support/text.ts";
import { SECOND } from "../../support/time.ts";
import { errorWithoutStatus, type CallError } from "./codes.ts";
import type { Cancellable } from "./rate-limiter.ts";
import { RoutedCredentials } from "./routed-credentials.ts";

export interface ConnectionSettings extends Pick<TlsSettings, "ca" | "caFile"> {
  plaintext: boolean;
  callTimeout: number;
  network: Network;
}

/** `date` is the server's clock, where it tells it. */
export type Reply<T> = { requestId?: string; date?: string } & ({ response: T } | { error: CallError });

const OPTIONS: ChannelOptions = {
  "grpc.primary_user_agent": "token-audit",
  "grpc.keepalive_time_ms": 30 * SECOND,
  "grpc.keepalive_timeout_ms": 10 * SECOND,
  "grpc.max_reconnect_backoff_ms": 5 * SECOND,
  // A full page of tokens with long fields passes the default of 4 MiB.
  "grpc.max_receive_message_length": 32 * 1024 * 1024,
  // From the shared pool, a new client would be handed the same dead connection.
  "grpc.use_local_subchannel_pool": 1,
  "grpc.service_config_disable_resolution": 1,
  "grpc.enable_http_proxy": 0,
  "grpc.enable_retries": 0,
  "grpc.enable_channelz": 0,
};

/** A connection to one endpoint, opened on first use. */
export class Channel {
  readonly endpoint: string;
  readonly route: Route;
  readonly tls: TlsSettings | undefined;
  readonly callTimeout: number;
  readonly #reconnects = new ReconnectLimiter();
  #connection: { client: Client; answers: number } | undefined;

  constructor(endpoint: string, transport: ConnectionSettings) {
    this.endpoint = endpoint;
    this.route = routeTo({ ...destinationOf(new URL(`https://${endpoint}`)), protocol: "grpc:" }, transport.network);
    this.tls = transport.plaintext ? undefined : { ca: transport.ca, caFile: transport.caFile };
    this.callTimeout = transport.callTimeout;
  }

  /** One attempt with a deadline. A failure is a reply, not a rejection. */
  call<Q, R>(method: MethodDefinition<Q, R>, request: Q, iamToken?: string): Cancellable<Reply<R>> {
    const connection = (this.#connection ??= { client: this.#connect(), answers: 0 });
    const answersBefore = connection.answers;
    const metadata = new Metadata();
    metadata.set("x-client-request-id", randomUUID());
    if (iamToken) metadata.set("authorization", `Bearer ${iamToken}`);

    const { promise, resolve } = Promise.withResolvers<Reply<R>>();
    let requestId: string | undefined;
    let date: string | undefined;
    let contentType: string | undefined;
    let response: R | undefined;
    let failure: ServiceError | null = null;
    const noteHeaders = (from: Metadata): void => {
      requestId ??= from.get("x-request-id")[0]?.toString();
      date ??= from.get("date")[0]?.toString();
      contentType ??= from.get("content-type")[0]?.toString();
    };
    const call = connection.client.makeUnaryRequest(
      method.path,
      method.requestSerialize,
      method.responseDeserialize,
      request,
      metadata,
      { deadline: Date.now() + this.callTimeout },
      (error, value) => {
        failure = error;
        response = value;
      },
    );
    call.on("metadata", noteHeaders);
    // The status comes just after the callback, and its trailers are the other place for a request id.
    call.on("status", (end) => {
      noteHeaders(end.metadata);
      if (end.code === status.OK) connection.answers++;
      // Library shortfall: grpc-js waits forever on a peer that accepts the connection and stays silent. Only a new
      // client reconnects.
      const silent = end.code === status.DEADLINE_EXCEEDED && connection.answers === answersBefore;
      const withoutStatus = end.code === status.OK ? undefined : errorWithoutStatus(end, contentType);
      if (this.#connection === connection && (silent || (withoutStatus && this.#reconnects.allows()))) this.close();
      const error = withoutStatus ?? failure ?? end;
      resolve(response === undefined ? { error, requestId, date } : { response, requestId, date });
    });
    return { result: promise, cancel: () => call.cancel() };
  }

  close(): void {
    this.#connection?.client.close();
    this.#connection = undefined;
  }

  #connect(): Client {
    const { host, port } = firstHop(this.route);
    const credentials = new RoutedCredentials(this.route, this.tls);
    // Without the scheme, a host named "unix" or "dns" would be taken for one.
    return new Client(`dns:${joinHostPort(host, port)}`, credentials, {
      ...OPTIONS,
      "grpc.default_authority": this.endpoint,
    });
  }
}
