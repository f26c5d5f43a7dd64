// Which audits `revoke` acts on: those of its manifests, or the one that its flags stand for.
import { withParsedSpec, type ParsedAudit } from "../../audit/spec/parse.ts";
import { InputError } from "../../support/errors.ts";
import type { AuditFlags } from "../options/audit-flags.ts";
import { assertNoAuditFlags, auditFromFlags, countTargets, ONE_TARGET } from "../options/target.ts";
import { printNote } from "../printers/output.ts";
import { loadManifests } from "./load.ts";

export interface RevokeInput extends AuditFlags {
  filename?: string[];
  all?: boolean;
  yes?: boolean;
}

export async function auditsToRevokeFor(flags: RevokeInput): Promise<ParsedAudit[]> {
  const { filename, all } = flags;
  if (
    all &&
    (filename || flags.groupId !== undefined || (flags.user?.length ?? 0) + Number(flags.subjectId !== undefined) !== 1)
  ) {
    throw new InputError("--all needs exactly one user: give --subject-id ID, or --organization-id ID and one --user");
  }
  if (filename) {
    // Here --user narrows the plan after the scan, so the manifests stay as they are.
    assertNoAuditFlags({ ...flags, user: undefined });
    return fromManifests(filename, flags.yes === true);
  }
  if (countTargets(flags) !== 1) throw new InputError(`${ONE_TARGET}; revoke never guesses an organization`);
  const audits = auditFromFlags("revoke", flags).audits.map(withParsedSpec);
  const hasPolicy = audits.some(({ spec }) => spec.policy);
  if (all && (hasPolicy || flags.filter !== undefined)) {
    throw new InputError("--all revokes every live token of one user, and goes with no policy and no filter");
  }
  if (!all && !hasPolicy) {
    throw new InputError("nothing says what to revoke: give a policy flag such as --max-idle, or --all for one user");
  }
  return audits;
}

async function fromManifests(paths: string[], yes: boolean): Promise<ParsedAudit[]> {
  const manifests = await loadManifests(paths, "revoke");
  if (manifests.slips.length > 0) {
    throw new InputError(
      ["nothing is revoked, because the manifests may not say what was meant:", ...manifests.slips].join("\n"),
    );
  }
  // An audit that was not read as it will be applied may be missing an exemption.
  const doubts = manifests.notes;
  if (yes && doubts.length > 0) {
    throw new InputError(
      ["nothing is revoked, because the audits may not be in their final form:", ...doubts].join("\n"),
    );
  }
  for (const doubt of doubts) printNote(doubt);
  if (doubts.length > 0) printNote("--yes would revoke nothing, because the audits may not be in their final form");
  for (const { metadata, spec } of manifests.audits) {
    if (spec.suspend) printNote(`${metadata.name} is suspended, and is skipped; its exemptions still hold`);
    else if (!spec.policy) {
      throw new InputError(
        `${metadata.name} has no policy, so nothing says what to revoke; add one, or leave the audit out`,
      );
    }
  }
  return manifests.audits.map(withParsedSpec);
}
