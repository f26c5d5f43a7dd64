// Finds the exemptions and exclusions that match nothing, since each may be a typing error that leaves someone unprotected.
import { trimId } from "../../api/names.ts";
import { excerpt } from "../../support/text.ts";
import type { CloudToken } from "../cloud.ts";
import type { InvalidSpec, ParsedSpec } from "../spec/parse.ts";
import { latestEnd, type Exemption } from "../spec/policy.ts";

/** An id in a spec that is meant to spare a user or a token. */
export interface IdInSpec {
  field: "subjectId" | "tokenId" | "excludeSubjects" | "allowedClientIds";
  id: string;
}

/** Exemptions that have ended are left out, because they are no longer meant to spare anyone. */
export function idsInSpec(parsed: ParsedSpec | InvalidSpec, now: number): IdInSpec[] {
  if (!parsed.valid) return [];
  const current = (byId?: Map<string, Exemption[]>): string[] =>
    [...(byId ?? [])].flatMap(([id, all]) => (all.some((exemption) => latestEnd(exemption) > now) ? id : []));
  const inField = (field: IdInSpec["field"], ids: Iterable<string> = []): IdInSpec[] =>
    [...ids].map((id) => ({ field, id }));
  return [
    ...inField("subjectId", current(parsed.policy?.exemptSubjects)),
    ...inField("tokenId", current(parsed.policy?.exemptTokens)),
    ...inField("excludeSubjects", parsed.excluded),
    ...inField("allowedClientIds", parsed.policy?.spec.allowedClientIds?.map(trimId)),
  ];
}

/** Records which of some ids have been seen. One tracker may serve several scans. */
export class MatchTracker {
  readonly #subjects = new Set<string>();
  readonly #tokens = new Set<string>();
  readonly #clients = new Set<string>();
  readonly #all: IdInSpec[];

  constructor(ids: IdInSpec[]) {
    this.#all = ids;
    for (const { field, id } of ids) this.#unseen(field).add(id);
  }

  sawSubject(id: string): void {
    this.#subjects.delete(id);
  }

  sawToken({ id, clientId }: Pick<CloudToken, "id" | "clientId">): void {
    this.#tokens.delete(id);
    this.#clients.delete(clientId);
  }

  unmatched(): IdInSpec[] {
    const unseen = this.#all.filter(({ field, id }) => this.#unseen(field).has(id));
    return [...new Map(unseen.map((each) => [`${each.field}/${each.id}`, each])).values()];
  }

  #unseen(field: IdInSpec["field"]): Set<string> {
    return field === "tokenId" ? this.#tokens : field === "allowedClientIds" ? this.#clients : this.#subjects;
  }
}

export function describeIdInSpec({ field, id }: { field: string; id: string }): string {
  const quoted = `"${excerpt(id, 130)}"`;
  if (field === "excludeSubjects") return `the exclusion of ${quoted}`;
  return field === "allowedClientIds" ? `the allowed client ${quoted}` : `the exemption of ${field} ${quoted}`;
}
