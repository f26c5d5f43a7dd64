import { FIND_SUBJECT_ID } from "../../api/names.ts";
import type { UnreadableSubject } from "../../api/status.ts";
import { counted, excerpt } from "../../support/text.ts";
import type { Coverage } from "../scan/context.ts";
import type { ScanResult } from "../scan/scan.ts";
import { describeIdInSpec } from "../scan/unmatched.ts";
import type { ParsedAudit } from "../spec/parse.ts";
import { specWarnings } from "../spec/warnings.ts";

const UNMATCHED_SHOWN = 10;

/** The Ready message of a result: what was found, and every reason why that may not be everything. */
export function summarize(result: ScanResult, omitted: number, parsed: ParsedAudit["parsed"]): string {
  const { tally, coverage, nothingChecked, directoryGap, unmatched } = result;
  const { target } = parsed;
  const holders = coverage ? ` for ${counted(coverage.total - coverage.unreadable.length, "user")}` : "";
  const sentences = [`Found ${counted(tally.total, "token")}${holders}.`, ...(coverage ? whoIsMissing(coverage) : [])];
  if (omitted > 0) sentences.push(`The list leaves out ${omitted}.`);
  if (directoryGap) sentences.push(directoryGap);
  if (result.rolesGap) sentences.push(result.rolesGap);
  for (const { name, ids } of (result.namedUsers ?? []).filter(({ ids }) => ids.length > 1).slice(0, UNMATCHED_SHOWN)) {
    sentences.push(`"${excerpt(name)}" matches ${ids.length} accounts, and all of them are audited.`);
  }
  sentences.push(...specWarnings(parsed).filter((warning) => !nothingChecked?.includes(warning)));
  if (unmatched.length > 0) {
    const more = unmatched.length > UNMATCHED_SHOWN ? `, and ${unmatched.length - UNMATCHED_SHOWN} more` : "";
    sentences.push(`Nothing matches ${unmatched.slice(0, UNMATCHED_SHOWN).map(describeIdInSpec).join(", ")}${more}.`);
  }
  if (nothingChecked) {
    sentences.push(`Nothing was checked. ${nothingChecked}`);
  } else if (tally.total === 0 && directoryGap && target.kind === "subject" && !/^[a-z0-9]{20}$/.test(target.id)) {
    sentences.push(`An id usually has 20 letters and digits; if this is a login, ${FIND_SUBJECT_ID}`);
  } else if (tally.total === 0 && (!coverage || coverage.total > coverage.unreadable.length)) {
    sentences.push("The cloud may list none where refresh tokens are switched off.");
  }
  return sentences.join(" ");
}

export function describeUnknownUser({ subjectId: name, closestMatch }: UnreadableSubject): string {
  const hint = closestMatch === undefined ? "." : `; did you mean ${excerpt(closestMatch)}?`;
  return `No user has the email or login "${excerpt(name)}"${hint}`;
}

function whoIsMissing({ total, unreadable, excludedYandexId }: Coverage): string[] {
  const sentences: string[] = [];
  const hidden = unreadable.filter(({ reason }) => reason === "YandexIdAccount").length;
  if (unreadable.length > 0) {
    sentences.push(`${unreadable.length} of ${total} users could not be read: see status.subjects.`);
  }
  const unknown = unreadable.filter(({ reason }) => reason === "NoSuchUser");
  sentences.push(...unknown.slice(0, UNMATCHED_SHOWN).map(describeUnknownUser));
  if (hidden > 0) {
    const fix = "to accept that, set spec.excludeYandexIdAccounts: true";
    sentences.push(`The cloud shows no tokens for ${counted(hidden, "Yandex ID account")}; ${fix}.`);
  }
  if (excludedYandexId > 0) sentences.push(`Left out on purpose: ${counted(excludedYandexId, "Yandex ID account")}.`);
  return sentences;
}
