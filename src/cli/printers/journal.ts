// The record of `revoke`. Each token's line is written in two halves: before its request, and after.
import type { Candidate } from "../../audit/revocable/candidates.ts";
import type { RevocationResult, Journal } from "../../revoke/execute.ts";
import { messageOf } from "../../support/errors.ts";
import { counted, printable } from "../../support/text.ts";
import { asText } from "../../support/time.ts";
import { io } from "../io.ts";
import { csvLines } from "./csv.ts";
import { caveatsAsData } from "./listing.ts";
import type { NamedCaveat } from "./output.ts";

export interface Layout {
  head: string;
  begin: (candidate: Candidate, index: number) => string;
  end: (result: RevocationResult, candidate: Candidate) => string;
  foot: string;
}

type Fields = Record<string, string | string[] | undefined>;

/** The fields that are written before the request. */
function knownBefore({ token, violations, audits }: Candidate): Fields {
  const { id, subjectId, subjectName, clientId, protectionLevel, expiresAt } = token;
  return { id, subjectId, subjectName, clientId, protectionLevel, expiresAt: asText(expiresAt), violations, audits };
}

/** The fields that follow the request. New ones go last, because scripts read CSV by position. */
function knownAfter({ outcome, detail, operationId, actor }: RevocationResult, candidate: Candidate): Fields {
  const { lastUsedAt, clientInstanceInfo, privilegedRoles, subjectEmail, createdAt } = candidate.token;
  return {
    outcome,
    detail,
    operationId,
    lastUsedAt: asText(lastUsedAt),
    privilegedRoles,
    time: asText(Date.now()),
    actor,
    clientInstanceInfo,
    subjectEmail,
    createdAt: asText(createdAt),
  };
}

export function journalCsv(): Layout {
  return {
    head: "id,subjectId,subjectName,clientId,protectionLevel,expiresAt,violations,audits,outcome,detail,operationId,lastUsedAt,privilegedRoles,time,actor,clientInstanceInfo,subjectEmail,createdAt\n",
    begin: (candidate) => csvLines([Object.values(knownBefore(candidate))]).replace(/\n$/, ","),
    end: (result, candidate) => csvLines([Object.values(knownAfter(result, candidate))]),
    foot: "",
  };
}

export function journalJson(_candidates: Candidate[], caveats: NamedCaveat[]): Layout {
  const json = (value: unknown): string => printable(JSON.stringify(value));
  return {
    head: `{${caveats.length > 0 ? `"caveats":${json(caveatsAsData(caveats))},\n` : ""}"items":[`,
    begin: (candidate, index) => `${index > 0 ? "," : ""}\n${json(knownBefore(candidate)).slice(0, -1)},`,
    end: (result, candidate) => json(knownAfter(result, candidate)).slice(1),
    foot: "\n]}\n",
  };
}

export function inWords({ outcome, detail, operationId }: RevocationResult): string {
  const operation = operationId && outcome !== "revoked" ? ` (operation ${operationId})` : "";
  return printable(`${outcome}${detail ? `: ${detail}` : ""}${operation}`);
}

/** To standard output. If a write fails, the error has all that the record may lack. */
export class PrintedJournal implements Journal {
  readonly #candidates: Candidate[];
  readonly #layout: Layout;
  /** What became of each token for which a request was sent. */
  readonly #sent: string[] = [];
  #index = -1;

  constructor(candidates: Candidate[], layout: Layout) {
    this.#candidates = candidates;
    this.#layout = layout;
  }

  open(): Promise<void> {
    return this.#write(this.#layout.head);
  }

  begin(candidate: Candidate): Promise<void> {
    return this.#write(this.#layout.begin(candidate, ++this.#index));
  }

  end(result: RevocationResult): Promise<void> {
    const candidate = this.#candidates[this.#index] as Candidate;
    if (["revoked", "failed", "unknown"].includes(result.outcome)) {
      this.#sent.push(`${printable(candidate.token.id)} ${inWords(result)}`);
    }
    return this.#write(this.#layout.end(result, candidate));
  }

  close(): Promise<void> {
    return this.#write(this.#layout.foot);
  }

  async #write(text: string): Promise<void> {
    try {
      await io().stdout.write(text);
    } catch (error) {
      throw this.#lost(error);
    }
  }

  #lost(cause: unknown): Error {
    const tried =
      this.#sent.length === 0
        ? "No token was touched."
        : `It had tried ${counted(this.#sent.length, "token")}, and no other:`;
    return new Error(
      [`stopped, since the record cannot be written (${messageOf(cause)}). ${tried}`, ...this.#sent].join("\n"),
      { cause },
    );
  }
}
