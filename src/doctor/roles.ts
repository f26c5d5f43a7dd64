// Checks each role that a target needs, even if the check of another role has failed.
import pMap from "p-map";
import { LIMITS } from "../api/names.ts";
import type { CloudToken, User } from "../audit/cloud.ts";
import { ScanFailure } from "../audit/failure.ts";
import type { Target } from "../audit/spec/parse.ts";
import { counted, shellWord } from "../support/text.ts";
import { ROLES } from "../yandex/api/errors.ts";
import { firstPages, shareableMessage, type CheckContext } from "./check.ts";

const USERS_TRIED = 20;
/** An id of the usual shape that belongs to nobody. */
export const NONEXISTENT_ID = "aje00000000000000000";

/** The first page of one user's tokens. */
export interface TokenSample {
  user: User;
  tokens: CloudToken[];
  complete: boolean;
}

/** The data that the role checks read. The checks of our assumptions use it. */
export interface Sample {
  users: User[];
  /** The directory's entries for those, or why there are none. */
  entries: User[] | ScanFailure;
  samples: TokenSample[];
  /** What the cloud said about the tokens of a Yandex ID account, if there was one. */
  yandexId?: TokenSample | ScanFailure;
}

/** Gives the command that grants a role to whoever the credentials belong to. */
export type Grant = (role: string) => string;

export function grantTo(owner: "serviceAccount" | "unknown", target: Target): Grant {
  const organization = target.kind === "organization" ? shellWord(target.id) : "ORGANIZATION_ID";
  const subject =
    owner === "serviceAccount"
      ? "--service-account-id SERVICE_ACCOUNT_ID"
      : "--subject userAccount:USER_ID (the type is federatedUser for a federated user, and serviceAccount for a service account)";
  return (role) =>
    `yc organization-manager organization add-access-binding --id ${organization} --role ${role} ${subject}`;
}

export async function checkRoles(target: Target, grant: Grant, context: CheckContext): Promise<Sample> {
  const { cloud, signal, report } = context;
  const denied = (name: string, role: string, what: string, otherwise: string): void => {
    report("FAILED", name, `${what} If the role is there, ${otherwise}. To grant it: ${grant(role)}`);
  };
  const listingDenied = "look for a suspended service account, or the access policy organization.denyUserListing";

  let users: User[] = [{ id: target.id }];
  if (target.kind !== "subject") {
    const role = target.kind === "group" ? ROLES.listGroup : ROLES.listOrganization;
    const members = await firstPages(cloud.users(target, signal), 1);
    users = members instanceof ScanFailure ? [] : members.pages.flat();
    if (!(members instanceof ScanFailure)) {
      const empty = users.length === 0 && members.complete;
      if (empty) report("FAILED", "members", `The ${target.kind} has no user, so an audit of it checks nothing.`);
      else report("ok", "members", `${role} lists them.`);
    } else if (members.isDenial) denied("members", role, "Listing them is denied.", listingDenied);
    else
      report(
        "FAILED",
        "members",
        `${shareableMessage(members)}${members.transient ? "" : ` Check --${target.kind}-id.`}`,
      );
  }

  // With no real user at hand, a denial for a made-up one still shows a missing role in this same run.
  const madeUp = users.length === 0;
  const asked = madeUp ? [{ id: NONEXISTENT_ID }] : users;
  const ids = asked.map(({ id }) => id);
  const found = await firstPages(cloud.lookUp(ids, signal));
  const entries = found instanceof ScanFailure ? found : found.pages.flat();
  if (!(entries instanceof ScanFailure)) {
    if (madeUp) report("not tried", "directory", `There is no user to try ${ROLES.directory} on.`);
    else report("ok", "directory", `${ROLES.directory} reads it.`);
  } else if (entries.isDenial) {
    const what = "Reading it is denied, so audits cannot tell suspended users, Yandex ID accounts or mistyped ids.";
    denied("directory", ROLES.directory, what, listingDenied);
  } else report("not tried", "directory", `The lookup failed before any role was asked for: see below.`);

  const kinds = new Map(entries instanceof ScanFailure ? [] : entries.map(({ id, kind }) => [id, kind]));
  const read = (user: User): Promise<TokenSample | ScanFailure> => sampleOf(user, context);
  const listable = asked.filter(({ id }) => kinds.get(id) !== "yandexId" && kinds.get(id) !== "notAUser");
  const answers = await pMap(listable.slice(0, USERS_TRIED), read, { concurrency: cloud.concurrency });
  const samples = madeUp ? [] : answers.flatMap((answer) => (answer instanceof ScanFailure ? [] : [answer]));
  const failures = answers.filter((answer) => answer instanceof ScanFailure);
  const hidden = asked.find(({ id }) => kinds.get(id) === "yandexId");
  const yandexId = hidden && (await read(hidden));
  if (yandexId && !(yandexId instanceof ScanFailure) && yandexId.tokens.length > 0) samples.push(yandexId);

  const [failure] = failures;
  if (samples.length === 0 && failures.some(({ isDenial }) => isDenial)) {
    const what = `Listing them is denied${madeUp ? ", for a made-up user since there is no real one to try" : ""}.`;
    denied("tokens", ROLES.listTokens, what, "look for a suspended service account, or a user of another organization");
  } else if (failure && !(madeUp && failure.reason === "NotFound")) {
    const which = `${failures.length} of ${counted(answers.length, "user")} cannot be read.`;
    report(
      "FAILED",
      "tokens",
      `${which} ${shareableMessage(failure)}${failure.reason === "NotFound" ? " Check the id." : ""}`,
    );
  } else if (samples.length === 0) report("not tried", "tokens", `There is no user to try ${ROLES.listTokens} on.`);
  else report("ok", "tokens", `${ROLES.listTokens} lists them, for the ${counted(samples.length, "user")} tried.`);
  return { users, entries: madeUp && !(entries instanceof ScanFailure) ? [] : entries, samples, yandexId };
}

async function sampleOf(user: User, { cloud, signal }: CheckContext): Promise<TokenSample | ScanFailure> {
  const query = { subjectId: user.id, filter: "", pageSize: LIMITS.pageSize };
  const answer = await firstPages(cloud.tokens(query, signal), 1);
  return answer instanceof ScanFailure ? answer : { user, tokens: answer.pages.flat(), complete: answer.complete };
}
