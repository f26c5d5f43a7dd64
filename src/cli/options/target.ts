// Turns the target and policy flags into a spec.
import { trimId } from "../../api/names.ts";
import type { AuditSpec } from "../../api/spec.ts";
import { whyNotRoleIds } from "../../audit/rules/privileged-holder.ts";
import { flagFor, flagName, inTermsOfFlags } from "../../audit/spec/flags.ts";
import { specProblems, type SourcedAudit } from "../../audit/spec/parse.ts";
import { InputError } from "../../support/errors.ts";
import { looksLikeCredential } from "../../support/secrets.ts";
import { excerpt } from "../../support/text.ts";
import { hasYc, ycOrganization, type YcFlags } from "../clients/yc.ts";
import { io } from "../io.ts";
import type { LoadedManifests } from "../manifests/load.ts";
import { printNote } from "../printers/output.ts";
import { givenSpecFlags, type AuditFlags } from "./audit-flags.ts";

export function countTargets({ subjectId, groupId, organizationId }: AuditFlags): number {
  return [subjectId, groupId, organizationId].filter((id) => id !== undefined).length;
}

/** A manifest says everything itself, so a flag beside it would be ignored. */
export function assertNoAuditFlags(flags: AuditFlags): void {
  if (countTargets(flags) > 0) throw new InputError(ONE_TARGET);
  const [given] = givenSpecFlags(flags);
  if (given)
    throw new InputError(`${flagName(given)} does not go with -f; put it in the manifest's spec.${given.field}`);
}

export const ONE_TARGET = "give exactly one of -f, --subject-id, --group-id and --organization-id";

/** The spec that flags stand for, where exactly one target is given. Its problems are named after the flags. */
export function specFromFlags(flags: AuditFlags & { interval?: string }): AuditSpec {
  const given = givenSpecFlags(flags);
  if (flags.excludeYandexIdAccounts && flags.subjectId !== undefined) {
    throw new InputError("--exclude-yandex-id-accounts needs --group-id or --organization-id");
  }
  const needsOrganization = given.find(({ field }) => /^(users|policy\.privileged\.)/.test(field));
  if (needsOrganization && flags.organizationId === undefined) {
    throw new InputError(`${flagName(needsOrganization)} needs --organization-id, and goes with no other target`);
  }
  const spec: Record<string, unknown> = {};
  for (const { field, value } of given) setField(spec, field.split("."), value);
  if (flags.interval !== undefined) spec.interval = flags.interval;

  const problems = specProblems(spec).map(({ path, message }) => {
    const field = path.filter((step) => typeof step === "string").join(".");
    const name = flagFor(field) ?? `--${field}`;
    const sibling = given.find((each) => each.field.startsWith(field.replace(/\w+$/, "")));
    return sibling && !given.some((each) => each.field === field) && flagFor(field)
      ? `${flagName(sibling)} needs ${name}`
      : `${name}: ${inTermsOfFlags(message)}`;
  });
  const notARole = problems.length === 0 && whyNotRoleIds((spec as AuditSpec).policy?.privileged?.roles);
  if (notARole) problems.push(`--privileged-role: ${notARole}`);
  if (problems.length > 0) throw new InputError(problems.join("\n"));
  return spec;
}

function setField(object: Record<string, unknown>, [key = "", ...rest]: string[], value: unknown): void {
  if (rest.length === 0) object[key] = value;
  else setField((object[key] ??= {}) as Record<string, unknown>, rest, value);
}

/** The one audit that flags stand for, in the shape of loaded manifests. */
export function auditFromFlags(name: string, flags: AuditFlags): LoadedManifests {
  const audit: SourcedAudit = {
    metadata: { name, generation: 1 },
    spec: specFromFlags(flags),
    source: { kind: "flags" },
  };
  return { audits: [audit], notes: [], slips: [], unquotedDates: [] };
}

export function organizationFromEnvironment(): string | undefined {
  const id = trimId(io().env.YC_ORGANIZATION_ID ?? "");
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
