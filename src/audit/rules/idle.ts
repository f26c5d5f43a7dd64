import { TOKEN_DAYS } from "../../api/names.ts";
import { asMilliseconds, DAY, HOUR } from "../../support/time.ts";
import { findToken } from "../cloud.ts";
import { parseDuration, spellDuration } from "../spec/times.ts";
import { REVOKE_OLD_TOKEN, type Rule, type TokenFacts } from "./rule.ts";

export const lastUseOf = ({ lastUsedAt, createdAt }: TokenFacts): number | undefined =>
  asMilliseconds(lastUsedAt ?? createdAt);

export const idle: Rule<"maxIdle"> = {
  label: "Unused too long",
  explain: () => ["Unused too long"],
  action: (maxIdle) => [
    `Give up each token that you have not used ${maxIdle ? `for ${maxIdle}` : "lately"}.`,
    REVOKE_OLD_TOKEN,
  ],
  missingData: "The cloud gives no time for it.",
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
    return current.lastUsedAt === asMilliseconds(token.lastUsedAt) ? undefined : "It has been used since the scan.";
  },
  compile(setting) {
    const maxIdle = parseDuration(setting);
    return {
      description: `Used within ${spellDuration(maxIdle)}.`,
      judge(token, _holder, now) {
        const lastUse = lastUseOf(token);
        return lastUse === undefined ? "failOnMissingData" : now - lastUse > maxIdle ? "fail" : "pass";
      },
      brokenSince(token) {
        const lastUse = lastUseOf(token);
        return lastUse === undefined ? undefined : lastUse + maxIdle;
      },
      cannotFail: () =>
        maxIdle >= TOKEN_DAYS.live * DAY
          ? `a token expires after ${TOKEN_DAYS.live} days; choose a shorter time`
          : undefined,
      cannotBeChecked: () => undefined,
      warnings:
        maxIdle < HOUR
          ? [
              `maxIdle is ${spellDuration(maxIdle)}, so nearly every token is idle. The unit m is minutes; days are written as in 14d.`,
            ]
          : [],
    };
  },
};
