import { LIMITS } from "../../api/names.ts";
import type { AffectedPerson, AuditStatus } from "../../api/status.ts";
import { asText } from "../../support/time.ts";
import { foundTimeOf } from "../new-violations/new-violations.ts";
import { isViolating, type JudgedToken } from "../scan/judged-token.ts";
import type { ParsedAudit } from "../spec/parse.ts";
import { peopleOf } from "./people.ts";

/** `status.affectedPeople` for a result. `tokens` is for a scan that left them out of its status. */
export function affectedPeople(
  audit: ParsedAudit,
  status: AuditStatus,
  tokens: readonly JudgedToken[] = status.tokens ?? [],
): AffectedPerson[] | undefined {
  const violators = new Set(tokens.filter(isViolating).map(({ subjectId }) => subjectId));
  const theirs = tokens.filter(({ subjectId }) => violators.has(subjectId));
  const foundAt = foundTimeOf(status);
  const people = peopleOf([{ audit: { ...audit, status }, tokens: theirs }], Date.parse(status.lastScanTime ?? ""))
    .filter(({ violating }) => violating.length > 0)
    .map((person) => ({
      person,
      found: person.violating.reduce((last, token) => Math.max(last, foundAt(token) ?? 0), 0),
    }));
  const chosen = new Set(people.toSorted((a, b) => b.found - a.found).slice(0, LIMITS.peopleInStatus));
  if (chosen.size === 0) return undefined;
  return people
    .filter((each) => chosen.has(each))
    .map(({ person: { subjectId, subjectName, subjectEmail, violations, action = "" }, found }) => {
      return { subjectId, subjectName, subjectEmail, violations, action, foundAt: asText(found || undefined) };
    });
}
