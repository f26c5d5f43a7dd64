// What must hold of every rule in the table.
import { describe, expect, test } from "vitest";
import { countFieldOf, RULE_FIELDS, violationOf } from "../../src/api/policy.ts";
import { RULES } from "../../src/audit/rules/table.ts";
import { inTermsOfFlags } from "../../src/audit/spec/flags.ts";
import { specWarnings } from "../../src/audit/spec/parse.ts";
import { peopleOf } from "../../src/audit/status/people.ts";
import { reportOfFailure, reportOfStatus } from "../../src/audit/status/report.ts";
import { ScanFailure } from "../../src/audit/failure.ts";
import { verdictOf } from "../../src/audit/status/verdict.ts";
import { renderPage } from "../../src/page/page.ts";
import { summarize } from "../../src/audit/status/summary.ts";
import { DAY, MINUTE } from "../../src/support/time.ts";
import { conditionsOf } from "../support/invariants.ts";
import { after, auditOf, cloudToken, NOW, onPage, scanned } from "../support/scanning.ts";

/** A value for each rule that the one token below breaks, and what its holder is told. */
const SETTINGS = {
  minProtectionLevel: ["SECURE_KEY_DPOP", /^Run yc init --dpop.*YubiKey\. Revoke each violating token at myaccount/],
  maxIdle: ["7d", /not used for 7d/],
  allowedClientIds: [["other"], /allowed client: other/],
  forbidSuspendedHolders: [true, /an administrator must revoke/],
  privileged: [
    { minProtectionLevel: "INSECURE_KEY_DPOP" },
    /^Run yc init --dpop, which binds your next token to a key\. Revoke/,
  ],
};
const ALL = Object.fromEntries(RULE_FIELDS.map((field) => [field, SETTINGS[field][0]]));

const scan = (policy, suspended = "forbidSuspendedHolders" in policy) =>
  scanned(
    auditOf({ organizationId: "o", policy }),
    () => [[cloudToken("t", { clientId: "yc.oauth.public-sdk", createdAt: NOW - 20 * DAY })]],
    {
      users: ["s"],
      rolesOf: () => [[{ roleId: "admin", resourceId: "o", resourceType: "" }]],
      entryOf: () => ({ suspended }),
    },
  );
const reportOf = (audit) => reportOfStatus(audit, audit.status, { earlier: [], now: NOW });
const rowsOf = (audit) => peopleOf([{ audit, tokens: audit.status.tokens }], NOW);

test("this file has a value for every rule", () => expect(Object.keys(SETTINGS)).toEqual(Object.keys(RULES)));

describe.for(RULE_FIELDS)("%s", (field) => {
  const violation = violationOf(field);
  const others = RULE_FIELDS.filter((each) => each !== field);

  test("can fail, is counted, and gives the same action to --by-user, the page and the Report", async () => {
    const audit = await scan({ [field]: ALL[field] });
    expect([conditionsOf(audit), audit.status.violationCounts]).toEqual([
      "Ready=True/Scanned Compliant=False/PolicyViolated",
      { [countFieldOf(violation)]: 1 },
    ]);
    const [{ action }] = rowsOf(audit);
    expect(action).toMatch(SETTINGS[field][1]);
    expect(reportOf(audit).results[0].message).toContain(action);
    expect(renderPage([{ audit, summary: summarize(audit) }], NOW)).toContain(onPage(action));
  });

  test("still holds under an exemption of every other rule", async () => {
    const audit = await scan({ ...ALL, exemptions: [{ subjectId: "s", reason: "r", rules: others }] });
    expect(audit.status).toMatchObject({
      violatingTokens: 1,
      violatingSubjects: 1,
      exemptTokens: 0,
      tokens: [{ waived: others.map(violationOf) }],
    });
    expect([audit.status.violationCounts, audit.status.tokens[0].exempt]).toEqual([
      { [countFieldOf(violation)]: 1 },
      undefined,
    ]);
    expect([rowsOf(audit)[0].violations, reportOf(audit).results]).toMatchObject([
      [violation],
      [{ result: "fail", rule: violation }],
    ]);
  });

  test("holds again in a stored status and a kept Report when its own exemption ends", async () => {
    const until = new Date(NOW + MINUTE).toISOString();
    const exemptions = [
      { subjectId: "s", reason: "r", rules: others },
      { tokenId: "t", reason: "r", rules: [field], until },
    ];
    const audit = await scan({ ...ALL, exemptions });
    expect([audit.status, verdictOf(audit, NOW), verdictOf(audit, NOW + MINUTE)]).toMatchObject([
      { violatingTokens: 0, violatingSubjects: 0, exemptTokens: 1, tokens: [{ exempt: true }] },
      "compliant",
      "stale",
    ]);
    const { status } = after(audit, { kind: "aged" }, NOW + MINUTE);
    expect(status).toMatchObject({ violatingTokens: 1, violatingSubjects: 1, exemptTokens: 0, newViolatingTokens: 1 });
    expect([status.violationCounts, status.caveats]).toEqual([{ [countFieldOf(violation)]: 1 }, undefined]);
    const kept = reportOfFailure(audit, reportOf(audit), new ScanFailure("CloudUnavailable", "why"), {
      earlier: [],
      now: NOW + MINUTE,
    });
    expect([kept.summary, kept.results[1]]).toMatchObject([
      { fail: 1, skip: 0 },
      { result: "fail", rule: violation },
    ]);
  });
});

test("a waiver that ends on a token that already violates changes only the counts by rule", async () => {
  const exemptions = [{ subjectId: "s", reason: "r", rules: ["maxIdle"], until: new Date(NOW + MINUTE).toISOString() }];
  const audit = await scan({ maxIdle: "7d", allowedClientIds: ["other"], exemptions });
  const { status } = after(audit, { kind: "aged" }, NOW + MINUTE);
  expect([status.violatingTokens, status.newViolatingTokens, status.violationCounts, status.tokens[0].waived]).toEqual([
    1,
    undefined,
    { idle: 1, clientNotAllowed: 1 },
    undefined,
  ]);
});

test("a suspended holder's action goes to an administrator, under any rule", async () =>
  expect(rowsOf(await scan({ maxIdle: "7d" }, true))[0].action).toMatch(
    /^This user is suspended, so an administrator/,
  ));

const withRoles = (...roles) => ({ privileged: { minProtectionLevel: "SECURE_KEY_DPOP", roles } });
const exempting = (policy, rules?) => ({ ...policy, exemptions: [{ subjectId: "s", reason: "r", rules }] });

test.for([
  [withRoles("Admin", "auditor", "organization-manager.auditor", "iot.admin", "ai.admin", "kms.admin"), []],
  [withRoles("iam.admn", "editr"), [/did you mean iam.admin/, /did you mean editor/]],
  [exempting({ maxIdle: "7d", forbidSuspendedHolders: true }), []],
  [withRoles("iam.serviceAccounts.keyAdmin", "iot.editor", "iam.auditor"), []],
  [exempting({ maxIdle: "7d", forbidSuspendedHolders: true }, ["maxIdle"]), []],
  [exempting({ forbidSuspendedHolders: true }), []],
  [exempting({ maxIdle: "7d" }, ["privileged"]), [/waives privileged, which this policy does not have/]],
] as any[])("the warnings about %j", ([policy, expected]) =>
  expect(specWarnings({ organizationId: "o", policy })).toEqual(expected.map((each) => expect.stringMatching(each))),
);

test.for([
  ["set spec.excludeYandexIdAccounts: true to accept that.", "add --exclude-yandex-id-accounts to accept that."],
  ["maxIdle cannot fail", "--max-idle cannot fail"],
  ["policy.privileged could not be checked.", "--privileged-min-protection-level could not be checked."],
  ["Check spec.filter and the id.", "Check --filter and the id."],
  [
    'the login "maxIdle" or maxIdle@example.com, and iam.userAccounts.x',
    'the login "maxIdle" or maxIdle@example.com, and iam.userAccounts.x',
  ],
])("for someone who gave flags, %j becomes %j", ([message, expected]) =>
  expect(inTermsOfFlags(message)).toBe(expected),
);
