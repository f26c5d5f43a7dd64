// scan, revoke, init and doctor with flags in place of a manifest.
import { describe, expect, test } from "vitest";
import { parse } from "yaml";
import { DAY } from "../../src/support/time.ts";
import { refuse, startCloud, token } from "../support/cloud.ts";
import { checksIn } from "../support/doctor.ts";
import { manifests } from "../support/manifests.ts";
import { inProcess } from "../support/in-process.ts";
import { scratchFile } from "../support/process.ts";
import { approveAll } from "../support/revoking.ts";

const daysAgo = (days) => new Date(Date.now() - days * DAY).toISOString();
const ORGANIZATION = "--organization-id=o";
const PRIVILEGED = "--privileged-min-protection-level=SECURE_KEY_DPOP";
const SUBJECTS = [
  {
    id: "u1",
    name: "viewer",
    email: "Viewer@Example.com",
    roles: ["viewer"],
    tokens: [token("v", "NO_PROTECTION", { createdAt: daysAgo(9) })],
  },
  {
    id: "u2",
    name: "admin@example.com",
    tokens: [
      token("weak", "INSECURE_KEY_DPOP", { createdAt: daysAgo(9) }),
      token("strong", "SECURE_KEY_DPOP", { createdAt: daysAgo(0.5) }),
      token("expired", "NO_PROTECTION", { createdAt: daysAgo(33), expiresAt: daysAgo(2) }),
    ],
  },
  { id: "u3", name: "twin", tokens: [token("t3", "SECURE_KEY_DPOP")], roles: ["admin"] },
  { id: "u4", name: "other", email: "TWIN", status: "SUSPENDED", tokens: [token("t4", "SECURE_KEY_DPOP")] },
];

async function rig({ onTestFinished }) {
  const cloud = await startCloud();
  onTestFinished(() => cloud.emulator.close());
  cloud.load({
    subjects: SUBJECTS,
    groups: [{ id: "admins", members: ["u2"], roles: [{ id: "editor", resourceType: "resource-manager.folder" }] }],
    organizations: [{ id: "o", members: SUBJECTS.map(({ id }) => id) }],
  });
  const run = (...args) => inProcess([...args, ...cloud.flags], { env: { YC_IAM_TOKEN: "emulator-iam-token" } });
  const called = (method, field) =>
    cloud.calls
      .filter((call) => call.method === method)
      .map((call) => call[field])
      .sort();
  async function scan(...args) {
    const result = await run("scan", "-o", "json", ...args);
    const { status } = JSON.parse(result.stdout).items[0];
    return { ...result, status, ids: status.tokens.map(({ id }) => id) };
  }
  return { cloud, run, scan, called, revoked: () => called("revoke", "refreshTokenId") };
}

describe.concurrent("--user", () => {
  test.for([
    [["VIEWER@example.COM"], 0, ["v"], /^$/],
    [[" viewer ", "viewer@example.com"], 0, ["v"], /^$/],
    [["twin"], 0, ["t3", "t4"], /^$/],
    [["viewer", "admin"], 1, ["v"], /"admin"; did you mean admin@example.com\?/],
    [["veiwer@example.com"], 1, [], /did you mean Viewer@Example.com\?/],
    [["nobody@example.com"], 1, [], /"nobody@example.com"\.\n/],
    [["u1"], 1, [], /No user has/],
  ] as any[])("%j exits %i", async ([names, code, ids, stderr], context) => {
    const { scan, called } = await rig(context);
    const result = await scan(ORGANIZATION, ...names.map((name) => `--user=${name}`));
    expect(result).toMatchObject({ code, ids, stderr: expect.stringMatching(stderr) });
    expect(called("listTokens", "subjectId")).toHaveLength(ids.length);
  });
});

describe.concurrent("privileged holders", () => {
  test("come first, and cost one call for each holder of a weak live token", async (context) => {
    const { scan, called, run } = await rig(context);
    await scan(ORGANIZATION, "--min-protection-level=SECURE_KEY_DPOP");
    expect(called("listRoles", "subjectId")).toEqual([]);
    const { code, status } = await scan(ORGANIZATION, "--min-protection-level=SECURE_KEY_DPOP", PRIVILEGED);
    expect([code, status.tokens.slice(0, 2), called("listRoles", "subjectId")]).toMatchObject([
      3,
      [{ id: "weak", violations: ["WeakProtection", "PrivilegedHolder"], privilegedRoles: ["editor"] }, { id: "v" }],
      ["u1", "u2"],
    ]);
    expect((await run("scan", ORGANIZATION, PRIVILEGED, "-o", "csv")).stdout).toMatch(
      /,privilegedRoles,subjectEmail\n.*,PrivilegedHolder,,editor,\n/,
    );
    expect((await scan(ORGANIZATION, PRIVILEGED, "--privileged-role=viewer")).ids[0]).toBe("v");
  });

  test("are looked up once for all the audits of a run", async (context) => {
    const { run, called } = await rig(context);
    const spec = { organizationId: "o", policy: { privileged: { minProtectionLevel: "SECURE_KEY_DPOP" } } };
    await run("scan", "-f", scratchFile("a.yaml", manifests(spec, spec)));
    expect(called("listRoles", "subjectId")).toEqual(["u1", "u2"]);
  });

  test.for(["PERMISSION_DENIED", "UNIMPLEMENTED", "NOT_FOUND"])(
    "under %s are not clean, and not revoked",
    async (error, context) => {
      const { cloud, scan, run, revoked } = await rig(context);
      cloud.fault = ({ method }) => (method === "listRoles" ? refuse(error) : undefined);
      expect(await scan(ORGANIZATION, PRIVILEGED)).toMatchObject({
        code: 1,
        status: { uncheckedRules: ["privileged"], totalTokens: 6 },
        stderr: expect.stringContaining("organization-manager.viewer"),
      });
      expect([(await run("revoke", ORGANIZATION, PRIVILEGED, ...approveAll(cloud))).code, revoked()]).toEqual([1, []]);
    },
  );

  test("keep a token whose level is unknown, which revoke withholds", async (context) => {
    const { cloud, run, revoked } = await rig(context);
    cloud.subject("u2", { tokens: [token("newer", "PROTECTION_LEVEL_UNSPECIFIED")] });
    const { code, stdout } = await run("revoke", ORGANIZATION, PRIVILEGED, ...approveAll(cloud));
    expect([code, stdout, revoked()]).toEqual([3, expect.stringContaining("PrivilegedHolder  withheld"), []]);
  });

  test("are a failure in doctor only if they are asked for, and doctor names nobody", async (context) => {
    const { cloud, run } = await rig(context);
    cloud.fault = ({ method }) => (method === "listRoles" ? refuse("PERMISSION_DENIED") : undefined);
    const unasked = (await run("doctor", ORGANIZATION, "--user=twin")).stdout;
    expect(unasked).toMatch(/ok +users by name.*\nnote +privileged holders/);
    const { stdout } = await run("doctor", ORGANIZATION, PRIVILEGED, "--user=viewer", "--user=nobody");
    expect(checksIn(stdout).failed).toEqual(["users by name", "privileged holders", ...checksIn(unasked).failed]);
    expect([
      /--user number 2\.[^]*--role organization-manager.viewer/.test(stdout),
      stdout.includes("nobody\n"),
    ]).toEqual([true, false]);
  });
});

test("--since changes the list in every format, and no count or exit code", async (context) => {
  const { scan, run } = await rig(context);
  const flags = [ORGANIZATION, "--min-protection-level=SECURE_KEY_DPOP", "--since=1d"];
  expect(await scan(...flags)).toMatchObject({
    code: 3,
    ids: ["strong"],
    status: { totalTokens: 6, violatingTokens: 2 },
  });
  expect(await scan(...flags, "--since=1s")).toMatchObject({ code: 3, ids: [] });
  for (const format of ["table", "yaml", "csv", "markdown", "html"]) {
    const { code, stdout } = await run("scan", ...flags, "-o", format);
    expect([format, code, /\bstrong\b(?![> ]+[{>])/.test(stdout), /[ ",`>]weak[ ",`<]/.test(stdout)]).toEqual([
      format,
      3,
      // With a policy, Markdown lists only violating tokens.
      format !== "markdown",
      false,
    ]);
  }
});

describe.concurrent("revoke --all", () => {
  test("plans, and then revokes every live token of that user and no other", async (context) => {
    const { run, revoked, cloud } = await rig(context);
    const flags = ["revoke", ORGANIZATION, "--user=admin@example.com", "--all"];
    const plan = await run(...flags, "-o", "json");
    expect([plan.code, (await run(...flags, "--yes", "--max=1")).code, revoked()]).toEqual([3, 1, []]);
    cloud.load({ subjects: [{ ...SUBJECTS[1], tokens: [...SUBJECTS[1].tokens, token("new-laptop")] }] });
    await run(...flags, "--yes", "--plan", scratchFile("plan.json", plan.stdout));
    expect(revoked()).toEqual(["strong", "weak"]);
    expect([(await run("revoke", "--subject-id=u2", "--all", "--yes")).code, revoked()]).toEqual([
      0,
      ["new-laptop", "strong", "weak"],
    ]);
  });

  test.for([
    [[ORGANIZATION, "--user=twin"], 2, "matches 2 accounts: u3, u4"],
    [[ORGANIZATION, "--user=viewr"], 1, "did you mean viewer?"],
    [[ORGANIZATION], 2, "exactly one user"],
    [[ORGANIZATION, "--user=viewer", "--user=other"], 2, "exactly one user"],
    [[ORGANIZATION, "--subject-id=u1"], 2, "exactly one of"],
    [["--group-id=admins"], 2, "exactly one user"],
    [["--subject-id=u1", "--subject-id=u2"], 2, "only once"],
    [["--subject-id=u1", "--max-idle=1d"], 2, "no policy"],
    [["--subject-id=u1", "-f", "audit.yaml"], 2, "exactly one user"],
  ] as any[])("with %j exits %i and revokes nothing", async ([flags, code, why], context) => {
    const { run, revoked } = await rig(context);
    expect([await run("revoke", "--all", "--yes", ...flags), revoked()]).toMatchObject([
      { code, stderr: expect.stringContaining(why) },
      [],
    ]);
  });

  test.for<[string, (cloud) => unknown, number]>([
    [
      "an id that the cloud answers with an empty list",
      (cloud) => (cloud.fault = ({ method }) => (method === "listTokens" ? {} : undefined)),
      1,
    ],
    ["a Yandex ID account", (cloud) => cloud.subject("x", { type: "yandexId" }), 1],
    ["a wrong clock", (cloud) => (cloud.subject("x", {}), (cloud.emulator.clock = () => Date.now() - 40 * DAY)), 1],
    [
      "a token of another user",
      (cloud) =>
        (cloud.fault = ({ method }) =>
          method === "listTokens" ? { refreshTokens: [{ id: "v", subjectId: "u1" }] } : undefined),
      3,
    ],
  ])("does not report success for %s", async ([, prepare, code], context) => {
    const { run, revoked, cloud } = await rig(context);
    prepare(cloud);
    expect([(await run("revoke", "--subject-id=x", "--all", "--yes")).code, revoked()]).toEqual([code, []]);
  });
});

describe.concurrent("flags", () => {
  test("for a policy make revoke take what scan shows", async (context) => {
    const { run, revoked, cloud } = await rig(context);
    expect((await run("revoke", ORGANIZATION, "--yes")).stderr).toContain("nothing says what to revoke");
    expect([(await run("revoke", ORGANIZATION, PRIVILEGED, ...approveAll(cloud))).code, revoked()]).toEqual([
      0,
      ["weak"],
    ]);
  });

  test.for([
    [["-f", "a.yaml", "--filter=client_id=a"], "--filter does not go with -f"],
    [["-f", "a.yaml", "--max-idle=1d"], "spec.policy.maxIdle"],
    [["--group-id=g", "--user=a"], "--user needs --organization-id"],
    [["--subject-id=s", PRIVILEGED], "needs --organization-id"],
    [[ORGANIZATION, "--privileged-role=admin"], "needs --privileged-min-protection-level"],
    [[ORGANIZATION, "--min-protection-level=NO_PROTECTION"], "--min-protection-level: must be one of"],
    [[ORGANIZATION, "--max-idle=2w"], "--max-idle: must be a duration"],
  ] as any[])("%j are exit 2 in scan and revoke", async ([flags, why], context) => {
    const { run } = await rig(context);
    for (const name of ["scan", "revoke"])
      expect(await run(name, ...flags)).toMatchObject({ code: 2, stderr: expect.stringContaining(why) });
  });

  test("become a manifest that validate accepts, in which text stays text", async () => {
    const users = ["no", "1e3", "a: b\n#", "имя@example.com"];
    const flags = [
      "--max-idle=14d",
      "--allowed-client-id=a",
      "--forbid-suspended-holders",
      PRIVILEGED,
      "--privileged-role=admn",
    ];
    const { stdout, stderr } = await inProcess([
      "init",
      "a",
      "--organization-id=007",
      "-n",
      "team",
      "--interval=2h",
      ...flags,
      ...users.map((name) => `--user=${name}`),
    ]);
    const privileged = { minProtectionLevel: "SECURE_KEY_DPOP", roles: ["admn"] };
    expect([parse(stdout, { version: "1.1" }), stderr]).toMatchObject([
      {
        metadata: { name: "a", namespace: "team" },
        spec: {
          organizationId: "007",
          users,
          interval: "2h",
          policy: { maxIdle: "14d", allowedClientIds: ["a"], forbidSuspendedHolders: true, privileged },
        },
      },
      expect.stringContaining("did you mean admin?"),
    ]);
    expect((await inProcess(["validate", "-f", "-"], { input: stdout })).code).toBe(0);
    for (const args of [["Bad_Name", ORGANIZATION], ["a"]])
      expect(await inProcess(["init", ...args])).toMatchObject({ code: 2, stdout: "" });
  });
});
