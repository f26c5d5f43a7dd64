// From the first scan to no weak tokens: who must act, exemptions for one rule, and the record.
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { parse } from "yaml";
import { CALLER } from "../../src/emulator/revocations.ts";
import { token } from "../support/cloud.ts";
import { company, daysAgo, ORGANIZATION, people, STRICT, STRICT_FLAG } from "../support/company.ts";
import { manifests } from "../support/manifests.ts";
import { blocksOf } from "../support/manual.ts";
import { cleanEnv, COMMAND, scratchFile, scratchFolder, start, until } from "../support/process.ts";
import { approveAll } from "../support/revoking.ts";
import { pathWith, TOKEN_AUDIT } from "../support/yc.ts";

const STAFF = [
  {
    id: "u0",
    name: "ivanov",
    email: "=ivan@example.com",
    tokens: [token("a"), token("b"), token("c", "SECURE_KEY_DPOP")],
  },
  { id: "u1", name: "done", tokens: [token("d", "SECURE_KEY_DPOP")] },
  { id: "u2", name: "leaver", status: "SUSPENDED", tokens: [token("e")] },
  { id: "u3", name: "boss", roles: ["iam.admin"], tokens: [token("f")] },
];

describe.concurrent("--by-user", () => {
  test("gives one row to each person who must act, with the same fields in every format", async (context) => {
    const { run } = await company(context, STAFF);
    const print = (format) =>
      run([
        "scan",
        ORGANIZATION,
        STRICT_FLAG,
        "--privileged-min-protection-level=SECURE_KEY_DPOP",
        "--by-user",
        "-o",
        format,
      ]);
    const [json, yaml, csv, table] = await Promise.all(["json", "yaml", "csv", "table"].map(print));
    expect([json.code, JSON.parse(json.stdout).items]).toMatchObject([
      3,
      [
        { subjectId: "u3", violations: ["WeakProtection", "PrivilegedHolder"], privilegedRoles: ["iam.admin"] },
        {
          subjectId: "u0",
          subjectName: "ivanov",
          subjectEmail: "=ivan@example.com",
          tokens: 3,
          violatingTokens: 2,
          action: expect.stringContaining("yc init --dpop"),
        },
        { subjectId: "u2", action: expect.stringContaining("an administrator") },
      ],
    ]);
    expect(parse(yaml.stdout)).toEqual(JSON.parse(json.stdout));
    expect(csv.stdout).toMatch(
      /^subjectId,subjectName,subjectEmail,tokens,violatingTokens,violations,privilegedRoles,action,tokenIds,clientIds\nu3,.*\nu0,ivanov,'=ivan@example.com,3,2,WeakProtection,,"Run yc init.*,a b,yc.oauth.public-sdk\nu2,.*\n$/,
    );
    expect(table.stdout).toMatch(/\nu0 +ivanov +=ivan@example.com +3 +2 +WeakProtection +- +Run yc init/);
  });

  test("counts exactly over audits that overlap and cut their lists, and lists every holder with no policy", async (context) => {
    const { run } = await company(context, STAFF);
    const rows = async (...specs) =>
      JSON.parse(
        (await run(["scan", "-f", "-", "--by-user", "-o", "json"], { input: manifests(...specs) })).stdout,
      ).items.map(({ subjectId, tokens, violatingTokens }) => `${subjectId} ${violatingTokens}/${tokens}`);
    const cut = { policy: STRICT, maxTokensInStatus: 1 };
    expect(await rows({ organizationId: "o", ...cut }, { subjectId: "u0", ...cut })).toEqual([
      "u0 2/3",
      "u3 1/1",
      "u2 1/1",
    ]);
    expect(await rows({ organizationId: "o" })).toEqual(["u3 0/1", "u1 0/1", "u0 0/3", "u2 0/1"]);
  });

  test("is refused before any call with a format that has no such rows", async (context) => {
    const { run, cloud } = await company(context);
    expect([(await run(["scan", ORGANIZATION, "--by-user", "-o", "html"])).code, cloud.calls]).toEqual([2, []]);
  });
});

test("a holder's email is the last column of the CSV", async (context) => {
  const { run } = await company(context, people(1));
  expect((await run(["scan", ORGANIZATION, "-o", "csv"])).stdout).toMatch(
    /,privilegedRoles,subjectEmail\n.*,person0@example.com\n$/,
  );
});

describe.concurrent("an exemption for a key on order", () => {
  const onOrder = (rules) => [{ subjectId: "u2", reason: "The key is on order.", rules }];
  const audit = (policy) => ({ organizationId: "o", users: ["leaver"], policy });
  const both = { ...STRICT, forbidSuspendedHolders: true };
  test.for<[string, object[], string[]]>([
    [
      "does not hide that its holder is suspended",
      [audit({ ...both, exemptions: onOrder(["minProtectionLevel"]) })],
      ["e"],
    ],
    ["does not hide it without rules either", [audit({ ...both, exemptions: onOrder(undefined) })], ["e"]],
    [
      "does not hide it from another audit",
      [audit({ forbidSuspendedHolders: true }), audit({ ...STRICT, exemptions: onOrder(undefined) })],
      ["e"],
    ],
    ["hides it if it names that rule", [audit({ ...both, exemptions: onOrder(Object.keys(both)) })], []],
    [
      "waives its rule in another audit too",
      [audit(STRICT), audit({ ...STRICT, exemptions: onOrder(["minProtectionLevel"]) })],
      [],
    ],
    [
      "waives no other rule there",
      [audit({ forbidSuspendedHolders: true }), audit({ ...STRICT, exemptions: onOrder(["minProtectionLevel"]) })],
      ["e"],
    ],
  ])("%s", async ([, specs, taken], context) => {
    const { run, revoked, cloud } = await company(context, STAFF);
    const { stdout } = await run(["revoke", "-f", "-", ...approveAll(cloud), "-o", "json"], {
      input: manifests(...specs),
    });
    expect([revoked(), JSON.parse(stdout).items.flatMap(({ violations }) => violations)]).toEqual([
      taken,
      taken.map(() => "HolderSuspended"),
    ]);
  });
});

describe.concurrent("the record", () => {
  test.for(["immediate", "slow"])(
    "of an %s revocation has the time, the actor and the client",
    async (revocation, context) => {
      const { run } = await company(
        context,
        people(2, () => ({ revocation })),
      );
      const started = Date.now();
      const revoke = (id, format) =>
        run(["revoke", ORGANIZATION, STRICT_FLAG, `--token-id=${id}`, "--yes", "-o", format]);
      const [json, csv] = await Promise.all([revoke("t0", "json"), revoke("t1", "csv")]);
      const [head, row] = csv.stdout.split("\n").map((line) => line.split(","));
      const time = expect.toSatisfy((text) => Date.parse(text) >= started && Date.parse(text) <= Date.now());
      expect([
        JSON.parse(json.stdout).items[0],
        Object.fromEntries(head.map((name, index) => [name, row[index]])),
      ]).toMatchObject([
        { outcome: "revoked", time, actor: CALLER, clientInstanceInfo: "laptop-0" },
        {
          outcome: "revoked",
          time,
          actor: CALLER,
          clientInstanceInfo: "laptop-1",
          subjectEmail: "person1@example.com",
        },
      ]);
      expect([head.indexOf("privilegedRoles"), row.length]).toEqual([12, head.length]);
    },
  );
});

describe.concurrent("revoke --all", () => {
  const all = ["revoke", ORGANIZATION, "--user=login0", "--all"];

  test("says to end the sessions first, and names a token that was issued after the plan", async (context) => {
    const { run, cloud } = await company(context);
    const plan = await run([...all, "-o", "json"]);
    expect(plan.stderr).toMatch(/^warning: .*first suspend the user.*identity provider[^]*do not use a saved plan/);
    cloud.subject("u0", { name: "login0", tokens: [token("t0"), token("thief")] });
    expect(await run([...all, "--yes", "--plan", scratchFile("plan.json", plan.stdout)])).toMatchObject({
      code: 3,
      stderr: expect.stringContaining("1 live token of login0 (thief)"),
    });
  });

  test("for someone who has left ends with a hint", async (context) => {
    const { run } = await company(context);
    expect(await run(all.with(2, "--user=gone@example.com"))).toMatchObject({
      code: 1,
      stderr: expect.stringMatching(/--subject-id\.\n$/),
    });
  });
});

test.for([
  ["38d", false],
  ["90d", true],
] as any[])("--since %s warns that the cloud forgets: %s", async ([since, warned], context) => {
  const { run } = await company(context);
  const { stdout, stderr } = await run(["scan", ORGANIZATION, `--since=${since}`, "-o", "markdown"]);
  expect([stdout, stderr].map((text) => text.includes("forgets a token 38 days"))).toEqual([warned, warned]);
});

test.concurrent.for([
  {
    state: "only old violations",
    second: { tokens: [token("old", "NO_PROTECTION", { createdAt: daysAgo(3) })] },
    passes: true,
  },
  {
    state: "a new token that passes",
    second: { tokens: [token("new", "SECURE_KEY_DPOP", { createdAt: daysAgo(0.5) })] },
    passes: true,
  },
  {
    state: "a new violation",
    second: { tokens: [token("new", "NO_PROTECTION", { createdAt: daysAgo(0.5) })] },
    passes: false,
  },
  { state: "a suspended holder", second: { status: "SUSPENDED" }, passes: false },
  { state: "an unreadable user", second: { error: "PERMISSION_DENIED" }, passes: false },
])("the manual's CI job passes with $state: $passes", async ({ second, passes }, context) => {
  const { env } = await company(
    context,
    people(2, (n) => (n ? second : {})),
  );
  const cwd = scratchFolder();
  writeFileSync(
    join(cwd, "rollout.yaml"),
    blocksOf("docs/rollout.md", "yaml")[0].replace(/organizationId: \w+/, "organizationId: o"),
  );
  const job = blocksOf("docs/rollout.md", "sh").at(-1)!;
  const { code, stdout } = await start("sh", ["-ec", job], {
    cwd,
    env: cleanEnv({ ...env, PATH: pathWith(TOKEN_AUDIT) }),
  }).exit;
  expect({ passes: code === 0, hasScanned: stdout.startsWith("subjectId,") }).toEqual({ passes, hasScanned: true });
});

test("Ctrl-C ends with an error that says so, even if a user was unreadable", async (context) => {
  const { cloud, env } = await company(
    context,
    people(3, (n) => (n ? {} : { error: "PERMISSION_DENIED" })),
  );
  cloud.fault = ({ method }) => (method === "revoke" ? new Promise(() => {}) : undefined);
  const running = start(process.execPath, [COMMAND, "revoke", ORGANIZATION, STRICT_FLAG, ...approveAll(cloud)], {
    env: cleanEnv(env),
  });
  await until("the first revocation", () => cloud.calls.some(({ method }) => method === "revoke"));
  expect((await running.stop("SIGINT")).stderr).toMatch(/\nerror: the run was interrupted.*\n$/);
});
