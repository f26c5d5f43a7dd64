// Every plan says whom it is about, whom it spares, and where that was read.
import { describe, expect, test } from "vitest";
import { refuse } from "../support/cloud.ts";
import { company, ORGANIZATION, people, STRICT, STRICT_FLAG } from "../support/company.ts";
import { manifests } from "../support/manifests.ts";
import { scratchFile } from "../support/process.ts";
import { approveAll } from "../support/revoking.ts";

const WIDE = { columns: 400 };
const auditWith = (policy = {}) => ({ organizationId: "o", policy: { ...STRICT, ...policy } });

describe.concurrent.for([
  { output: "table", columns: 400, stream: "stdout" },
  { output: "wide", columns: 400, stream: "stdout" },
  { output: "json", columns: 400, stream: "stderr" },
  { output: "table", stream: "stderr" },
  { output: "json", stream: "stderr" },
  { output: "csv", stream: "stderr" },
])("-o $output at $columns columns says on $stream alone", ({ output, columns, stream }) => {
  const file = scratchFile("a.yaml", manifests(auditWith(), { ...auditWith(), suspend: true }));
  test.for([
    {
      what: "that its files exempt nobody",
      flags: ["-f", file],
      said: `Exempt: nobody.\nExemptions were read only from a0 in ${file}, a1 in ${file}.\n`,
    },
    {
      what: "who is exempt",
      flags: ["-f", "-"],
      said: 'Exempt:\n  person1@example.com: "r", with no end.\nExemptions were read only from a0 in <stdin>.\n',
    },
    {
      what: "that flags exempt nobody",
      flags: [ORGANIZATION, STRICT_FLAG],
      said: "Exempt: nobody.\nNo exemption was read, because flags have none.",
    },
    {
      what: "whose id --all was given",
      flags: ["--all", "--subject-id=u1"],
      said: "none applies to --all.\nUser: person1@example.com, login1, u1.\nThis user is not suspended.\n",
    },
  ])("$what", async ({ flags, said }, context) => {
    const { run } = await company(context);
    const input = manifests(auditWith({ exemptions: [{ subjectId: "u1", reason: "r" }] }));
    const result = await run(["revoke", ...flags, "-o", output], { input, columns });
    expect(result[stream]).toContain(said);
    expect(result[stream === "stdout" ? "stderr" : "stdout"]).not.toContain("Exempt:");
  });
});

describe.concurrent("--all", () => {
  const failing =
    (code, ...methods) =>
    ({ method }) =>
      methods.includes(method) ? refuse(code) : undefined;
  const UNKNOWN = "User: u0.\nThe directory did not say who this is, or whether they are suspended.";
  const SUSPENDED = "User: person0@example.com, login0, u0.\nThis user is suspended.";

  test.for([
    { what: "a suspended user's id", flags: ["--subject-id=u0"], said: SUSPENDED },
    { what: "a suspended user's address", flags: [ORGANIZATION, "--user=person0@example.com"], said: SUSPENDED },
    {
      what: "an active namesake's address",
      flags: [ORGANIZATION, "--user=person1@example.com"],
      said: "User: person1@example.com, login1, u1.\nThis user is not suspended.",
      token: "t1",
    },
    {
      what: "a user whom only the organization's list shows",
      flags: [ORGANIZATION, "--user=login0"],
      fault: ({ method }) => (method === "lookUpDirectory" ? {} : undefined),
      said: SUSPENDED,
    },
    {
      what: "an entry with no status",
      flags: ["--subject-id=u0"],
      fault: ({ method }) =>
        method === "lookUpDirectory"
          ? { subjects: [{ sub: "u0", type: 1, userAccount: { email: "a@example.com" } }] }
          : undefined,
      said: "User: a@example.com, u0.\nThe directory did not say whether this user is suspended.",
    },
    {
      what: "a refused directory",
      flags: ["--subject-id=u0"],
      fault: failing("PERMISSION_DENIED", "lookUpDirectory"),
      said: UNKNOWN,
    },
    {
      what: "a directory that is down",
      flags: ["--subject-id=u0"],
      fault: failing("UNAVAILABLE", "lookUpDirectory"),
      said: UNKNOWN,
    },
  ])("says what is known of $what, and still revokes", async ({ flags, fault, said, token = "t0" }, context) => {
    const { run, cloud, revoked } = await company(
      context,
      people(2, (n) => (n ? {} : { status: "SUSPENDED" })),
    );
    cloud.fault = fault;
    expect((await run(["revoke", "--all", ...flags], WIDE)).stdout).toContain(said);
    const { code, stderr } = await run(["revoke", "--all", ...flags, "--yes"]);
    expect({ code, stderr, revoked: revoked() }).toEqual({
      code: 0,
      stderr: expect.stringContaining(said),
      revoked: [token],
    });
  });

  test("with an id has the name in its rows at a terminal, and the id in a pipe", async (context) => {
    const { run } = await company(context);
    const command = ["revoke", "--all", "--subject-id=u1"];
    expect((await run(command, WIDE)).stdout).toMatch(/^person1@example.com +1 [^]*^t1 +person1@example.com /m);
    expect((await run(command)).stdout).toMatch(/^t1 +u1 /m);
  });
});

describe.concurrent("an exemption with no rules, of a suspended user", () => {
  const ID = "bfbud0oddqnn7k2m1c4e";
  const LEAVER = people(1, () => ({ id: ID, status: "SUSPENDED" }));
  const inputFor = (subjectId) =>
    manifests(auditWith({ forbidSuspendedHolders: true, exemptions: [{ subjectId, reason: "The key is on order." }] }));

  test("is shown with the rule that it leaves in force", async (context) => {
    const { run } = await company(context, LEAVER);
    const { stdout } = await run(["revoke", "-f", "-"], { ...WIDE, input: inputFor(ID) });
    expect(stdout).toMatch(/^person0@example.com +1 +yes +- +HolderSuspended$/m);
    expect(stdout).toContain(
      '"The key is on order." for every rule but forbidSuspendedHolders, with no end. They are in the plan for what it does not cover.',
    );
  });

  test("still has the token withheld if its id is mistyped", async (context) => {
    const { run, cloud, revoked } = await company(context, LEAVER);
    const { code, stdout } = await run(["revoke", "-f", "-", ...approveAll(cloud)], { input: inputFor(ID.slice(1)) });
    expect({ code, stdout, revoked: revoked() }).toEqual({
      code: 3,
      stdout: expect.stringContaining("withheld: Nothing matches the exemption"),
      revoked: [],
    });
  });
});
