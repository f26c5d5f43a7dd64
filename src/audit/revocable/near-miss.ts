import type { JudgedToken } from "../scan/judged-token.ts";
import { describeIdInSpec, type IdInSpec } from "../scan/unmatched.ts";
import { SimilarTexts } from "./similar-texts.ts";

/** Says which of the ids that matched nothing was probably meant for a token or a client. */
export class NearMisses {
  readonly #sparing: IdInSpec[];
  readonly #clients: IdInSpec[];
  readonly #similarToSparing: SimilarTexts;
  readonly #similarToClients: SimilarTexts;

  constructor(unmatched: IdInSpec[]) {
    this.#sparing = unmatched.filter(({ field }) => field !== "allowedClientIds");
    this.#clients = unmatched.filter(({ field }) => field === "allowedClientIds");
    this.#similarToSparing = new SimilarTexts(this.#sparing.map(({ id }) => id));
    this.#similarToClients = new SimilarTexts(this.#clients.map(({ id }) => id));
  }

  /** Why the token is withheld, if an exemption or exclusion was probably meant for it. */
  doubtAboutToken({ id, subjectId, subjectName = "" }: JudgedToken): string | undefined {
    const names = [id, subjectId, subjectName, subjectName.split("@")[0] ?? ""];
    return mayBeMeant(this.#sparing[Math.min(...names.map((name) => this.#similarToSparing.firstLike(name)))]);
  }

  /** Why the client's tokens are withheld, if an allowed client id was probably meant for this client. */
  doubtAboutClient(clientId: string): string | undefined {
    return mayBeMeant(this.#clients[this.#similarToClients.firstLike(clientId)]);
  }
}

function mayBeMeant(nearMiss: IdInSpec | undefined): string | undefined {
  return (
    nearMiss &&
    `Nothing matches ${describeIdInSpec(nearMiss)}, which may be meant for this token. Correct or remove it.`
  );
}
