import leven from "leven";
import type { Finding } from "../scan/findings.ts";
import { describeIdInSpec, type IdInSpec } from "../scan/unmatched.ts";

const MAX_EDITS = 2;
/** A shorter part of an id says too little about which id was meant. */
const MIN_PART = 8;

/** The exemption or exclusion, among those that matched nothing, that was probably meant for this token. */
export function nearMissOf(
  { token, subjectName = "" }: Pick<Finding, "token" | "subjectName">,
  unmatched: IdInSpec[],
): IdInSpec | undefined {
  const names = [subjectName, subjectName.split("@")[0] ?? ""];
  return unmatched.find(
    ({ field, id }) =>
      field !== "allowedClientIds" && [token.id, token.subjectId, ...names].some((actual) => resembles(id, actual)),
  );
}

/** The allowed client id, among those that no token has, that was probably meant for this client. */
export function nearMissOfClient(clientId: string, unmatched: IdInSpec[]): IdInSpec | undefined {
  return unmatched.find(({ field, id }) => field === "allowedClientIds" && resembles(id, clientId));
}

export function doubtAboutClient(clientId: string, unmatched: IdInSpec[]): string | undefined {
  const nearMiss = nearMissOfClient(clientId, unmatched);
  return nearMiss && mayBeMeant(nearMiss);
}

export function mayBeMeant(nearMiss: IdInSpec): string {
  return `Nothing matches ${describeIdInSpec(nearMiss)}, which may be meant for this token. Correct or remove it.`;
}

/** A shell or a wrong indentation can join several ids into one text, so each part is compared too. */
function resembles(typed: string, actual: string): boolean {
  const parts = typed.split(/[\s,;]+/).filter((part) => /\w/.test(part));
  return [...new Set([typed, ...parts])].some((part) => isCloseTo(part, actual));
}

/** True for a typing error, and for an id that was cut short, shortened with dots or pasted with text around it. */
function isCloseTo(typed: string, actual: string): boolean {
  const [a, b] = [typed.toLowerCase(), actual.toLowerCase()];
  if (b === "") return false;
  const [start = ""] = a.split(/\.{3}|[…*]/);
  if ((start.length >= MIN_PART && b.includes(start)) || (b.length >= MIN_PART && a.includes(b))) return true;
  return Math.abs(a.length - b.length) <= MAX_EDITS && withinEdits(a, b, MAX_EDITS);
}

/** Swapping two neighbouring letters counts as one edit, as it does for the person who types. */
function withinEdits(a: string, b: string, edits: number): boolean {
  const distance = leven(a, b, { maxDistance: 2 * edits + 1 });
  if (distance <= edits || distance > 2 * edits) return distance <= edits;
  // The other edit may come before the swap or after it, so both sides are tried.
  return (
    swapsOf(a).some((each) => withinEdits(each, b, edits - 1)) ||
    swapsOf(b).some((each) => withinEdits(a, each, edits - 1))
  );
}

function swapsOf(text: string): string[] {
  return Array.from(
    { length: text.length - 1 },
    (_, index) => text.slice(0, index) + text.charAt(index + 1) + text.charAt(index) + text.slice(index + 2),
  );
}
