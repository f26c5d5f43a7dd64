// Finds the users whom spec.users names.
import { suggest } from "../../support/suggest.ts";
import type { User } from "../cloud.ts";

/** Each suggestion compares a name with every member's, so only this many names get one. */
const MAX_SUGGESTIONS = 10;
/** If an unknown name is part of more people's names than this, none of them is suggested. */
const MAX_CANDIDATES = 5;

/** One name from spec.users, and the accounts that have it. */
export interface NamedUser {
  name: string;
  ids: string[];
  /** For a name that matches nobody. It is the name itself if that is a user's id. */
  closestMatch?: string;
}

export function foldName(name: string): string {
  return name.trim().normalize("NFC").toLowerCase();
}

export class UserNames {
  readonly #wanted: Map<string, NamedUser>;
  /** The email and the login of each user who was seen. */
  readonly #namesById = new Map<string, string[]>();
  /** The wanted names that turned out to be ids. */
  readonly #ids = new Set<string>();

  constructor(names: string[]) {
    this.#wanted = new Map(names.map((name) => [foldName(name), { name, ids: [] }]));
  }

  /** A full name never matches, because it does not identify a person. */
  see({ id, login, email }: User): void {
    if (this.#wanted.has(foldName(id))) this.#ids.add(foldName(id));
    const names = [email, login].flatMap((name) => name || []);
    this.#namesById.set(id, [...new Set([...(this.#namesById.get(id) ?? []), ...names])]);
    for (const name of names) {
      const ids = this.#wanted.get(foldName(name))?.ids;
      if (ids && !ids.includes(id)) ids.push(id);
    }
  }

  result(): NamedUser[] {
    const all = [...this.#wanted.values()];
    for (const unknown of all.filter(({ ids }) => ids.length === 0).slice(0, MAX_SUGGESTIONS)) {
      const typed = foldName(unknown.name);
      unknown.closestMatch = this.#ids.has(typed) ? unknown.name : this.#candidatesFor(typed).join(" or ") || undefined;
    }
    return all;
  }

  /** The closest name, and the few other people whose names contain the text. */
  #candidatesFor(typed: string): string[] {
    const closest = this.#closestTo(typed);
    const others = [...this.#namesById.values()].filter((names) => !closest || !names.includes(closest));
    const containing = others.flatMap((names) => names.find((name) => foldName(name).includes(typed)) ?? []);
    return [closest ?? [], containing.length <= MAX_CANDIDATES ? containing.sort() : []].flat();
  }

  /** The same name at another domain, or with a typing error. A shared domain must not make two names look alike. */
  #closestTo(typed: string): string | undefined {
    const localPart = (name: string): string => foldName(name).split("@")[0] ?? "";
    const byLocalPart = Map.groupBy([...this.#namesById.values()].flat(), localPart);
    const local = byLocalPart.has(localPart(typed))
      ? localPart(typed)
      : suggest(localPart(typed), [...byLocalPart.keys()]);
    return local === undefined ? undefined : suggest(typed, byLocalPart.get(local) ?? [], Infinity);
  }
}
