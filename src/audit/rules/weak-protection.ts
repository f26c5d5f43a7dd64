import { MIN_LEVELS, PROTECTION_LEVELS, strength, type ProtectionLevel } from "../../api/names.ts";
import { excerpt } from "../../support/text.ts";
import { asMilliseconds } from "../../support/time.ts";
import type { Term } from "../spec/filter.ts";
import { REVOKE_OLD_TOKEN, REVOKE_TOKEN, type Rule } from "./rule.ts";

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

const YC_CLIENT = "yc.oauth.public-sdk";
export const BIND_IF_STILL_USED = "Run yc init --dpop only on a device that still uses it.";
export const KEY_IF_STILL_USED = "Keep the new key on a YubiKey because a hardware key is required.";

export const weakProtection: Rule<"minProtectionLevel"> = {
  label: "Weak protection",
  explain: ({ protectionLevel }) => [WEAKNESS[protectionLevel] ?? "Its protection is unknown"],
  action(min = MIN_LEVELS[0], { clientId }, passing) {
    const isReplaced = passing.some(
      (other) => other.clientId === clientId && strength(other.protectionLevel) >= strength(min),
    );
    const needsHardware = min === "SECURE_KEY_DPOP";
    if (clientId !== YC_CLIENT) {
      const client = clientId ? `the application "${excerpt(clientId, 100)}"` : "the application that holds this token";
      const step = isReplaced
        ? `You already have a token of ${client} that passes.`
        : `Only ${client} can bind its tokens to a key, so ask its owner for that, or stop using it.`;
      return [
        ...(needsHardware ? ["A hardware key, such as a YubiKey, is required."] : []),
        step,
        isReplaced ? REVOKE_OLD_TOKEN : REVOKE_TOKEN,
      ];
    }
    if (isReplaced) return [REVOKE_OLD_TOKEN, BIND_IF_STILL_USED, ...(needsHardware ? [KEY_IF_STILL_USED] : [])];
    const yubiKey = needsHardware ? ["Choose to keep the key on a YubiKey."] : [];
    return ["Run yc init --dpop, which binds your next token to a key.", ...yubiKey, REVOKE_TOKEN];
  },
  missingData: "Its protection level is not known.",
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
    judge({ protectionLevel }) {
      // An unknown level counts as missing data, so `revoke` withholds the token. Otherwise a new level in the cloud
      // would make it revoke everyone's tokens.
      if (protectionLevel === "PROTECTION_LEVEL_UNSPECIFIED") return "failOnMissingData";
      return strength(protectionLevel) < strength(min) ? "fail" : "pass";
    },
    brokenSince: ({ createdAt }) => asMilliseconds(createdAt),
    cannotFail: (filter) =>
      levelsAdmittedBy(filter).every((level) => strength(level) >= strength(min))
        ? "the filter admits only levels that it allows"
        : undefined,
    cannotBeChecked: () => undefined,
    warnings: [],
  }),
};

export function atLeast(level: ProtectionLevel): string {
  return LEVEL_WORDS[level] + (level === "SECURE_KEY_DPOP" ? "" : " or better");
}

export function levelsAdmittedBy(filter: Term[]): ProtectionLevel[] {
  const terms = filter.filter(({ field }) => field === "protection_level");
  return PROTECTION_LEVELS.filter((level) => terms.every(({ values }) => values.includes(level)));
}
