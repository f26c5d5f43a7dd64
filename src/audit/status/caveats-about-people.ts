// The text of the caveats that are about people. Events and logs copy the Ready message, so in that message these
// caveats give counts and no names.
import type { UnreadableReason } from "../../api/names.ts";
import type { AuditStatus, UnreadableSubject } from "../../api/status.ts";
import { counted, enumerate, excerpt } from "../../support/text.ts";
import { DAY } from "../../support/time.ts";
import { exemptionEnds } from "../spec/policy.ts";
import type { CaveatContext, Naming } from "./caveats.ts";

export const MAX_SHOWN = 10;
const USUAL_ID = /^[a-z0-9]{20}$/;
const ENDING_SOON = 7 * DAY;
const UNCHECKED_USERS = " Not checked for privileges: ";

export function unreadable({ subjects }: AuditStatus, reason: UnreadableReason): UnreadableSubject[] {
  return (subjects?.unreadableSubjects ?? []).filter((user) => user.reason === reason);
}

function unknownNames(status: AuditStatus): number {
  return status.subjects?.unknownNames ?? unreadable(status, "NoSuchUser").length;
}

function nameOf({ subjectId, subjectName }: Pick<UnreadableSubject, "subjectId" | "subjectName">): string {
  return `${subjectName ? `${excerpt(subjectName)} / ` : ""}${excerpt(subjectId)}`;
}

export function describeUnread({ status }: CaveatContext): Naming | undefined {
  const { total = 0, unreadable: all = 0, unreadableSubjects = [] } = status.subjects ?? {};
  const count = all - unknownNames(status);
  if (count === 0) return undefined;
  const names = unreadableSubjects
    .filter(({ reason }) => reason !== "NoSuchUser")
    .map((user) => `${nameOf(user)} (${user.reason})`);
  return (maxNames) => {
    const who = maxNames > 0 && names.length > 0 ? `: ${enumerate(names, maxNames, count)}` : "";
    return `The scan is partial: ${count} of ${counted(total, "user")} could not be read${who}.`;
  };
}

export function describeUnknownUsers({ status }: CaveatContext): Naming | undefined {
  const unknown = unreadable(status, "NoSuchUser");
  if (unknownNames(status) === 0) return undefined;
  return (maxNames) => {
    if (maxNames === 0) {
      const count = counted(unknownNames(status), "name in spec.users matches", "names in spec.users match");
      return `The scan is partial: ${count} nobody. The status has ${status.subjects?.unknownNames ? `the first ${unknown.length}` : "each name and its closest match"}.`;
    }
    const sentences = unknown.slice(0, Math.max(maxNames, MAX_SHOWN)).map(describeUnknownUser);
    const more = unknownNames(status) - sentences.length;
    if (more > 0) sentences.push(`${counted(more, "more name matches", "more names match")} nobody.`);
    return `The scan is partial. ${sentences.join(" ")}`;
  };
}

function describeUnknownUser({ subjectId: name, closestMatch }: UnreadableSubject): string {
  const problem = `No user has the email or login "${excerpt(name)}"`;
  if (closestMatch === name || (closestMatch === undefined && USUAL_ID.test(name))) {
    return `${problem}. It looks like a user's id, which belongs in spec.subjectId, in place of spec.organizationId and spec.users.`;
  }
  return closestMatch === undefined ? `${problem}.` : `${problem}; did you mean ${excerpt(closestMatch, 400)}?`;
}

/** `message` is the stored one, which may already end with some of the names. */
export function withUncheckedUsers(message: string, { subjects }: AuditStatus): Naming {
  const [cause = ""] = message.split(UNCHECKED_USERS);
  const names = (subjects?.uncheckedSubjects ?? []).map(nameOf);
  return (maxNames) =>
    maxNames > 0 && names.length > 0 ? `${cause}${UNCHECKED_USERS}${enumerate(names, maxNames)}.` : cause;
}

export function describeScope({ audit: { spec }, status }: CaveatContext): (string | Naming)[] {
  const { appliedFilter, appliedUsers, lastScanTime } = status;
  if (lastScanTime === undefined) return [];
  const users: Naming = (maxNames) =>
    maxNames > 0
      ? `Limited to the users ${appliedUsers}.`
      : `Limited to ${counted(spec.users?.length ?? 0, "named user")}.`;
  return [appliedUsers ? users : [], appliedFilter ? `Limited to the filter ${appliedFilter}.` : []].flat();
}

export function describeExcluded({ audit: { spec }, status: { subjects } }: CaveatContext): string | undefined {
  const { excluded = 0, excludedYandexIdAccounts: yandexId = 0 } = subjects ?? {};
  if (excluded + yandexId === 0) return undefined;
  const some = excluded > 0 && yandexId > 0 ? `, including ${counted(yandexId, "Yandex ID account")}` : "";
  const who = excluded > 0 ? "user" : "Yandex ID user";
  const owner =
    yandexId > 0 && spec.policy?.privileged ? " An owner of the organization is often among the Yandex ID users." : "";
  return `${counted(excluded + yandexId, `${who} is`, `${who}s are`)} excluded${some}.${owner}`;
}

export function describeEndingExemptions({
  audit,
  status,
  now,
  tokens = status.tokens,
}: CaveatContext): Naming | undefined {
  const time = now ?? Date.parse(status.lastScanTime ?? "");
  const ending = exemptionEnds(audit.parsed.policy)
    .filter(({ exemption: { end } }) => end > time && end <= time + ENDING_SOON)
    .sort((a, b) => a.exemption.end - b.exemption.end);
  if (ending.length === 0) return undefined;
  const exempt = (tokens ?? []).filter((token) => token.exempt ?? token.waived);
  const holders = new Map(exempt.flatMap((token) => [token.id, token.subjectId].map((id) => [id, token.subjectName])));
  const items = ending.map(
    ({ id, exemption }) => `${nameOf({ subjectId: id, subjectName: holders.get(id) })} (until ${exemption.until})`,
  );
  return (maxNames) =>
    `${counted(ending.length, "exemption ends", "exemptions end")} within 7 days: ${enumerate(items, maxNames)}.`;
}
