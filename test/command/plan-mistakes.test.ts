// A plan shows the consequence of a mistake in its input, and says nothing that it does not know.
import { describe, expect, test } from "vitest";
import { token } from "../support/cloud.ts";
import { company, daysAgo, ORGANIZATION, people, STRICT, STRICT_FLAG } from "../support/company.ts";
import { manifests } from "../support/manifests.ts";
import { scratchFile } from "../support/process.ts";

const REVOKE = ["revoke", ORGANIZATION, STRICT_FLAG];
const WIDE = { columns: 400 };
const withExemptions = (...exemptions) => ({
  ...WIDE,
  input: manifests({ organizationId: "o", policy: { ...STRICT, maxIdle: "20d", exemptions } }),
});

describe.concurrent("SIGNED-OUT, for someone who keeps a token of the same client", () => {
  test.for([
    { lastUsed: [6], keptIssued: [5], cell: "no" },
    { lastUsed: [5], keptIssued: [5], cell: "no" },
    { lastUsed: [0], keptIssued: [29], cell: "maybe" },
    { lastUsed: [6, 4], keptIssued: [5], cell: "maybe" },
    { lastUsed: [6], keptIssued: [20, 5], cell: "no" },
    { lastUsed: [undefined], keptIssued: [5], cell: "maybe" },
    { lastUsed: [6], keptIssued: [undefined], cell: "maybe" },
  ])(
    "is $cell if the lost ones were used $lastUsed days ago, and the kept ones issued $keptIssued days ago",
    async ({ lastUsed, keptIssued, cell }, context) => {
      const times = Array.from({ length: 30 }, (_, days) => daysAgo(days));
      const tokens = [
        ...lastUsed.map((days, n) => token(`lost${n}`, "NO_PROTECTION", { lastUsedAt: times[days!] })),
        ...keptIssued.map((days, n) => token(`kept${n}`, "SECURE_KEY_DPOP", { createdAt: times[days!] })),
      ];
      const { run } = await company(
        context,
        people(1, () => ({ tokens })),
      );
      const { screen } = await run(REVOKE, WIDE);
      expect({
        cell: /^person0@example.com +\d +(\w+)/m.exec(screen)?.[1],
        isCounted: screen.includes("1 of them may have to sign in again"),
      }).toEqual({ cell, isCounted: cell === "maybe" });
    },
  );
});

describe.concurrent("a plan at a terminal", () => {
  test("does not count a suspended user among those who must sign in again", async (context) => {
    const { run } = await company(
      context,
      people(3, (n) => (n === 0 ? { status: "SUSPENDED" } : {})),
    );
    const { screen } = await run(REVOKE, WIDE);
    expect(screen).toMatch(/^person0@example.com +1 +yes[^]*2 of them must sign in again. 1 is suspended./m);
  });

  test("tells namesakes apart, and marks the privileged", async (context) => {
    const { run } = await company(
      context,
      people(2, (n) => ({ name: "Иван Попов", roles: n ? ["resource-manager.editor"] : [] })),
    );
    const { screen } = await run([...REVOKE, "--privileged-min-protection-level=SECURE_KEY_DPOP"], WIDE);
    expect(screen.match(/^person\d@example.com( \(privileged\))?/gm)?.sort()).toEqual([
      "person0@example.com",
      "person1@example.com (privileged)",
    ]);
  });

  const ended = daysAgo(5).slice(0, 10);
  test.for([
    { what: "holds", exemption: {}, said: 'Exempt:\n  person1@example.com: "On leave", with no end.' },
    {
      what: "has ended",
      exemption: { until: ended },
      said: `person1@example.com: the exemption "On leave" ended on ${ended}`,
    },
    {
      what: "is for another rule",
      exemption: { rules: ["maxIdle"] },
      said: 'person1@example.com: the exemption "On leave" for maxIdle waives nothing.',
    },
    {
      what: "is for one token",
      exemption: { subjectId: undefined, tokenId: "t1" },
      said: 'Exempt:\n  person1@example.com, token t1: "On leave"',
    },
    {
      what: "is for nobody who was found",
      exemption: { subjectId: "typo" },
      said: 'typo: "On leave", with no end. This run read no token that it covers.',
    },
  ])("names an exemption that $what", async ({ exemption, said }, context) => {
    const { run } = await company(context);
    const options = withExemptions({ subjectId: "u1", reason: "On leave", ...exemption });
    expect((await run(["revoke", "-f", "-"], options)).screen).toContain(said);
  });

  test("does not say that an exemption waives nothing if it works in another audit, or its holder was not checked", async (context) => {
    const idle = token("idle", "NO_PROTECTION", { lastUsedAt: daysAgo(25) });
    const { run } = await company(
      context,
      people(3, (n) => [{ tokens: [idle] }, { error: "PERMISSION_DENIED" }, { rolesError: "PERMISSION_DENIED" }][n]),
    );
    const exemptions = [
      { subjectId: "u0", reason: "r", rules: ["maxIdle"] },
      { subjectId: "u1", reason: "r" },
      { subjectId: "u2", reason: "r", rules: ["privileged"] },
    ];
    const input = manifests(
      { organizationId: "o", policy: { maxIdle: "10d", privileged: STRICT, exemptions } },
      { organizationId: "o", policy: STRICT },
    );
    const { screen } = await run(["revoke", "-f", "-"], { ...WIDE, input });
    expect(screen).toContain(
      'person0@example.com: "r" for maxIdle, with no end. They are in the plan for what it does not cover.',
    );
    expect(screen).not.toContain("waives nothing");
    expect(screen.match(/warning: .*1 of 3 users could not be read/g)).toEqual([expect.stringContaining("a0, a1: ")]);
  });

  test.for([
    { filter: undefined, said: "waives nothing." },
    { filter: 'client_id="yc.oauth.public-sdk"', said: "waives nothing that the filter admits." },
  ])("says that an exemption of the wrong token of a person $said", async ({ filter, said }, context) => {
    const tokens = [token("weak", "NO_PROTECTION"), token("strong", "SECURE_KEY_DPOP")];
    const { run } = await company(
      context,
      people(1, () => ({ tokens })),
    );
    const exemptions = [{ tokenId: "strong", reason: "r" }];
    const input = manifests({ organizationId: "o", filter, policy: { ...STRICT, exemptions } });
    expect((await run(["revoke", "-f", "-"], { ...WIDE, input })).screen).toContain(
      `person0@example.com, token strong: the exemption "r" ${said}`,
    );
  });

  test("does not call a --user exempt who loses one of two tokens", async (context) => {
    const { run } = await company(
      context,
      people(1, () => ({ tokens: [token("kept"), token("lost")] })),
    );
    const { screen } = await run(
      ["revoke", "-f", "-", "--user=login0"],
      withExemptions({ tokenId: "kept", reason: "r" }),
    );
    expect([/^person0@example.com +1 /m.test(screen), screen.includes("loses no token")]).toEqual([true, false]);
  });

  test("says that a --user is exempt", async (context) => {
    const { run } = await company(context);
    const { screen } = await run(
      ["revoke", "-f", "-", "--user=login1"],
      withExemptions({ subjectId: "u1", reason: "r" }),
    );
    expect(screen).toMatch(/--user login1 is exempt, and loses no token\n$/);
  });
});

describe.concurrent("a saved plan", () => {
  test("shows its age", async (context) => {
    const { run } = await company(context);
    const saved = JSON.parse((await run([...REVOKE, "-o", "json"])).stdout);
    const items = saved.items.map((item) => ({ ...item, time: daysAgo(21.01) }));
    const { screen } = await run(
      [...REVOKE, "--plan", scratchFile("old.json", JSON.stringify({ ...saved, items }))],
      WIDE,
    );
    expect(screen).toContain("the plan was saved 21d ago");
  });

  test.for(["--user=login0", '--filter=client_id="yc.oauth.public-sdk"'])(
    "does not call a token gone if %s hides it",
    async (flag, context) => {
      const { run } = await company(
        context,
        people(2, (n) => (n ? { tokens: [token("t1", "NO_PROTECTION", { clientId: "sql" })] } : {})),
      );
      const plan = scratchFile("both.json", (await run([...REVOKE, "-o", "json"])).stdout);
      expect((await run([...REVOKE, flag, "--plan", plan], WIDE)).stderr).toContain(
        "because not read by this run: 1 token",
      );
    },
  );

  test("does not call a token passing if its holder's roles could not be read", async (context) => {
    const { run, cloud } = await company(
      context,
      people(2, () => ({ roles: ["admin"] })),
    );
    const command = ["revoke", ORGANIZATION, "--privileged-min-protection-level=SECURE_KEY_DPOP"];
    const plan = scratchFile("admins.json", (await run([...command, "-o", "json"])).stdout);
    cloud.subject("u1", { tokens: [token("t1")], rolesError: "PERMISSION_DENIED" });
    expect((await run([...command, "--plan", plan], WIDE)).stderr).toContain("because not fully checked: 1 token");
  });

  test.for([
    { cause: "expired", fields: { expiresAt: daysAgo(1) } },
    { cause: "now passing", fields: { protectionLevel: "SECURE_KEY_DPOP", lastUsedAt: daysAgo(1) } },
    { cause: "now exempt", exemptions: [{ subjectId: "u1", reason: "r" }] },
  ])("says that a token is $cause", async ({ cause, fields, exemptions = [] }, context) => {
    const { run, cloud } = await company(context, people(2));
    const plan = scratchFile(
      "plan.json",
      (await run(["revoke", "-f", "-", "-o", "json"], { input: withExemptions().input })).stdout,
    );
    cloud.subject("u1", { tokens: [token("t1", "NO_PROTECTION", fields)] });
    const { stderr } = await run(["revoke", "-f", "-", "--plan", plan], withExemptions(...exemptions));
    expect(stderr).toContain(`left alone because ${cause}: 1 token`);
  });

  test("counts its differences by cause and names people, where it would list many ids", async (context) => {
    const { run, cloud } = await company(context, people(120));
    const small = people(60).map(({ name }) => `--user=${name}`);
    const plan = scratchFile("wave.json", (await run([...REVOKE, ...small, "-o", "json"])).stdout);
    for (let n = 0; n < 55; n++) cloud.emulator.dataset.revoked.add(`t${n}`);
    const { stderr } = await run([...REVOKE, "--plan", plan], WIDE);
    expect(stderr).toMatch(
      /because no longer listed: 55 tokens[^]*does not approve them: 60 violating tokens of person\d+@/,
    );
    expect(stderr).not.toMatch(/\bt\d+\b/);
  });
});
