// Turns the target and policy flags into a spec.
import { trimId, type AuditSpec } from "../../api/spec.ts";
import { specProblems } from "../../audit/spec/parse.ts";
import { InputError } from "../../support/errors.ts";
import { looksLikeCredential } from "../../support/secrets.ts";
import { excerpt } from "../../support/text.ts";
import { hasYc, ycOrganization, type YcFlags } from "../clients/yc.ts";
import type { LoadedManifests } from "../manifests/load.ts";
import { printNote } from "../printers/terminal.ts";
import type { AuditFlags } from "./audit-flags.ts";

/** The spec field that each flag sets. */
const FIELDS: Record<keyof AuditFlags, string> = {
  subjectId: "subjectId",
  groupId: "groupId",
  organizationId: "organizationId",
  user: "users",
  filter: "filter",
  excludeYandexIdAccounts: "excludeYandexIdAccounts",
  minProtectionLevel: "policy.minProtectionLevel",
  maxIdle: "policy.maxIdle",
  allowedClientId: "policy.allowedClientIds",
  forbidSuspendedHolders: "policy.forbidSuspendedHolders",
  privilegedMinProtectionLevel: "policy.privileged.minProtectionLevel",
  privilegedRole: "policy.privileged.roles",
};
const KEYS = Object.keys(FIELDS) as (keyof AuditFlags)[];

function flagOf(key: string): string {
  return `--${key.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`)}`;
}

export function countTargets({ subjectId, groupId, organizationId }: AuditFlags): number {
  return [subjectId, groupId, organizationId].filter((id) => id !== undefined).length;
}

/** A manifest says everything itself, so a flag beside it would be ignored. */
export function assertNoAuditFlags(flags: AuditFlags): void {
  if (countTargets(flags) > 0) throw new InputError(ONE_TARGET);
  const key = KEYS.find((each) => flags[each] !== undefined);
  if (key) throw new InputError(`${flagOf(key)} does not go with -f; put it in the manifest's spec.${FIELDS[key]}`);
}

export const ONE_TARGET = "give exactly one of -f, --subject-id, --group-id and --organization-id";

/** The spec that flags stand for, where exactly one target is given. Its problems are named after the flags. */
export function specFromFlags(flags: AuditFlags & { interval?: string }): AuditSpec {
  const { subjectId, groupId, organizationId, user: users, filter, excludeYandexIdAccounts, interval } = flags;
  if (excludeYandexIdAccounts && subjectId !== undefined) {
    throw new InputError("--exclude-yandex-id-accounts needs --group-id or --organization-id");
  }
  const needsOrganization = (["user", "privilegedMinProtectionLevel"] as const).find((key) => flags[key] !== undefined);
  if (needsOrganization && organizationId === undefined) {
    throw new InputError(`${flagOf(needsOrganization)} needs --organization-id, and goes with no other target`);
  }
  if (flags.privilegedRole && flags.privilegedMinProtectionLevel === undefined) {
    throw new InputError("--privileged-role needs --privileged-min-protection-level");
  }
  const privileged = unlessEmpty({
    minProtectionLevel: flags.privilegedMinProtectionLevel,
    roles: flags.privilegedRole,
  });
  const { minProtectionLevel, maxIdle, allowedClientId: allowedClientIds, forbidSuspendedHolders } = flags;
  const policy = unlessEmpty({ minProtectionLevel, maxIdle, allowedClientIds, forbidSuspendedHolders, privileged });
  const spec = { subjectId, groupId, organizationId, users, filter, excludeYandexIdAccounts, interval, policy };

  const problems = specProblems(spec).map(({ path, message }) => {
    const field = path.filter((step) => typeof step === "string").join(".");
    return `${flagOf(KEYS.find((key) => FIELDS[key] === field) ?? field)}: ${message}`;
  });
  if (problems.length > 0) throw new InputError(problems.join("\n"));
  return spec as AuditSpec;
}

function unlessEmpty<T extends object>(fields: T): T | undefined {
  return Object.values(fields).some((value) => value !== undefined) ? fields : undefined;
}

/** The one audit that flags stand for, in the shape of loaded manifests. */
export function auditFromFlags(name: string, flags: AuditFlags): LoadedManifests {
  return { audits: [{ metadata: { name, generation: 1 }, spec: specFromFlags(flags) }], notes: [], files: [] };
}

export function organizationFromEnvironment(): string | undefined {
  const id = trimId(process.env.YC_ORGANIZATION_ID ?? "");
  if (looksLikeCredential(id)) throw new InputError("YC_ORGANIZATION_ID looks like a credential, so it is not shown");
  return id === "" ? undefined : named(id, "YC_ORGANIZATION_ID");
}

/** The organization that Terraform or yc would use. Throws an InputError if yc fails. */
export async function defaultOrganization(flags: YcFlags): Promise<string | undefined> {
  const fromEnvironment = organizationFromEnvironment();
  if (fromEnvironment !== undefined || (!hasYc() && flags.ycProfile === undefined)) return fromEnvironment;
  const id = await ycOrganization(flags);
  return id === undefined ? undefined : named(id, "yc's profile");
}

function named(id: string, source: string): string {
  printNote(`using the organization ${excerpt(id, 60)} from ${source}`);
  return id;
}
