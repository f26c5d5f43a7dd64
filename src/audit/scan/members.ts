import { setMaxListeners } from "node:events";
import pMap from "p-map";
import { compareText, counted } from "../../support/text.ts";
import { onAbort } from "../../support/time.ts";
import type { GroupOrOrganization, User } from "../cloud.ts";
import { ScanFailure } from "../failure.ts";
import { coverageOf, NO_USER, rolesGapOf, type MemberFailures } from "./coverage.ts";
import { OutageDetector } from "./outage.ts";
import type { Findings, ScanContext } from "./context.ts";
import { memberListOf, type MemberList } from "./member-list.ts";
import { Tally } from "./tally.ts";
import { readTokens, type ReadContext } from "./tokens.ts";

type MemberResults = MemberFailures & Pick<Findings, "tally" | "readUsers" | "unchecked">;

/** An audit of a group or an organization. */
export async function scanMembers(of: GroupOrOrganization, context: ScanContext): Promise<Findings> {
  const members = await memberListOf(of, context);
  const { users, directoryGap, namedUsers } = members;
  users.sort((a, b) => compareText(a.id, b.id));
  context.cloud.willRead?.(
    users.map(({ id }) => id),
    context.parsed.filter.text,
  );
  context.progress.subjects = users.length;
  context.onProgress?.(context.progress);
  const results = await readAll(members, context);
  const { tally, failures, hidden } = results;

  failures.sort((a, b) => compareText(a.user.id, b.user.id));
  const representative = (failures.find(({ failure }) => failure.transient) ?? failures[0])?.failure;
  if (representative && failures.length + hidden.length === users.length) {
    const message = `None of the ${of.kind}'s ${counted(users.length, "user")} could be read. ${representative.message}`;
    throw new ScanFailure(representative.reason, message, representative.trace);
  }

  const coverage = coverageOf(members, results, context.parsed.excludeYandexId);
  return {
    tally,
    coverage,
    namedUsers,
    nothingChecked: coverage.total === 0 ? NO_USER : undefined,
    directoryGap,
    readUsers: results.readUsers.sort(compareText),
    rolesGap: rolesGapOf(results.roleFailures.map(({ failure }) => failure)),
    unchecked: results.unchecked,
  };
}

async function readAll({ users, directoryGap }: MemberList, outer: ScanContext): Promise<MemberResults> {
  const stop = new AbortController();
  setMaxListeners(0, stop.signal);
  const release = onAbort(outer.signal, () => stop.abort(outer.signal.reason));
  const context = { ...outer, signal: stop.signal };

  const results: MemberResults = {
    tally: new Tally(context.keep),
    failures: [],
    roleFailures: [],
    hidden: [],
    readUsers: [],
    unchecked: [],
  };
  const outage = new OutageDetector(users, (user) => readTokens(user, { ...context, fresh: true, roles: undefined }));
  const toReadAgain: User[] = [];
  const read = async (user: User, secondPass: boolean): Promise<void> => {
    try {
      // With no directory, the whole result is in doubt, and nobody is singled out.
      const tally = await (directoryGap ? readTokens : readUnlessHidden)(user, { ...context, fresh: secondPass });
      if (tally?.rolesFailure?.transient && !secondPass && !context.roles?.stopped) return void toReadAgain.push(user);
      if (tally) {
        results.tally.merge(tally);
        if (tally.rolesFailure) results.roleFailures.push({ user, failure: tally.rolesFailure });
        for (const rule of tally.uncheckedRules) results.unchecked.push({ subjectId: user.id, rule });
        results.readUsers.push(user.id);
        outage.succeeded(user);
      } else results.hidden.push(user);
    } catch (error) {
      if (!(error instanceof ScanFailure)) throw error;
      await outage.failed(error);
      if (error.transient && !secondPass) return void toReadAgain.push(user);
      results.failures.push({ user, failure: error });
      context.onUnreadable?.(user.id, error);
    }
    context.progress.subjectsDone++;
  };
  try {
    const { concurrency } = context.cloud;
    await pMap(users, (user) => read(user, false), { concurrency });
    await pMap(toReadAgain, (user) => read(user, true), { concurrency });
    if (results.failures.length + results.hidden.length < users.length) await outage.check();
  } finally {
    release();
    stop.abort();
  }
  return results;
}

/**
 * Returns undefined for a Yandex ID account whose tokens may be hidden. The cloud documents no way to list such an
 * account's tokens, so neither an empty list nor a denial proves that it has none. A user whom the directory does not
 * describe may be such an account.
 */
async function readUnlessHidden(user: User, context: ReadContext): Promise<Tally | undefined> {
  if (user.kind === "federatedOrLocal") return readTokens(user, context);
  const tally = new Tally(context.keep);
  await readTokens(user, context, tally).catch((error: unknown) => {
    // A denial after a page of tokens is an ordinary failure, and excludeYandexIdAccounts must not hide it.
    if (!(error instanceof ScanFailure && error.isDenial && tally.total === 0 && user.kind === "yandexId")) throw error;
  });
  return tally.total > 0 ? tally : undefined;
}
