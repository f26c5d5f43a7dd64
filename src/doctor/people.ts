// Checks what an audit by name needs, and what the rule for privileged holders needs.
import type { User } from "../audit/cloud.ts";
import { ScanFailure } from "../audit/failure.ts";
import { askDirectory } from "../audit/scan/directory.ts";
import { RoleLookup } from "../audit/scan/roles.ts";
import { UserNames } from "../audit/scan/user-names.ts";
import type { ParsedSpec } from "../audit/spec/parse.ts";
import { ROLES } from "../yandex/api/errors.ts";
import { firstPages, orFailure, shareableMessage, type CheckContext } from "./check.ts";
import type { Grant, Sample } from "./roles.ts";

/** A failure is only a note unless the policy has the rule, because no other audit makes this call. */
export async function checkAccessAnalyzer(
  { target, policy }: ParsedSpec,
  sample: Sample,
  grant: Grant,
  { cloud, signal, report }: CheckContext,
): Promise<void> {
  const name = "privileged holders";
  const user = sample.samples[0]?.user ?? sample.users[0];
  if (!user) return report("not tried", name, `There is no user to try ${ROLES.listRoles} on.`);
  const roles = await orFailure(new RoleLookup(cloud, target.id, undefined).privilegedRolesOf(user.id, signal));
  if (!(roles instanceof ScanFailure)) return report("ok", name, `${ROLES.listRoles} reads a user's roles.`);
  const fix = roles.isDenial ? ` To grant it: ${grant(ROLES.listRoles)}` : "";
  const text = `A user's roles cannot be read. ${shareableMessage(roles)} Only policy.privileged needs this, with the role ${ROLES.listRoles}.${fix}`;
  report(policy?.spec.privileged ? "FAILED" : "note", name, text);
}

/** Names a value by its position, since the report must hold nobody's name. */
export async function checkNames(
  names: string[],
  organizationId: string,
  { cloud, signal, report }: CheckContext,
): Promise<void> {
  const members = await firstPages(cloud.users({ kind: "organization", id: organizationId }, signal));
  if (members instanceof ScanFailure) return report("not tried", "users by name", "The members cannot be listed.");
  const directory = await orFailure(askDirectory(cloud.directoryOf(organizationId, signal)));
  const entries: User[] = "entries" in directory ? [...directory.entries.values()] : [];
  const lookup = new UserNames(names);
  for (const user of [...members.pages.flat(), ...entries]) lookup.see(user);
  const unknown = lookup.result().flatMap(({ name, ids }) => (ids.length === 0 ? names.indexOf(name) + 1 : []));
  if (unknown.length === 0) return report("ok", "users by name", "Each name matches a user.");
  report(
    "FAILED",
    "users by name",
    `Nobody matches --user number ${unknown.join(", ")}. token-audit scan shows the closest match.`,
  );
}
