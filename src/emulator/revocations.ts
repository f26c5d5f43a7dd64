import { randomUUID } from "node:crypto";
import { status } from "@grpc/grpc-js";
import { RESPONSE_TYPE, type Operation } from "../revoke/protos.ts";
import { SECOND } from "../support/time.ts";
import type { Dataset, Subject } from "./data.ts";
import { StatusError, requireArgument } from "./requests.ts";

const SLOW = SECOND;
/** Whoever calls the emulator counts as this subject. */
export const CALLER = "aje8s1b4ho7r2k5ev9mu";

/** Revoke and its Operations. A subject's `revocation` says whether one ends at once, after a second, or in an error. */
export class Revocations {
  readonly #dataset: Dataset;
  readonly #operations = new Map<string, Operation>();

  constructor(dataset: Dataset) {
    this.#dataset = dataset;
  }

  /** NOT_FOUND for a token that is already gone is a guess. */
  revoke(tokenId = ""): Operation {
    requireArgument(tokenId !== "", "the emulator revokes by refresh_token_id only");
    const holder = this.#dataset.holderOf(tokenId);
    if (!holder) throw new StatusError("NOT_FOUND", "Refresh token not found");
    const id = randomUUID();
    const finish = (): void => void this.#operations.set(id, this.#finish(id, holder, tokenId));
    this.#operations.set(id, { id });
    if (holder.revocation === "immediate") finish();
    else setTimeout(finish, SLOW).unref();
    return this.get(id);
  }

  get(id = ""): Operation {
    const operation = this.#operations.get(id);
    if (!operation) throw new StatusError("NOT_FOUND", "Operation not found");
    return { ...operation, createdBy: CALLER };
  }

  #finish(id: string, holder: Subject, tokenId: string): Operation {
    if (holder.revocation === "failing") {
      return {
        id,
        done: true,
        error: { code: status.INTERNAL, message: "The emulator's data makes this revocation fail" },
      };
    }
    this.#dataset.revoked.add(tokenId);
    return {
      id,
      done: true,
      response: { typeUrl: `type.googleapis.com/${RESPONSE_TYPE}`, value: { refreshTokenIds: [tokenId] } },
    };
  }
}
