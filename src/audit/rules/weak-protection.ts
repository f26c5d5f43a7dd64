import { MIN_LEVELS, PROTECTION_LEVELS, strength, type ProtectionLevel } from "../../api/names.ts";
import type { Term } from "../spec/filter.ts";
import { REVOKE_OLD_TOKEN, type Rule } from "./rule.ts";

export const LEVEL_WORDS: Record<ProtectionLevel, string> = {
  NO_PROTECTION: "No key",
  INSECURE_KEY_DPOP: "Copyable key",
  SECURE_KEY_DPOP: "Hardware key",
  PROTECTION_LEVEL_UNSPECIFIED: "Unknown protection",
};

const WEAKNESS: Partial<Record<ProtectionLevel, string>> = {
  NO_PROTECTION: "A copy works anywhere",
  INSECURE_KEY_DPOP: "Its key can be copied",
};

export const weakProtection: Rule<"minProtectionLevel"> = {
  label: "Weak protection",
  explain: ({ protectionLevel }) => [WEAKNESS[protectionLevel] ?? "Its protection is unknown"],
  action: (min) => [
    "Run yc init --dpop, which binds your next token to a key.",
    ...(min === "SECURE_KEY_DPOP" ? ["Choose to keep the key on a YubiKey."] : []),
    REVOKE_OLD_TOKEN,
  ],
  flags: [
    {
      usage: "--min-protection-level <level>",
      description: MIN_LEVELS.join(" or "),
      field: "policy.minProtectionLevel",
    },
  ],
  dependsOnClock: false,
  recheck: "cannotChange",
  compile: (min) => ({
    description: `${atLeast(min)}.`,
    breaks: ({ protectionLevel }) => strength(protectionLevel) < strength(min),
    brokenSince: ({ createdAt }) => createdAt,
    // A level that the cloud adds must not sign everyone out.
    doubt: ({ protectionLevel }) =>
      protectionLevel === "PROTECTION_LEVEL_UNSPECIFIED" ? "Its protection level is not known." : undefined,
    cannotFail: (filter) =>
      levelsAdmittedBy(filter).every((level) => strength(level) >= strength(min))
        ? "the filter admits only levels that it allows"
        : undefined,
    cannotBeChecked: () => undefined,
    uncheckedUsers: () => [],
    warnings: [],
  }),
};

export function atLeast(level: ProtectionLevel): string {
  return LEVEL_WORDS[level] + (level === "SECURE_KEY_DPOP" ? "" : " or better");
}

function levelsAdmittedBy(filter: Term[]): ProtectionLevel[] {
  const terms = filter.filter(({ field }) => field === "protection_level");
  return PROTECTION_LEVELS.filter((level) => terms.every(({ values }) => values.includes(level)));
}
