import { hash } from "node:crypto";
import type { V1OwnerReference } from "@kubernetes/client-node";
import pMap from "p-map";
import { LIMITS, TOKENS } from "../../api/names.ts";
import type { TokenObjectFields } from "../../api/resources.ts";
import type { Token } from "../../api/status.ts";
import type { JudgedToken } from "../../audit/scan/judged-token.ts";
import { toToken } from "../../audit/status/token-list.ts";
import type { KubeClient } from "../../kube/client.ts";
import { listAll } from "../../kube/custom-resources.ts";
import { ignoreNotFound, ignoreStatus, retryOnError } from "../../kube/errors.ts";
import { namePrefix, type KubeObject } from "../../kube/objects.ts";
import { ownerOf, sameJson, type AuditRef } from "../controller/cached-audit.ts";
import type { AuditStore } from "./audit-store.ts";

const IN_PARALLEL = { concurrency: 8 };

type TokenObject = KubeObject & TokenObjectFields;

/** A name that starts with the audit's name, and is valid and unique whatever the token's id contains. */
export function tokenObjectName(auditName: string, token: Pick<Token, "id" | "subjectId">): string {
  const digest = hash("sha256", JSON.stringify([auditName, token.subjectId, token.id]));
  return namePrefix(auditName, 42) + digest.slice(0, 20);
}

/** One audit's RefreshToken objects. */
export class TokenObjects {
  readonly #kube: KubeClient;
  readonly #audit: AuditRef;
  readonly #signal: AbortSignal;
  readonly #store: AuditStore;
  readonly #owner: V1OwnerReference;

  constructor(kube: KubeClient, audit: AuditRef, signal: AbortSignal, store: AuditStore) {
    this.#kube = kube;
    this.#audit = audit;
    this.#signal = signal;
    this.#store = store;
    this.#owner = ownerOf(audit);
  }

  /**
   * Makes the objects match these tokens, comparing with what the server holds now, and returns how many there are.
   * `unreadable` has the ids of the users who could not be read.
   */
  async sync(selected: JudgedToken[], unreadable: Set<string>): Promise<number> {
    const wanted = new Map(selected.map((judged) => [tokenObjectName(this.#audit.name, judged), judged]));

    const existing = new Map<string, "same" | "different" | "unreadable">();
    const { name: auditName, namespace } = this.#audit;
    const list = { type: TOKENS, namespace, fieldSelector: `auditName=${auditName}`, signal: this.#signal };
    await retryOnError(this.#signal, () =>
      listAll<TokenObject>(this.#kube, list, (object) => {
        const judged = wanted.get(object.metadata.name);
        const unknowable = !judged && unreadable.has(object.token.subjectId);
        const same = judged && this.#matches(object, judged);
        existing.set(object.metadata.name, unknowable ? "unreadable" : same ? "same" : "different");
      }),
    );

    // Nothing says that an unreadable subject's tokens are gone, so their objects stay, and count toward the limit.
    const kept = [...existing.values()].filter((state) => state === "unreadable").length;
    const exposed = new Map([...wanted].slice(0, Math.max(0, LIMITS.exposedTokens - kept)));
    const gone = [...existing].filter(([name, state]) => state !== "unreadable" && !exposed.has(name));
    const changed = [...exposed].filter(([name]) => existing.get(name) !== "same");
    const tokensWhere = (exists: boolean): Token[] =>
      changed.filter(([name]) => existing.has(name) === exists).map(([, judged]) => toToken(judged));
    // Creation comes last, so that a full ResourceQuota stops nothing else.
    const vanished = await this.#patchAll(tokensWhere(true));
    await pMap(
      gone,
      ([name]) => ignoreNotFound(this.#store.send(TOKENS, (objects) => objects.delete(name))),
      IN_PARALLEL,
    );
    await this.#createAll([...vanished, ...tokensWhere(false)]);
    return exposed.size + kept;
  }

  /** Writes these tokens' objects, and leaves the others as they are. */
  async update(tokens: Token[]): Promise<void> {
    await this.#createAll(await this.#patchAll(tokens));
  }

  #matches({ metadata, auditName, token, holder, violationList }: TokenObject, judged: JudgedToken): boolean {
    return sameJson(
      [metadata.ownerReferences, { auditName, token, holder, violationList }],
      [[this.#owner], this.#fields(toToken(judged))],
    );
  }

  #fields(token: Token): TokenObjectFields {
    const holder = token.subjectEmail ?? token.subjectName ?? token.subjectId;
    return { auditName: this.#audit.name, token, holder, violationList: token.violations?.join() };
  }

  /** Returns the tokens that have no object to patch. */
  async #patchAll(tokens: Token[]): Promise<Token[]> {
    const patched = await pMap(tokens, (token) => ignoreNotFound(this.#patch(token)), IN_PARALLEL);
    return tokens.filter((_, index) => !patched[index]);
  }

  async #createAll(tokens: Token[]): Promise<void> {
    const { apiVersion, kind } = TOKENS;
    const create = async (token: Token): Promise<void> => {
      const metadata = { name: tokenObjectName(this.#audit.name, token), ownerReferences: [this.#owner] };
      const created = this.#store.send(TOKENS, (objects) =>
        objects.create({ apiVersion, kind, metadata, ...this.#fields(token) }),
      );
      // We list objects by their auditName. An object whose auditName was edited is missing from that list, so creating
      // it again gives a conflict here.
      if (!(await ignoreStatus([409], created))) await this.#patch(token);
    };
    await pMap(tokens, create, IN_PARALLEL);
  }

  /** A merge patch keeps other people's labels, and clears a field only where it is null. */
  #patch(token: Token): Promise<object> {
    const fields = { metadata: { ownerReferences: [this.#owner] }, ...this.#fields(token) };
    const body = JSON.parse(JSON.stringify(fields, (_, value: unknown) => value ?? null)) as object;
    return this.#store.send(TOKENS, (objects) => objects.mergePatch(tokenObjectName(this.#audit.name, token), body));
  }
}
