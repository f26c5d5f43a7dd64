import { DIRECTORY_ROLE, LIMITS } from "../../api/names.ts";
import type { GroupOrOrganization, User } from "../cloud.ts";
import { ScanFailure } from "../failure.ts";
import { askDirectory, NOT_CHECKED, type DirectoryAnswer } from "./directory.ts";
import type { ScanContext } from "./context.ts";
import { UserNames, type NamedUser } from "./user-names.ts";

/** The users that a group or organization audit reads. */
export interface MemberList {
  users: User[];
  /** How many users excludeSubjects left out. */
  excluded: number;
  /** Set if the directory gave nothing, so that the users are the bare member list. */
  directoryGap?: string;
  namedUsers?: NamedUser[];
}

type ListContext = ScanContext & { names?: UserNames; excludedIds: Set<string> };

/**
 * The users to read, after exclusions, with what the directory says of each. For an organization that is everyone in
 * either list: the member list leaves out suspended users, and one of them may be reinstated between the two calls.
 */
export async function memberListOf(of: GroupOrOrganization, scan: ScanContext): Promise<MemberList> {
  const context = {
    ...scan,
    names: scan.parsed.users && new UserNames(scan.parsed.users),
    excludedIds: new Set<string>(),
  };
  // The lists are read in sequence. Read in parallel, both could miss a user who is suspended in between.
  const members = await listMembers(of, context);
  const answer = await describe(of, members, context);
  for (const [id, entry] of "entries" in answer ? answer.entries : []) {
    const { name = entry.name, email = entry.email } = members.get(id) ?? {};
    members.set(id, { ...entry, name, email });
  }
  const namedUsers = context.names?.result();
  const wanted = namedUsers && new Set(namedUsers.flatMap(({ ids }) => ids));
  const users = [...members.values()].filter(({ id, kind }) => kind !== "notAUser" && (wanted?.has(id) ?? true));
  const excluded = [...context.excludedIds].filter((id) => wanted?.has(id) ?? true).length;
  const directoryGap =
    "unavailable" in answer
      ? `${NOT_CHECKED} which users are suspended or Yandex ID accounts. ${answer.unavailable}`
      : undefined;
  return { users, excluded, namedUsers, directoryGap };
}

/** Whether a user is not excluded. It also records that the user exists. */
function admit(user: User, { parsed, trackers, names, excludedIds }: ListContext): boolean {
  // An exemption of a group covers none of its members, so it must still be reported as matching nothing.
  if (!user.isGroup) for (const tracker of trackers) tracker.sawSubject(user.id);
  names?.see(user);
  if (!parsed.excluded.has(user.id)) return true;
  if (user.kind !== "notAUser") excludedIds.add(user.id);
  return false;
}

async function listMembers(of: GroupOrOrganization, context: ListContext): Promise<Map<string, User>> {
  const members = new Map<string, User>();
  for await (const page of context.cloud.users(of, context.signal)) {
    for (const user of page) if (admit(user, context)) members.set(user.id, user);
    if (members.size > LIMITS.members) {
      throw new ScanFailure("LimitExceeded", `The ${of.kind} has more than ${LIMITS.members} users. Audit its parts.`);
    }
  }
  return members;
}

async function describe(
  of: GroupOrOrganization,
  members: Map<string, User>,
  context: ListContext,
): Promise<DirectoryAnswer> {
  const { cloud, signal } = context;
  const isMember = ({ id }: User): boolean => members.has(id);
  const answer = await (of.kind === "group"
    ? askDirectory(cloud.lookUp([...members.keys()], signal), isMember)
    : askDirectory(cloud.directoryOf(of.id, signal), (entry) => admit(entry, context)));
  // The cloud does not say whether a lookup without the role is denied, or is answered with nobody.
  const hasNobody = "entries" in answer && members.size > 0 && ![...answer.entries.values()].some(isMember);
  const unavailable = `The directory lists none of the ${of.kind}'s members; it needs the role ${DIRECTORY_ROLE}.`;
  return hasNobody ? { unavailable } : answer;
}
