// Works out who was not read, or not fully checked, in a scan of a group or an organization.
import { DIRECTORY_ROLE, FIND_SUBJECT_ID, type UnreadableReason } from "../../api/names.ts";
import { compareText, counted } from "../../support/text.ts";
import type { User } from "../cloud.ts";
import type { ScanFailure } from "../failure.ts";
import type { Coverage } from "./context.ts";
import type { MemberList } from "./member-list.ts";

export interface MemberFailures {
  failures: { user: User; failure: ScanFailure }[];
  /** One for each holder whose roles are needed and not known. */
  roleFailures: { user: User; failure: ScanFailure }[];
  /** The users whose tokens the cloud did not show, and who are or may be Yandex ID accounts. */
  hidden: User[];
}

type Unreadable = Coverage["unreadable"][number];

/** A name that matches nobody counts as a user who could not be read, which makes the scan partial. */
export function coverageOf(
  { users, namedUsers = [], excluded }: MemberList,
  { failures, roleFailures, hidden }: MemberFailures,
  excludeYandexId: boolean,
): Coverage {
  const entry = ({ id, email, name, login }: User, reason: UnreadableReason): Unreadable => ({
    subjectId: id,
    subjectName: (email ?? name)?.slice(0, 320).toWellFormed(),
    subjectLogin: email && login !== email ? login?.slice(0, 320).toWellFormed() : undefined,
    reason,
  });
  const byId = (a: Unreadable, b: Unreadable): number => compareText(a.subjectId, b.subjectId);
  const unknown = namedUsers
    .filter(({ ids }) => ids.length === 0)
    .map(({ name, closestMatch }): Unreadable => ({ subjectId: name, reason: "NoSuchUser", closestMatch }));
  const unread = [
    ...failures.map(({ user, failure }) => entry(user, failure.reason)),
    ...(excludeYandexId ? [] : hidden).map((user) => entry(user, user.kind ? "YandexIdAccount" : "UnknownAccount")),
  ].sort(byId);
  const excludedYandexId = excludeYandexId ? hidden.length : 0;
  return {
    total: users.length + unknown.length - excludedYandexId,
    unreadable: [...unknown, ...unread],
    unchecked: roleFailures.map(({ user, failure }) => entry(user, failure.reason)).sort(byId),
    excluded,
    excludedYandexId,
    transient: [...failures, ...roleFailures].filter(({ failure }) => failure.transient).length,
  };
}

export function rolesGapOf(failures: ScanFailure[]): string | undefined {
  if (failures.length === 0) return undefined;
  const causes = [...new Set(failures.map(({ message }) => message))].sort().slice(0, 3);
  return `The roles of ${counted(failures.length, "holder")} could not be read. ${causes.join(" ")}`;
}

// The ways in which a scan can succeed although it could not have found a token.

export const CONTRADICTORY_FILTER = "The filter's terms contradict each other: nothing can match.";
export const NO_USER = "There is no user to scan: check the members and the exclusions.";

/** The directory asks for another role for each type of subject, and does not say which one it missed. */
export const MAY_BE_NOBODY = `The subject has no tokens, and the directory cannot be read, so the id may be nobody's. If the role ${DIRECTORY_ROLE} is granted, the id may be a service account's or a group's; ${FIND_SUBJECT_ID}`;

/** For a subject with no tokens, from its entry in the directory. Undefined for a user who simply has none. */
export function whySubjectProvesNothing(entry: User | undefined): string | undefined {
  if (!entry) return `The cloud's directory knows no user with this id; ${FIND_SUBJECT_ID}`;
  switch (entry.kind) {
    case "federatedOrLocal":
      return undefined;
    case "notAUser":
      return "The subject is a service account, a group or an invitee, and not a user.";
    case "yandexId":
      return "The subject is a Yandex ID account, whose tokens the cloud may not show to anyone else.";
    case undefined:
      return "The directory does not say what kind of account this is, so the cloud may be hiding its tokens.";
  }
}
