// Nobody loses access unseen: the plan of `revoke` shows people, and what it says to add works.
import * as fc from "fast-check";
import { describe, expect, test } from "vitest";
import { token } from "../support/cloud.ts";
import { company, daysAgo, ORGANIZATION, people, STRICT, STRICT_FLAG } from "../support/company.ts";
import { manifests } from "../support/manifests.ts";
import { scratchFile } from "../support/process.ts";
import { approveAll } from "../support/revoking.ts";

const used = (days, more = {}) => ({ createdAt: daysAgo(25), lastUsedAt: daysAgo(days), ...more });
const STAFF = people(5, (n) => ({
  tokens: [
    [token("a1", "NO_PROTECTION", used(3)), token("a2", "SECURE_KEY_DPOP", used(1))],
    [token("b1", "NO_PROTECTION", used(2)), token("b2", "NO_PROTECTION", used(20))],
    [token("c1", "NO_PROTECTION", used(1, { clientId: "sql" })), token("c2", "SECURE_KEY_DPOP", used(1))],
    [token("d1", "NO_PROTECTION", used(1))],
    [token("e1", "NO_PROTECTION", used(1)), token("e2", "SECURE_KEY_DPOP", { expiresAt: daysAgo(1) })],
  ][n],
}));
const policy = { ...STRICT, maxIdle: "14d", exemptions: [{ subjectId: "u3", reason: "r" }] };
const fileOf = (spec = {}) => scratchFile("a.yaml", manifests({ organizationId: "o", policy, ...spec }));
const rowsIn = (screen) =>
  [...screen.matchAll(/^(person\d+)@example.com +(\d+) +(\w+) /gm)].map(([, ...cells]) => cells.join(" "));
const lastLine = (text) => text.trimEnd().split("\n").at(-1);

describe.concurrent("the plan", () => {
  test("has the policy in words, and a row for each person, with those who are signed out first", async (context) => {
    const { run } = await company(context, STAFF);
    const { stdout, stderr } = await run(["revoke", "-f", fileOf()], { columns: 120 });
    expect(stdout).toMatch(
      /\nTarget: organization\/o.\nPolicy: hardware key; used within 14 days.\nTo revoke: 5 of 8 live tokens/,
    );
    expect(rowsIn(stdout)).toEqual(["person1 2 yes", "person2 1 yes", "person4 1 yes", "person0 1 maybe"]);
    expect(stdout).toContain(`${daysAgo(2).slice(0, 10)}  WeakProtection, Idle`);
    expect(stderr).toContain("4 people would lose 5 tokens. 3 of them must sign in again. 1 of them may have");
  });

  test.for([
    { length: 32, flags: [] },
    { length: 70, flags: [] },
    { length: 29, flags: ["--allowed-client-id=x"] },
  ])("at 80 columns gives two lines only to an address of $length characters", async ({ length, flags }, context) => {
    const long = "@example.com".padStart(length, "a");
    const { run } = await company(
      context,
      people(72, (n) => ({ email: n === 7 ? long : `p${n}@a.com` })),
    );
    const { stdout } = await run(["revoke", ORGANIZATION, STRICT_FLAG, ...flags], { columns: 80 });
    const [, ...lines] = stdout.split("\n\n")[0].split("\n");
    expect(lines.filter((line) => !/^p\d+@a.com +1 +yes +- +WeakProtection(, ClientNotAllowed)?$/.test(line))).toEqual([
      long,
      expect.stringMatching(/^ +1 +yes +- +WeakProtection/),
    ]);
    expect(lines).toHaveLength(73);
  });

  test("cannot tell who is signed out under a filter", async (context) => {
    const { run } = await company(context, STAFF);
    const { stdout, stderr } = await run(["revoke", "-f", fileOf({ filter: "protection_level=NO_PROTECTION" })], {
      columns: 200,
    });
    expect(rowsIn(stdout).map((row) => row.split(" ")[2])).toEqual(Array(4).fill("unknown"));
    expect(stderr).toContain("cannot tell");
  });

  test.for([
    {
      flag: "--max-idle=1m",
      said: /Policy: used within 1 minute.\nTo revoke: all 8 live tokens[^]*warning: .*1 minute/,
    },
    { flag: "--allowed-client-id=yc", said: /Policy: client is yc.\nTo revoke: .* yc.oauth.public-sdk/ },
  ])("shows the mistake in $flag", async ({ flag, said }, context) => {
    const { run } = await company(context, STAFF);
    expect((await run(["revoke", ORGANIZATION, flag], { columns: 120 })).screen).toMatch(said);
  });

  test.for([
    ["-o", "wide", STRICT_FLAG],
    ["--all", "--user=login0"],
    ["--all", "--user=login0", "--yes"],
  ])("with %j has each token's times at a terminal, and none in a pipe", async (flags, context) => {
    const { run } = await company(context, STAFF);
    const { createdAt, lastUsedAt } = STAFF[0].tokens[0];
    const piped = await run(["revoke", ORGANIZATION, ...flags.filter((flag) => flag !== "--yes")]);
    expect(piped.stdout).toMatch(/^ID +HOLDER +CLIENT +VIOLATIONS +OUTCOME\n/);
    const { stdout } = await run(["revoke", ORGANIZATION, ...flags], { columns: 80 });
    expect(stdout).toMatch(new RegExp(`a1 [^]*${createdAt.slice(0, 16)}.*${lastUsedAt.slice(0, 16)}`));
  });

  test.for([[], ["--max=5"], ["-o", "csv"]].map((given) => ({ given })))(
    "ends with flags that work, after $given",
    async ({ given }, context) => {
      const { run, revoked } = await company(context, people(116));
      const command = ["revoke", ORGANIZATION, STRICT_FLAG];
      const { stderr } = await run([...command, ...given]);
      const follow = (goal) => {
        const [, removed, added] = new RegExp(`To ${goal}, (remove .* and )?add: (.*?)( > plan.json)?\n`).exec(stderr)!;
        return [...command, ...(removed ? [] : given), ...added.split(" ")];
      };
      const plan = scratchFile("plan.json", (await run(follow("save this plan"))).stdout);
      expect(lastLine(stderr)).toMatch(/--plan plan.json --yes --max 116$/);
      const { code } = await run(
        follow("carry out the saved plan").map((word) => (word === "plan.json" ? plan : word)),
      );
      expect({ code, revoked: revoked().length }).toEqual({ code: 0, revoked: 116 });
    },
  );
});

describe.concurrent("--user with -f", () => {
  test.for([
    { users: ["LOGIN1", "Person2@Example.com", "u4"], ids: ["b1", "b2", "c1", "e1"], code: 0 },
    { users: ["login3"], ids: [], code: 0 },
    { users: ["login"], ids: [], code: 1 },
    { users: ["login0", "nobody"], ids: ["a1"], code: 1 },
  ])("takes $ids for $users", async ({ users, ids, code }, context) => {
    const { run, revoked, cloud } = await company(context, STAFF);
    const result = await run([
      "revoke",
      "-f",
      fileOf(),
      ...approveAll(cloud),
      ...users.map((user) => `--user=${user}`),
    ]);
    expect({ code: result.code, ids: revoked(), endsInError: lastLine(result.stderr).startsWith("error:") }).toEqual({
      code,
      ids,
      endsInError: code === 1,
    });
  });

  test("only ever removes tokens from a plan, and the people in a plan are those whose tokens --yes takes", async (context) => {
    const { run, cloud, revoked } = await company(context, STAFF);
    const names = fc.subarray(["login0", "LOGIN1", "u2", "login3", "person4@example.com", "nobody", "login"]);
    const rules = fc.constantFrom<object>(STRICT, { maxIdle: "14d" }, { allowedClientIds: ["sql"] }, policy);
    const property = fc.asyncProperty(names, rules, async (users, policy) => {
      cloud.emulator.dataset.revoked.clear();
      const whole = ["revoke", "-f", fileOf({ policy })];
      const narrowed = [...whole, ...users.map((user) => `--user=${user}`)];
      const idsOf = async (args) => JSON.parse((await run([...args, "-o", "json"])).stdout).items.map(({ id }) => id);
      expect(await idsOf(whole)).toEqual(expect.arrayContaining(await idsOf(narrowed)));
      const shown = rowsIn((await run(narrowed, { columns: 120 })).stdout).map((row) => row.replace(/ \w+$/, ""));
      await run([...narrowed, ...approveAll(cloud)]);
      const lost = STAFF.map(
        ({ email, tokens }) => `${email.split("@")[0]} ${tokens.filter(({ id }) => revoked().includes(id)).length}`,
      );
      expect(shown.sort()).toEqual(lost.filter((row) => !row.endsWith(" 0")));
    });
    await fc.assert(property, { numRuns: 15 });
  });
});

test.concurrent.for([
  { cause: "a missing role", fields: { error: "PERMISSION_DENIED" }, user: "login0" },
  { cause: "an unknown user", fields: {}, user: "nobody" },
  { cause: "a Yandex ID account", fields: { type: "yandexId", tokens: [] }, user: "login0" },
])("--all --yes ends with an error after $cause, and does not ask for --yes", async ({ fields, user }, context) => {
  const { run } = await company(
    context,
    people(1, () => fields),
  );
  const { code, stderr } = await run(["revoke", ORGANIZATION, `--user=${user}`, "--all", "--yes"]);
  expect({ code, last: lastLine(stderr), asksForYes: stderr.includes("with --yes") }).toEqual({
    code: 1,
    last: expect.stringMatching(/^error: /),
    asksForYes: false,
  });
});

describe.concurrent("a manifest that the cluster would read differently", () => {
  const HEAD =
    "apiVersion: tokenaudit.dev/v1\nkind: RefreshTokenAudit\nmetadata: {name: a}\nspec:\n  organizationId: o\n  policy:\n";
  const LEVEL = "    minProtectionLevel: SECURE_KEY_DPOP\n";
  const BASE = "    <<: {minProtectionLevel: INSECURE_KEY_DPOP}\n";

  test.for([
    {
      what: "a stray --- above its exemptions",
      text: `${LEVEL}---\n    exemptions: [{subjectId: u0, reason: r}]`,
      said: /:9: .*no kind/,
    },
    {
      what: "a stray --- above one exemption",
      text: `${LEVEL}    exemptions:\n---\n    - {subjectId: u0, reason: r}`,
      said: /no kind/,
    },
    { what: "a merge key after a key that it sets", text: LEVEL + BASE, said: /:8: .*merge key/ },
    { what: "two merge keys", text: `${BASE}    <<: {maxIdle: 7d}\n`, said: /:8: .*merge key/ },
    { what: "a merge key that comes first", text: BASE + LEVEL },
    { what: "a merge key after another key", text: `    maxIdle: 7d\n${BASE}` },
    { what: "empty documents and comments", text: `${LEVEL}---\n# nothing\n---\n{}\n---\n` },
    { what: "another kind with a late merge key", text: `${LEVEL}---\nkind: ConfigMap\ndata: {a: b, <<: {a: c}}` },
  ])("$what", async ({ text, said }, context) => {
    const { run } = await company(context);
    const outcomes: any[] = [];
    for (const command of ["revoke", "scan", "validate"])
      outcomes.push(await run([command, "-f", "-"], { input: HEAD + text }));
    expect(outcomes.map(({ code }) => code)).toEqual([said ? 2 : 3, 3, 0]);
    for (const { stderr } of outcomes) expect(stderr).toMatch(said ?? /^(?![^]*warning)/);
  });

  test.for([
    { what: "is empty", other: "", said: /warning: .*no audit in .*b.yaml/ },
    {
      what: "is a fragment",
      other: "exemptions: [{subjectId: u0, reason: r}]",
      said: /warning: .*no audit in .*b.yaml/,
    },
    {
      what: "has the same audit with another spec",
      other: `${HEAD}    maxIdle: 7d`,
      said: /warning: .*also in .*a.yaml/,
    },
    { what: "has the same audit", other: HEAD + LEVEL, said: /^(?![^]*warning)/ },
  ])("a second file that $what", async ({ other, said }, context) => {
    const { run } = await company(context);
    const files = ["-f", scratchFile("a.yaml", HEAD + LEVEL), "-f", scratchFile("b.yaml", other)];
    for (const command of ["revoke", "scan", "validate"]) expect((await run([command, ...files])).stderr).toMatch(said);
  });

  test("scan says that it did not use the status in an archive", async (context) => {
    const { run } = await company(context);
    for (const format of ["json", "yaml"]) {
      const { stdout: input } = await run(["scan", ORGANIZATION, "-o", format]);
      const [{ status }] = JSON.parse((await run(["scan", "-f", "-", "-o", "json"], { input })).stdout).items;
      expect(status.caveats).toMatchObject([{ reason: "StoredResultIgnored" }]);
    }
  });
});
