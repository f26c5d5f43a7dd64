import { AUDITS } from "../../api/names.ts";
import { DNS_SUBDOMAIN } from "../../api/spec.ts";
import { inTermsOfFlags } from "../../audit/spec/flags.ts";
import { specWarnings } from "../../audit/spec/parse.ts";
import { EXIT, type ExitCode } from "../../audit/status/verdict.ts";
import { InputError } from "../../support/errors.ts";
import type { AuditFlags } from "../options/audit-flags.ts";
import { countTargets, organizationFromEnvironment, specFromFlags } from "../options/target.ts";
import { serialize } from "../printers/list.ts";
import { print, printWarning } from "../printers/output.ts";

interface InitFlags extends AuditFlags {
  namespace?: string;
  interval?: string;
}

export async function run(name: string, flags: InitFlags): Promise<ExitCode> {
  if (name.length > 253 || !new RegExp(DNS_SUBDOMAIN).test(name)) {
    throw new InputError("the audit's name must be lower-case letters, digits, - and ., as in admin-tokens");
  }
  const targeted = countTargets(flags) > 0 ? flags : { ...flags, organizationId: organizationFromEnvironment() };
  if (countTargets(targeted) !== 1) {
    throw new InputError(
      'give exactly one of --subject-id, --group-id and --organization-id, as in --organization-id "$(yc config get organization-id)"',
    );
  }
  const spec = specFromFlags(targeted);
  for (const warning of specWarnings(spec)) printWarning(inTermsOfFlags(warning));
  const { apiVersion, kind } = AUDITS;
  await print([serialize({ apiVersion, kind, metadata: { name, namespace: flags.namespace }, spec }, "yaml")]);
  return EXIT.done;
}
