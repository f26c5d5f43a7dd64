// Checks our assumptions about the directory, where the cloud's documentation is silent.
import { ScanFailure } from "../audit/failure.ts";
import { whySubjectProvesNothing } from "../audit/scan/coverage.ts";
import type { Target } from "../audit/spec/parse.ts";
import { counted } from "../support/text.ts";
import { firstPages, shareableMessage, type CheckContext } from "./check.ts";
import { NONEXISTENT_ID, type Sample } from "./roles.ts";

const MAX_PAGES = 12;

export async function checkDirectoryAssumptions(target: Target, sample: Sample, context: CheckContext): Promise<void> {
  const { cloud, signal, report } = context;
  const { users, entries, samples, yandexId } = sample;
  checkLookup(target, sample, context);
  if (target.kind === "organization") await checkList(target, sample, context);

  if (
    target.kind === "subject" &&
    !(entries instanceof ScanFailure) &&
    !samples.some(({ tokens }) => tokens.length > 0)
  ) {
    const why = whySubjectProvesNothing(entries[0]);
    if (why) report("FAILED", "subject", `An audit of it checks nothing. ${why}`);
  }
  if (users.length > 0 && !(entries instanceof ScanFailure)) {
    const answer = await firstPages(cloud.lookUp([NONEXISTENT_ID], signal), 1);
    if (answer instanceof ScanFailure)
      report("note", "unknown id", `${shareableMessage(answer)} A mistyped id is not always caught.`);
    else if (answer.pages.flat().length > 0)
      report("FAILED", "unknown id", "The directory has an entry for a made-up id.");
    else report("ok", "unknown id", "The directory says that a made-up id is nobody's.");
  }
  if (!yandexId) report("not tried", "Yandex ID", "No such account was seen.");
  else if (yandexId instanceof ScanFailure)
    report("note", "Yandex ID", `Its tokens were asked for. ${shareableMessage(yandexId)}`);
  else report("note", "Yandex ID", `The cloud lists ${counted(yandexId.tokens.length, "token")} for one such account.`);
}

function checkLookup(target: Target, { users, entries }: Sample, { report }: CheckContext): void {
  const name = "directory lookup";
  if (entries instanceof ScanFailure) {
    if (entries.isDenial) return report("not tried", name, "It needs the role above.");
    return report(
      "FAILED",
      name,
      `${shareableMessage(entries)} Audits cannot tell suspended users, Yandex ID accounts or mistyped ids.`,
    );
  }
  if (users.length === 0 || (target.kind === "subject" && entries.length === 0))
    return report("not tried", name, "There is no user to try it on.");
  const described = entries.filter(({ kind, suspended }) => kind !== undefined && suspended !== undefined).length;
  const text = `It gives the kind and status of ${described} of ${counted(users.length, "user")}.`;
  return report(described >= users.length ? "ok" : "FAILED", name, text);
}

async function checkList({ id }: Target, { users }: Sample, { cloud, signal, report }: CheckContext): Promise<void> {
  const name = "directory list";
  const answer = await firstPages(cloud.directoryOf(id, signal), MAX_PAGES);
  if (answer instanceof ScanFailure)
    return report("FAILED", name, `${shareableMessage(answer)} Audits do not find suspended users.`);
  const listed = new Map(answer.pages.flat().map((entry) => [entry.id, entry]));
  const found = users.filter((user) => listed.get(user.id)?.suspended !== undefined).length;
  const suspended = [...listed.values()].filter((entry) => entry.suspended).length;
  const text = `It describes ${found} of ${counted(users.length, "member")}, and ${counted(suspended, "suspended user")}.`;
  if (users.length === 0 || (found === 0 && !answer.complete))
    return report("not tried", name, "There is no member to look for in it.");
  return report(found === users.length || !answer.complete ? "ok" : "FAILED", name, text);
}
