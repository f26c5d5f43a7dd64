import { trimId } from "../../api/names.ts";
import { excerpt } from "../../support/text.ts";
import { asMilliseconds } from "../../support/time.ts";
import { REVOKE_OLD_TOKEN, type Rule } from "./rule.ts";

export const clientNotAllowed: Rule<"allowedClientIds"> = {
  label: "Client not allowed",
  explain: () => ["Client not allowed"],
  action: (ids = []) => [
    `Sign in only with an allowed client${ids.length > 0 ? `: ${excerpt(ids.join(", "))}` : ""}.`,
    REVOKE_OLD_TOKEN,
  ],
  missingData: "The cloud names no client for it.",
  flags: [
    {
      usage: "--allowed-client-id <id>",
      description: "allow only this OAuth client",
      field: "policy.allowedClientIds",
      repeatable: true,
    },
  ],
  dependsOnClock: false,
  recheck: "cannotChange",
  compile(setting) {
    const allowed = setting.map(trimId);
    return {
      description: `Client is ${allowed.join(" or ")}.`,
      judge: ({ clientId }) => (allowed.includes(clientId) ? "pass" : clientId ? "fail" : "failOnMissingData"),
      brokenSince: ({ createdAt }) => asMilliseconds(createdAt),
      cannotFail: (filter) =>
        filter.some(({ field, values }) => field === "client_id" && values.every((id) => allowed.includes(id)))
          ? "the filter admits only a client that it allows"
          : undefined,
      cannotBeChecked: () => undefined,
      warnings: [],
    };
  },
};
