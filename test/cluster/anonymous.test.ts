// Events and logs have many readers, so they never hold a person's name or address.
import { expect } from "vitest";
import { refuse, token } from "../support/cloud.ts";
import { until } from "../support/process.ts";
import { test } from "../support/world.ts";

const STRICT = { minProtectionLevel: "SECURE_KEY_DPOP" };
const person = (id, fields = {}) => ({
  id,
  name: `secret-${id}`,
  email: `secret.${id}@example.com`,
  tokens: [token(`t-${id}`)],
  ...fields,
});

test("every Event and log line of the operator leaves people unnamed", async ({ world }) => {
  const subjects = [
    person("weak"),
    person("unread", { error: "PERMISSION_DENIED" }),
    person("no-roles", { rolesError: "PERMISSION_DENIED" }),
    person("owner", { type: "yandexId", tokens: [] }),
    person("twin", { email: "secret.weak@example.com" }),
  ];
  world.cloud.load({ subjects, organizations: [{ id: "o", members: subjects.map(({ id }) => id) }] });
  const operator = await world.operator({ flags: ["--log-level=trace"] });
  const exemptions = [{ tokenId: "secret.weak@example.com", reason: "secret-weak", until: "2099-01-01" }];
  const users = [
    "secret.weak@example.com",
    "secret.waek@example.com",
    "secret-no-roles",
    "secret-unread",
    "secret-owner",
  ];
  const organization = { organizationId: "o", users };
  await world.scanned("no-policy", organization);
  await world.scanned("nothing", { subjectId: "owner" });
  const { status } = await world.scanned("a", {
    ...organization,
    report: true,
    policy: { ...STRICT, privileged: STRICT, exemptions },
  });
  expect(JSON.stringify(status.caveats)).toMatch(/did you mean secret.weak@example.com.*secret.no-roles@example.com/);

  await world.scanned("b", { subjectId: "weak", policy: STRICT });
  world.cloud.fault = ({ subjectId }) =>
    subjectId && refuse("FAILED_PRECONDITION", "secret.weak@example.com is locked");
  await world.rescan("b");
  world.cloud.fault = undefined;
  world.cloud.load({ subjects: [person("weak", { tokens: [token("strong", "SECURE_KEY_DPOP")] })] });
  await world.rescan("b");
  await world.edit("no-policy", { suspend: true });
  const patch = (resource) =>
    world.cluster.api("PATCH", `${world.path("b")}/${resource}?dryRun=All`, { status: { totalTokens: 9 } });
  await world.deny("refreshtokenaudits/status", "ask secret.weak@example.com", () => patch("status"));
  await world.annotate("b", { "tokenaudit.dev/requestedAt": "denied" });

  const reasons = [
    ...["Scanned", "Recovered", "NoViolations", "PartialScan", "NothingChecked", "RuleNotChecked", "UnprotectedTokens"],
    ...["PolicyViolated", "CloudRefused", "ReportFailed", "StatusWriteFailed"],
  ];
  const events = () => world.kubectl("get", "events", "-o", "json");
  await until("every kind of Event", () =>
    events().then((all) => reasons.every((reason) => all.includes(`"${reason}"`))),
  );
  expect(((await events()) + operator.stdout + operator.stderr).match(/.{0,80}(secret|@example).{0,80}/g)).toBeNull();
});
