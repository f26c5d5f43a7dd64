import { AUDITS } from "../../api/names.ts";
import { DNS_SUBDOMAIN } from "../../api/spec.ts";
import { parseSpec } from "../../audit/spec/parse.ts";
import { specWarnings } from "../../audit/spec/warnings.ts";
import { InputError } from "../../support/errors.ts";
import { EXIT, type ExitCode } from "../exit.ts";
import type { AuditFlags } from "../options/audit-flags.ts";
import { countTargets, organizationFromEnvironment, specFromFlags } from "../options/target.ts";
import { serialize } from "../printers/serialize.ts";
import { print } from "../printers/stdout.ts";
import { printWarning } from "../printers/terminal.ts";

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
  for (const warning of specWarnings(parseSpec(spec))) printWarning(warning);
  const { apiVersion, kind } = AUDITS;
  await print([serialize({ apiVersion, kind, metadata: { name, namespace: flags.namespace }, spec }, "yaml")]);
  return EXIT.done;
}
