import { LIMITS, PROTECTION_LEVELS } from "../../api/names.ts";
import { suggest } from "../../support/suggest.ts";
import { excerpt } from "../../support/text.ts";
import type { CloudToken } from "../cloud.ts";
import { filterError, splitWords, type Word } from "./filter-words.ts";

const FIELDS = ["client_id", "client_instance_info", "protection_level"] as const;

/** For each field of a filter, the field of a token that it tests. */
export const FILTERED_BY = {
  client_id: "clientId",
  client_instance_info: "clientInstanceInfo",
  protection_level: "protectionLevel",
} as const;

export interface Term {
  field: (typeof FIELDS)[number];
  operator: "=" | "IN";
  values: string[];
}

/** Reads a filter as people type it. Throws an InputError with the position and a hint. A blank filter has no terms. */
export function parseFilter(filter: string): Term[] {
  const words = splitWords(filter);
  const end: Word = { kind: "end", text: "", position: Array.from(filter).length + 1 };
  const next = (): Word => words.shift() ?? end;
  if (words.length === 0) return [];

  const terms: Term[] = [];
  for (;;) {
    const position = (words[0] ?? end).position;
    terms.push(readTerm(next));
    if (Array.from(printFilter(terms)).length > LIMITS.filterLength) {
      throw filterError(position, `with its quotes the filter passes the cloud's ${LIMITS.filterLength} characters`);
    }
    const joiner = next();
    if (joiner === end) return terms;
    if (is(joiner, "OR", "||")) {
      throw filterError(joiner.position, "the cloud has no OR; use protection_level IN (...), or a second audit");
    }
    if (!is(joiner, "AND")) throw unexpected(joiner, "AND or the end; put a value that has spaces in quotes");
  }
}

/** The one spelling that is sent to the cloud. */
export function printFilter(terms: Term[]): string {
  return terms
    .map(({ field, operator, values }) => {
      const list = values.map((value) => `"${value}"`).join(", ");
      return operator === "IN" ? `${field} IN (${list})` : `${field}=${list}`;
    })
    .join(" AND ");
}

export function matches(
  terms: Term[],
  token: Pick<CloudToken, "clientId" | "clientInstanceInfo" | "protectionLevel">,
): boolean {
  return terms.every(({ field, values }) => values.includes(token[FILTERED_BY[field]]));
}

/** Whether the terms ask one field for two different values, so that no token can match. */
export function contradicts(terms: Term[]): boolean {
  return terms.some(({ field, values }) =>
    values.every((value) => terms.some((other) => other.field === field && !other.values.includes(value))),
  );
}

function readTerm(next: () => Word): Term {
  const field = readField(next());
  const operator = next();
  if (is(operator, "=", "==")) return { field, operator: "=", values: [readValue(field, next())] };
  if (is(operator, "!=", "<>", "NOT")) {
    throw filterError(operator.position, "the cloud has no negation; name the values that you want, with = or IN");
  }
  if (!is(operator, "IN")) throw unexpected(operator, field === "protection_level" ? "= or IN" : "=");
  if (field !== "protection_level") {
    throw filterError(operator.position, `IN works only on protection_level; use ${field}="..."`);
  }

  const opening = next();
  if (!is(opening, "(")) throw unexpected(opening, "( after IN");
  const values: string[] = [];
  for (;;) {
    values.push(readValue(field, next()));
    const after = next();
    if (is(after, ")")) return { field, operator: "IN", values };
    if (!is(after, ",")) throw unexpected(after, "a comma or )");
  }
}

function readField(word: Word): Term["field"] {
  const typed = word.text.toLowerCase();
  const field = FIELDS.find((name) => typed === name || typed === name.replaceAll("_", ""));
  if (field && word.kind === "bare") return field;
  throw unexpected(word, `a field${choices(word, FIELDS)}`);
}

function readValue(field: Term["field"], word: Word): string {
  if (!(word.kind === "bare" || word.kind === "quoted") || word.text.trim() === "") throw unexpected(word, "a value");
  if (field !== "protection_level") return word.text;
  const level = PROTECTION_LEVELS.find((name) => name === word.text.trim().toUpperCase());
  if (level) return level;
  throw unexpected(word, `a protection level${choices(word, PROTECTION_LEVELS.slice(1))}`);
}

function choices(word: Word, known: readonly string[]): string {
  const meant = word.kind === "end" ? undefined : suggest(word.text, known);
  return ` (${known.join(", ")})${meant ? `; did you mean ${meant}?` : ""}`;
}

function is(word: Word, ...spellings: string[]): boolean {
  return word.kind !== "quoted" && spellings.includes(word.text.toUpperCase());
}

function unexpected(word: Word, expected: string): Error {
  const found = word.kind === "end" ? "the filter ends" : `found "${excerpt(word.text, 40)}"`;
  return filterError(word.position, `${found}, expected ${expected}`);
}
