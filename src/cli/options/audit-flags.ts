// The flags that stand for an audit's spec, for use in place of a manifest.
import type { Option } from "commander";
import type { SpecFlag } from "../../audit/rules/rule.ts";
import { POLICY_FLAGS, SPEC_FLAGS, TARGET_FLAGS } from "../../audit/spec/flags.ts";
import { BlankableOption, flag, RepeatableOption } from "./flags.ts";

/** The values of the target flags. Those of the policy flags stand beside them, under the names that their rules give. */
export interface AuditFlags {
  subjectId?: string;
  groupId?: string;
  organizationId?: string;
  user?: string[];
  filter?: string;
  excludeYandexIdAccounts?: boolean;
}

export function optionFor({ usage, description, repeatable }: SpecFlag): Option {
  if (repeatable) return new RepeatableOption(usage, description);
  return flag(usage, description, usage.endsWith("<level>") ? (text) => text.trim().toUpperCase() : undefined);
}

/** A blank filter selects every token, which `revoke` must not do because of an unset variable. */
export function auditFlags({ filterMayBeBlank }: { filterMayBeBlank: boolean }): Option[] {
  const targetOption = (each: SpecFlag): Option =>
    filterMayBeBlank && each.field === "filter" ? new BlankableOption(each.usage, each.description) : optionFor(each);
  return [
    ...TARGET_FLAGS.map((each) => targetOption(each).helpGroup("Target:")),
    ...POLICY_FLAGS.map((each) => optionFor(each).helpGroup("Policy:")),
  ];
}

/** The target and policy flags that were given, each with its value. */
export function givenSpecFlags(flags: AuditFlags): (SpecFlag & { value: unknown })[] {
  const all = SPEC_FLAGS.map((each) => ({
    ...each,
    value: (flags as Record<string, unknown>)[optionFor(each).attributeName()],
  }));
  return all.filter(({ value }) => value !== undefined);
}
