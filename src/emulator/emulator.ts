import { randomUUID } from "node:crypto";
import { setTimeout as delay } from "node:timers/promises";
import { promisify } from "node:util";
import {
  Metadata,
  Server,
  ServerCredentials,
  status,
  type handleUnaryCall,
  type MethodDefinition,
} from "@grpc/grpc-js";
import { loadRevokeMethods, type RevokeMethods } from "../revoke/protos.ts";
import { messageOf } from "../support/errors.ts";
import { joinHostPort } from "../support/text.ts";
import { loadMethods, type Methods } from "../yandex/api/protos.ts";
import { Accounts } from "./accounts.ts";
import { Dataset } from "./data.ts";
import { listDirectory, listRoles, lookUpDirectory } from "./directory.ts";
import { listGroup, listOrganization, listTokens, toTimestamp } from "./lists.ts";
import { StatusError } from "./requests.ts";
import { Quota } from "./quota.ts";
import { Revocations } from "./revocations.ts";

type Served = Methods & RevokeMethods;
type Handler<M extends keyof Served> =
  Served[M] extends MethodDefinition<infer Q, infer R> ? (request: Q) => R | Promise<R> : never;

export interface EmulatedCall {
  method: keyof Served;
  request: object;
  authorization?: string;
  /** Resolves if the client gives up on the call. */
  cancelled: Promise<void>;
}

export interface EmulatorOptions {
  host: string;
  port: number;
  tls?: { cert: string; key: string };
  /** Added to every call, in milliseconds. */
  latency?: number;
  /** Calls a second. Any more get RESOURCE_EXHAUSTED. */
  quota?: number;
}

/** Emulates the cloud: a real gRPC server with made-up data. */
export class Emulator {
  readonly dataset = new Dataset();
  readonly accounts = new Accounts();
  /** Sees each call first, and may delay it, refuse it, or answer in place of `answer`, with a message or its bytes. */
  intercept = (_call: EmulatedCall, answer: () => Promise<object>): Promise<object> => answer();
  /** The time in the Date header of each answer. Node always sends that header, so undefined makes it unreadable. */
  clock: () => number | undefined = Date.now;
  readonly #server = new Server({ "grpc.enable_channelz": 0 });

  #quota: Quota | undefined;

  /** Returns the port. */
  listen({ host, port, tls, latency = 0, quota }: EmulatorOptions): Promise<number> {
    this.#quota = quota === undefined ? undefined : new Quota(quota);
    const methods = { ...loadMethods(), ...loadRevokeMethods() };
    const revocations = new Revocations(this.dataset);
    const add = <M extends keyof Served>(name: M, handle: Handler<M>): void =>
      this.#add(name, methods[name], handle as (request: object) => object, latency);
    add("revoke", ({ refreshTokenId }) => revocations.revoke(refreshTokenId));
    add("getOperation", ({ operationId }) => revocations.get(operationId));
    add("listTokens", (request) => listTokens(this.dataset, request));
    add("listOrganization", (request) => listOrganization(this.dataset, request));
    add("listGroup", (request) => listGroup(this.dataset, request));
    add("listDirectory", (request) => listDirectory(this.dataset, request));
    add("lookUpDirectory", (request) => lookUpDirectory(this.dataset, request));
    add("listRoles", (request) => listRoles(this.dataset, request));
    add("createIamToken", async ({ jwt }) => {
      const { iamToken, expiresAt } = await this.accounts.exchange(jwt);
      return { iamToken, expiresAt: toTimestamp(expiresAt) };
    });
    const credentials = tls
      ? ServerCredentials.createSsl(null, [{ cert_chain: Buffer.from(tls.cert), private_key: Buffer.from(tls.key) }])
      : ServerCredentials.createInsecure();
    return promisify(this.#server.bindAsync.bind(this.#server))(joinHostPort(host, port), credentials);
  }

  close(): void {
    this.#server.forceShutdown();
  }

  #add(
    method: keyof Served,
    definition: MethodDefinition<object, object>,
    handle: (request: object) => object | Promise<object>,
    latency: number,
  ): void {
    const handler: handleUnaryCall<object, object> = (call, reply) => {
      const { request } = call;
      const authorization = call.metadata.get("authorization")[0]?.toString();
      const cancelled = new Promise<void>((resolve) => call.once("cancelled", resolve));
      const answer = async (): Promise<object> => {
        if (this.#quota?.admits() === false) throw new StatusError("RESOURCE_EXHAUSTED", "The quota is exceeded");
        if (method !== "createIamToken") this.accounts.authenticate(authorization);
        return handle(request);
      };
      const metadata = new Metadata();
      metadata.set("x-request-id", randomUUID());
      const headers = new Metadata();
      const time = this.clock();
      headers.set("date", time === undefined ? "unknown" : new Date(time).toUTCString());
      (latency > 0 ? delay(latency) : Promise.resolve())
        .then(() => this.intercept({ method, request, authorization, cancelled }, answer))
        .then(
          (response) => {
            call.sendMetadata(headers);
            reply(null, response, metadata);
          },
          (error: unknown) =>
            reply({
              code: error instanceof StatusError ? error.code : status.INTERNAL,
              details: messageOf(error),
              metadata,
            }),
        );
    };
    const responseSerialize = (response: object): Buffer =>
      Buffer.isBuffer(response) ? response : definition.responseSerialize(response);
    this.#server.addService({ [method]: { ...definition, responseSerialize } }, { [method]: handler });
  }
}
