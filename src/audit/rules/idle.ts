import { TOKEN_DAYS } from "../../api/names.ts";
import { DAY } from "../../support/time.ts";
import { findToken, type CloudToken } from "../cloud.ts";
import { parseDuration, printDuration } from "../spec/times.ts";
import { REVOKE_OLD_TOKEN, type Rule } from "./rule.ts";

const lastUseOf = ({ lastUsedAt, createdAt }: CloudToken): number | undefined => lastUsedAt ?? createdAt;

export const idle: Rule<"maxIdle"> = {
  label: "Unused too long",
  explain: () => ["Unused too long"],
  action: (maxIdle) => [
    `Give up each token that you have not used ${maxIdle ? `for ${maxIdle}` : "lately"}.`,
    REVOKE_OLD_TOKEN,
  ],
  flags: [
    {
      usage: "--max-idle <duration>",
      description: "the longest that a token may go unused, as in 14d",
      field: "policy.maxIdle",
    },
  ],
  dependsOnClock: true,
  async recheck({ token }, cloud, signal) {
    const current = await findToken(token, cloud, signal);
    if (!current) return "The cloud no longer lists it.";
    return current.lastUsedAt === token.lastUsedAt ? undefined : "It has been used since the scan.";
  },
  compile(setting) {
    const maxIdle = parseDuration(setting);
    return {
      description: `Used within ${printDuration(maxIdle)}.`,
      // A token with neither time cannot be shown to be in use, so it does not pass.
      breaks: (token, _holder, now) => now - (lastUseOf(token) ?? -Infinity) > maxIdle,
      brokenSince(token) {
        const lastUse = lastUseOf(token);
        return lastUse === undefined ? undefined : lastUse + maxIdle;
      },
      doubt: (token) => (lastUseOf(token) === undefined ? "The cloud gives no time for it." : undefined),
      cannotFail: () =>
        maxIdle >= TOKEN_DAYS.live * DAY
          ? `a token expires after ${TOKEN_DAYS.live} days; choose a shorter time`
          : undefined,
      cannotBeChecked: () => undefined,
      uncheckedUsers: () => [],
      warnings: [],
    };
  },
};
