import type { RuleField } from "../../api/policy.ts";
import { clientNotAllowed } from "./client-not-allowed.ts";
import { holderSuspended } from "./holder-suspended.ts";
import { idle } from "./idle.ts";
import { privilegedHolder } from "./privileged-holder.ts";
import type { Rule } from "./rule.ts";
import { weakProtection } from "./weak-protection.ts";

/** The type makes the compiler refuse a field of the policy's schema that has no rule. */
export const RULES: { [F in RuleField]: Rule<F> } = {
  minProtectionLevel: weakProtection,
  maxIdle: idle,
  allowedClientIds: clientNotAllowed,
  forbidSuspendedHolders: holderSuspended,
  privileged: privilegedHolder,
};
