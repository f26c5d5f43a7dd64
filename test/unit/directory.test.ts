// Who the users are, and scans that checked nothing: the audit core and the real client, against the emulator.
import { describe, expect, onTestFinished, test } from "vitest";
import { runAudit } from "../../src/audit/run.ts";
import { verdictOnAttempt } from "../../src/audit/status/verdict.ts";
import { connectTo, refuse, startCloud, token } from "../support/cloud.ts";
import { condition } from "../support/invariants.ts";
import { after, auditOf } from "../support/scanning.ts";

const strict = { minProtectionLevel: "SECURE_KEY_DPOP" };
const offboarding = { forbidSuspendedHolders: true };
const secure = (id, rest = {}) => token(id, "SECURE_KEY_DPOP", rest);
const asksDirectory = ({ method }) => method.endsWith("Directory");
const directoryAnswers = (answer) => (call) => (asksDirectory(call) ? answer(call) : undefined);

const SUBJECTS = [
  { id: "active", name: "active@example.com", tokens: [secure("a")] },
  { id: "empty" },
  { id: "local", type: "localUser" },
  { id: "gone", name: "gone@example.com", status: "SUSPENDED", tokens: [secure("g")] },
  { id: "long-gone", status: "SUSPENDED", tokens: [secure("l", { expiresAt: "2020-01-01T00:00:00Z" })] },
  { id: "silent", type: "yandexId" },
  { id: "denied", type: "yandexId", error: "PERMISSION_DENIED" },
  { id: "listed", type: "yandexId", tokens: [token("weak")] },
  { id: "forbidden", error: "PERMISSION_DENIED" },
  { id: "robot", type: "serviceAccount" },
];

/** One scan in a cloud whose group g and organization o both have these members. */
async function audited(spec, members: string[] = [], fault?, subjects: any[] = SUBJECTS) {
  const cloud = await startCloud();
  onTestFinished(() => cloud.emulator.close());
  cloud.load({ subjects, groups: [{ id: "g", members }], organizations: [{ id: "o", members }] });
  cloud.fault = fault;
  const before = auditOf(spec);
  const openCloud = () => connectTo(cloud.endpoint);
  const outcome = await runAudit(before.parsed, {
    openCloud,
    keep: { mostSevere: 9 },
    clock: Date.now,
    signal: AbortSignal.any([]),
  });
  const audit = after(before, { ...outcome, limits: { tokens: 9, bytes: Infinity } }, Date.now());
  const [ready, compliant] = ["Ready", "Compliant"].map((type) => condition(audit, type));
  return {
    status: audit.status,
    message: ready.message,
    compliant,
    gist: `${ready.reason} ${compliant?.status}/${compliant?.reason} ${verdictOnAttempt(audit)}`,
    lookups: cloud.calls.filter(asksDirectory),
  };
}

const CLEAN = "Scanned True/NoViolations compliant";
const VIOLATED = "Scanned False/PolicyViolated violating";
const PARTIAL = "PartialScan Unknown/PartialScan incomplete";
const UNCHECKED = "RuleNotChecked Unknown/RuleNotChecked incomplete";
const NOTHING = "NothingChecked Unknown/NothingChecked incomplete";

describe("an audit that could not have found a token", () => {
  const emptyList = ({ method }) => (method === "listTokens" ? {} : undefined);
  const unknownFails = (call) => emptyList(call) ?? refuse("NOT_FOUND");
  test.each([
    ["everyone is excluded", { groupId: "g", excludeSubjects: ["active"] }, ["active"], undefined, /no user to scan/],
    ["the group is empty", { groupId: "g" }, [], undefined, /no user to scan/],
    ["the members are robots", { organizationId: "o" }, ["robot"], undefined, /no user to scan/],
    ["only Yandex ID is left", { groupId: "g", excludeYandexIdAccounts: true }, ["silent"], undefined, /no user/],
    ["the directory leaves out a mistyped id", { subjectId: "typo" }, [], emptyList, /knows no user/],
    ["the directory fails on a mistyped id", { subjectId: "typo" }, [], unknownFails, /knows no user/],
    ["the subject is a robot", { subjectId: "robot" }, [], undefined, /not a user/],
    ["the subject is a Yandex ID account", { subjectId: "silent" }, [], undefined, /Yandex ID/],
    [
      "the filter contradicts itself",
      { subjectId: "active", filter: "clientId=a AND clientId=b" },
      [],
      undefined,
      /contradict/,
    ],
    [
      "the levels of a filter exclude each other",
      { groupId: "g", filter: "protection_level IN (NO_PROTECTION) AND protection_level=SECURE_KEY_DPOP" },
      ["active"],
      undefined,
      /contradict/,
    ],
  ] as any[])("says so where %s", async (_, spec, members, fault, cause) => {
    const judged = await audited({ ...spec, policy: strict }, members, fault);
    const counted = await audited(spec, members, fault);
    expect([judged.gist, counted.gist]).toEqual([
      "NothingChecked Unknown/NothingChecked incomplete",
      "NothingChecked undefined/undefined incomplete",
    ]);
    for (const text of [judged.compliant.message, judged.message, counted.message]) expect(text).toMatch(cause);
  });

  test.each(["empty", "local"])("is not one of the real user %s, who has no tokens", async (subjectId) =>
    expect((await audited({ subjectId, policy: strict })).gist).toBe(CLEAN),
  );
});

describe.each([{ groupId: "g" }, { organizationId: "o" }])("Yandex ID members of %j", (target) => {
  const spec = { ...target, policy: strict };
  const members = ["active", "silent", "denied"];

  test("make the scan partial, and the message gives the way to accept that", async () => {
    const { gist, status, message } = await audited(spec, members);
    expect([gist, message]).toEqual([PARTIAL, expect.stringContaining("add its id to spec.excludeSubjects")]);
    const unreadableSubjects = ["denied", "silent"].map((subjectId) => ({ subjectId, reason: "YandexIdAccount" }));
    expect(status.subjects).toEqual({ total: 3, scanned: 1, unreadable: 2, unreadableSubjects });
  });

  test("can be left out, and are counted", async () => {
    const { gist, status } = await audited({ ...spec, excludeYandexIdAccounts: true }, members);
    expect([gist, status.subjects]).toMatchObject([CLEAN, { total: 1, scanned: 1, excludedYandexIdAccounts: 2 }]);
  });

  test("are judged like anyone else where the cloud lists their tokens", async () =>
    expect((await audited({ ...spec, excludeYandexIdAccounts: true }, ["listed"])).gist).toBe(VIOLATED));

  test("are not left out for a denial that follows a page of tokens", async () => {
    const fault = ({ subjectId, pageToken }) =>
      subjectId === "denied" && !pageToken ? { refreshTokens: [{ id: "t" }], nextPageToken: "1" } : undefined;
    const { status } = await audited({ ...spec, excludeYandexIdAccounts: true }, members, fault);
    expect(status.subjects.unreadableSubjects).toEqual([{ subjectId: "denied", reason: "PermissionDenied" }]);
  });

  test("do not hide a role that is missing for everyone", async () =>
    expect((await audited({ ...spec, excludeYandexIdAccounts: true }, ["silent", "forbidden"])).gist).toBe(
      "PermissionDenied Unknown/ScanFailed failing",
    ));
});

describe("suspended users", () => {
  const members = ["active", "gone", "long-gone"];

  test("are scanned in an organization although its member list leaves them out, unless excluded", async () => {
    const { gist, status } = await audited({ organizationId: "o", policy: offboarding }, members);
    expect([gist, status.subjects.total, status.violatingTokens]).toEqual([VIOLATED, 3, 1]);
    expect(status.tokens[0]).toMatchObject({ subjectName: "gone@example.com", violations: ["HolderSuspended"] });
    expect((await audited({ organizationId: "o" }, members)).status.totalTokens).toBe(3);
    expect((await audited({ organizationId: "o", policy: offboarding, excludeSubjects: ["gone"] }, members)).gist).toBe(
      CLEAN,
    );
  });

  test.each([
    ["gone", offboarding, VIOLATED, 1],
    ["gone", { ...offboarding, exemptions: [{ subjectId: "gone", reason: "r" }] }, VIOLATED, 1],
    [
      "gone",
      { ...offboarding, exemptions: [{ subjectId: "gone", reason: "r", rules: ["forbidSuspendedHolders"] }] },
      CLEAN,
      1,
    ],
    ["gone", strict, CLEAN, 0],
    ["long-gone", offboarding, CLEAN, 1],
    ["active", offboarding, CLEAN, 1],
    ["empty", offboarding, CLEAN, 1],
  ])("the subject %s under %j is %s after %i lookups", async (subjectId, policy, expected, count) => {
    const { gist, lookups } = await audited({ subjectId, policy });
    expect([gist, lookups.length]).toEqual([expected, count]);
  });

  test("are found in a group whose list has them; where it does not, the message warns", async () => {
    const whole = ({ method }) => (method === "listGroup" ? { members: [{ subjectId: "gone" }] } : undefined);
    expect((await audited({ groupId: "g", policy: offboarding }, [], whole)).gist).toBe(
      "RuleNotChecked False/PolicyViolated incomplete",
    );
    const { message, status, gist } = await audited({ groupId: "g", policy: offboarding }, members);
    expect(gist).toBe(UNCHECKED);
    expect([message, status.tokens[0].subjectName]).toEqual([
      expect.stringContaining("may leave out suspended users"),
      "active@example.com",
    ]);
  });
});

describe.each([{ subjectId: "empty" }, { groupId: "g" }, { organizationId: "o" }])(
  "the directory, for %j,",
  (target) => {
    const members = ["active", "silent"];

    test.each(["PERMISSION_DENIED", "UNIMPLEMENTED", "INVALID_ARGUMENT", "FAILED_PRECONDITION"])(
      "may refuse with %s: the result is incomplete, and names the role",
      async (code) => {
        const fault = directoryAnswers(() => refuse(code));
        const { gist, message } = await audited({ ...target, policy: strict }, members, fault);
        const incomplete = "subjectId" in target ? NOTHING : PARTIAL;
        expect([gist, message]).toEqual([
          incomplete,
          expect.stringMatching(/Not checked: .*organization-manager.users.viewer/),
        ]);
        expect((await audited({ ...target, policy: offboarding }, members, fault)).gist).toBe(incomplete);
        expect((await audited(target, members, fault)).status.verdict).toBe("incomplete");
      },
    );

    test.each([
      ["INTERNAL", "CloudUnavailable"],
      ["UNAUTHENTICATED", "Unauthenticated"],
    ])("fails the scan with %s", async (code, reason) => {
      const fault = directoryAnswers(() => refuse(code));
      expect((await audited({ ...target, policy: strict }, members, fault)).gist).toBe(
        `${reason} Unknown/ScanFailed failing`,
      );
    });
  },
);

describe.each([{ subjectId: "active" }, { groupId: "g" }, { organizationId: "o" }])("in %j", (target) => {
  test.each([
    ["no entry", []],
    ["an entry with no status", [{ sub: "active", type: 1 }]],
    ["a status that this version does not know", [{ sub: "active", type: 1, status: 7 }]],
  ])("a holder with %s does not pass as active", async (_, subjects) => {
    const fault = directoryAnswers(() => ({ subjects }));
    const { gist, message } = await audited({ ...target, policy: offboarding }, ["active"], fault);
    const isRefusal = subjects.length === 0 && !("subjectId" in target);
    expect([gist, message]).toEqual([
      isRefusal ? PARTIAL : UNCHECKED,
      expect.stringContaining(isRefusal ? "organization-manager.users.viewer" : "gives no status for 1 holder"),
    ]);
  });
});

describe("an empty result under a filter", () => {
  const refused = directoryAnswers(() => refuse("PERMISSION_DENIED"));
  const sampleFails = ({ method, filter }) =>
    method === "listTokens" && !filter ? refuse("PERMISSION_DENIED") : undefined;
  const weakOnly = "protection_level=NO_PROTECTION";
  test.each<[string, object, any, string]>([
    ["a mistyped client", { subjectId: "listed", filter: "client_id=yc.oauth.public-sdc" }, undefined, NOTHING],
    ["a part of a client", { groupId: "g", filter: "client_id=yc" }, undefined, NOTHING],
    ["a mistyped instance", { organizationId: "o", filter: "client_instance_info=yc/9" }, undefined, NOTHING],
    ["a client of a user with no token", { subjectId: "empty", filter: "client_id=yc" }, undefined, NOTHING],
    [
      "a client that exists",
      { groupId: "g", filter: `client_id=yc.oauth.public-sdk AND ${weakOnly}` },
      undefined,
      CLEAN,
    ],
    [
      "that, and no sample",
      { groupId: "g", filter: `client_id=yc.oauth.public-sdk AND ${weakOnly}` },
      sampleFails,
      NOTHING,
    ],
    ["a level that nobody has", { groupId: "g", filter: weakOnly }, undefined, CLEAN],
    ["no directory, and other tokens", { subjectId: "active", filter: weakOnly }, refused, CLEAN],
    ["no directory, and no other token", { subjectId: "empty", filter: weakOnly }, refused, NOTHING],
  ])("with %s", async (_, spec, fault, expected) =>
    expect((await audited({ ...spec, policy: strict }, ["active", "empty"], fault)).gist).toBe(expected),
  );

  test("stays current with no policy, and gives no all-clear", async () => {
    const { status, message } = await audited({ subjectId: "listed", filter: "client_id=yc" });
    expect([status.verdict, message]).toEqual(["current", expect.not.stringContaining("No live token")]);
  });
});

test("a directory that denies a list with service accounts in it is asked for users alone", async () => {
  const fault = directoryAnswers(({ filter }) => (filter ? undefined : refuse("PERMISSION_DENIED")));
  expect((await audited({ organizationId: "o", policy: offboarding }, ["active", "gone"], fault)).gist).toBe(VIOLATED);
});

describe("among 2,100 users", () => {
  const subjects = Array.from({ length: 2100 }, (_, n) => ({ id: `u${n}`, type: n % 700 ? undefined : "yandexId" }));
  const members = subjects.map(({ id }) => id);

  test.each([{ groupId: "g" }, { organizationId: "o" }])("%j asks the directory three times", async (target) => {
    const { lookups, status } = await audited(target, members, undefined, subjects);
    expect([lookups.length, status.subjects.unreadable]).toEqual([3, 3]);
  });

  test("an unknown id that fails its whole batch is singled out", async () => {
    const fault = directoryAnswers(({ subjectIds }) => (subjectIds.includes("u5") ? refuse("NOT_FOUND") : undefined));
    const { lookups, status } = await audited({ groupId: "g" }, members, fault, subjects);
    expect([lookups.length, status.subjects.unreadable]).toEqual([23, 4]);
    expect(status.subjects.unreadableSubjects).toContainEqual({ subjectId: "u5", reason: "UnknownAccount" });
  });
});

test("a user who is in the directory and not in the member list is read", async () => {
  const beforeReinstatement = ({ method }) =>
    method === "listOrganization" ? { users: [{ subjectClaims: { sub: "active" } }] } : undefined;
  const subjects = [...SUBJECTS, { id: "back", tokens: [token("weak")] }];
  const { gist, status } = await audited(
    { organizationId: "o", policy: strict },
    ["active", "back", "robot"],
    beforeReinstatement,
    subjects,
  );
  expect([gist, status.subjects.total]).toEqual([VIOLATED, 2]);
});

describe("exemptions and exclusions that match nothing", () => {
  const exempting = (...exemptions) => ({
    ...strict,
    exemptions: exemptions.map((each) => ({ reason: "r", ...each })),
  });
  test.each<[object, string[]]>([
    [{ policy: exempting({ subjectId: "empty" }, { subjectId: "gone" }, { tokenId: "a" }) }, []],
    [{ policy: exempting({ subjectId: "activ" }, { tokenId: "active" }) }, ["subjectId activ", "tokenId active"]],
    [{ policy: exempting({ subjectId: "left", until: "2020-01-01" }) }, []],
    [{ policy: strict, excludeSubjects: ["empty", "gone", "Empty"] }, ["excludeSubjects Empty"]],
  ])("%j names %j, and the verdict stays", async (spec, expected) => {
    const { gist, status, message } = await audited({ organizationId: "o", ...spec }, ["active", "empty", "gone"]);
    expect([gist, (status.unmatched ?? []).map(({ field, id }) => `${field} ${id}`)]).toEqual([CLEAN, expected]);
    expect(message.match(/(?<=")\w+(?=")/g) ?? []).toEqual(expected.map((each) => each.split(" ")[1]));
  });
});

describe("a rule that cannot fail", () => {
  const used = [{ id: "u", tokens: [secure("t", { lastUsedAt: new Date().toISOString(), clientId: "cli" })] }];
  const basic = { minProtectionLevel: "INSECURE_KEY_DPOP" };
  test.each<[object, string, string, boolean]>([
    [{ maxIdle: "90d" }, "", NOTHING, true],
    [{ maxIdle: "744h" }, "", NOTHING, true],
    [{ maxIdle: "30d23h" }, "", CLEAN, false],
    [{ maxIdle: "31d", ...strict }, "", CLEAN, true],
    [{ maxIdle: "31d", forbidSuspendedHolders: false }, "", NOTHING, true],
    [{ maxIdle: "31d", ...offboarding }, "", CLEAN, true],
    [strict, "protection_level=SECURE_KEY_DPOP", NOTHING, true],
    [strict, "protection_level IN (SECURE_KEY_DPOP, NO_PROTECTION)", CLEAN, false],
    [
      strict,
      "protection_level IN (SECURE_KEY_DPOP, NO_PROTECTION) AND protection_level=SECURE_KEY_DPOP",
      NOTHING,
      true,
    ],
    [basic, "protection_level IN (SECURE_KEY_DPOP, INSECURE_KEY_DPOP)", NOTHING, true],
    [{ allowedClientIds: ["cli", "web"] }, "client_id=cli", NOTHING, true],
    [{ allowedClientIds: ["web"] }, "client_id=cli", VIOLATED, false],
    [
      { allowedClientIds: ["cli"], ...strict, maxIdle: "60d" },
      "client_id=cli AND protection_level=SECURE_KEY_DPOP",
      NOTHING,
      true,
    ],
  ])("%j with the filter '%s' is %s", async (policy, filter, expected, warns) => {
    const { gist, message } = await audited({ subjectId: "u", policy, filter }, [], undefined, used);
    expect([gist, message.includes("cannot fail")]).toEqual([expected, warns]);
  });

  test("still reports a token that breaks it", async () =>
    expect((await audited({ subjectId: "active", policy: { maxIdle: "90d" } })).gist).toBe(VIOLATED));
});
