// When a command ends, the screen says whether the result can be trusted, whether it complies, who is affected, and what
// to do next. test/release/terminal.test.ts repeats the main cases on a real pseudo-terminal.
import { mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import stringWidth from "string-width";
import { describe, expect, test } from "vitest";
import { refuse, token } from "../support/cloud.ts";
import { company, daysAgo, ORGANIZATION, people, STRICT, STRICT_FLAG } from "../support/company.ts";
import { manifests } from "../support/manifests.ts";
import { scratchFolder } from "../support/process.ts";
import { approveAll } from "../support/revoking.ts";

const uuid = (n) => `e2675ad9-f51b-48c7-96f4-${String(n).padStart(12, "0")}`;
const LONG_ID = "a".repeat(50);
const NAMES = ["Александра.Константинопольская@пример.рф", "山田太郎".repeat(9), "x".repeat(300), undefined];
const awkward = (count) =>
  people(count, (n) => ({
    ...(n === 3 && { id: LONG_ID, email: undefined }),
    name: NAMES[n % 4] && `${n}${NAMES[n % 4]}`,
    roles: ["organization-manager.organizations.owner"],
    status: "SUSPENDED",
    tokens: [token(uuid(n), "NO_PROTECTION", { lastUsedAt: daysAgo(20), clientInstanceInfo: "i".repeat(200) })],
  }));
const EVERY_RULE = [
  STRICT_FLAG,
  "--max-idle=7d",
  "--allowed-client-id=x",
  "--forbid-suspended-holders",
  "--privileged-min-protection-level=SECURE_KEY_DPOP",
];
const tooWide = (screen, columns) => screen.split("\n").filter((line) => stringWidth(line) > columns);
const occurrences = (text, part) => text.split(part).length - 1;

describe.concurrent.for([80, 97, 120, 200])("at %i columns", (columns) => {
  test.for([
    ["scan"],
    ["scan", ...EVERY_RULE],
    ["scan", "--by-user"],
    ["scan", "--by-user", ...EVERY_RULE],
    ["revoke", ...EVERY_RULE],
    ["revoke", STRICT_FLAG, "--max=1", "--yes"],
  ])("no line of %j is too wide, and no id is cut", async (args, context) => {
    const { run, cloud } = await company(context, awkward(8));
    const flags = args.flatMap((arg) => (arg === "--yes" ? approveAll(cloud) : arg));
    const { screen } = await run([...flags, ORGANIZATION], { columns });
    expect(tooWide(screen, columns)).toEqual([]);
    expect(screen).toContain(LONG_ID);
    expect(screen.match(/e2675ad9\S*/g) ?? []).toSatisfy(
      (ids) => ids.every((id) => id.length === 36) && (!args.includes("--yes") || ids.length === 8),
    );
  });
});

describe.concurrent("a terminal", () => {
  const mostlyFine = (count, weak) =>
    people(count, (n) => (n < weak ? {} : { tokens: [token(`t${n}`, "SECURE_KEY_DPOP")] }));

  test("shows the violating tokens and then the summary, where a pipe gets every row", async (context) => {
    const { run } = await company(context, mostlyFine(70, 11));
    const { screen, code } = await run(["scan", ORGANIZATION, STRICT_FLAG], { columns: 80 });
    expect([code, occurrences(screen, "NO_PROTECTION"), screen.includes("SECURE_KEY")]).toEqual([3, 11, false]);
    expect(screen.split("\n\n").at(-1)).toBe(
      [
        "organization/o is not compliant. The result is complete.",
        "11 of 70 people hold 11 violating tokens, out of 70 tokens.",
        "By rule: 11 WeakProtection.",
        "Add -o wide for every token, or --by-user for what each person must do.\n",
      ].join("\n"),
    );
    const piped = await run(["scan", ORGANIZATION, STRICT_FLAG]);
    expect(piped.stdout).toMatch(
      /^scan: organization\/o\nReady: [^]*\nID +SUBJECT +CLIENT +INSTANCE +PROTECTION +LAST-USED +EXPIRES +STATE\n/,
    );
    const wide = await run(["scan", ORGANIZATION, STRICT_FLAG, "-o", "wide"], { columns: 80 });
    expect([piped.stdout, wide.screen].map((text) => text.match(/^t\d+ /gm).length)).toEqual([70, 70]);
  });

  test("shows at most 50 rows, the most severe first, and revoke shows all", async (context) => {
    const { run } = await company(
      context,
      people(70, (n) => ({ roles: n === 69 ? ["admin"] : [] })),
    );
    const flags = [ORGANIZATION, STRICT_FLAG, "--privileged-min-protection-level=SECURE_KEY_DPOP"];
    const { screen } = await run(["scan", ...flags], { columns: 120 });
    expect([occurrences(screen, "login"), screen.split("\n")[1], screen]).toEqual([
      50,
      expect.stringContaining("login69"),
      expect.stringContaining("the 50 most severe violating tokens"),
    ]);
    expect(occurrences((await run(["revoke", ...flags], { columns: 80 })).screen, "@example.com")).toBe(70);
  });

  test("never calls an incomplete result compliant, and ends with the worst audit", async (context) => {
    const { run } = await company(
      context,
      people(3, (n) => (n ? { tokens: [] } : { error: "PERMISSION_DENIED" })),
    );
    const input = manifests({ organizationId: "o", policy: STRICT }, { subjectId: "u1", policy: STRICT });
    const { screen } = await run(["scan", "-f", "-"], { input, columns: 120 });
    expect(screen).toMatch(
      /^a1 \(subject\/u1\) is compliant[^]*Do not rely on this: a0 \(organization\/o\) is incomplete[^]*person0@example.com[^]*1 incomplete, 1 compliant\. Do not rely/,
    );
  });
});

describe.concurrent("a problem", () => {
  test.for([undefined, 200])(
    "is said once, with the target's name and a flag, at %s columns",
    async (columns, context) => {
      const { run } = await company(context, [...people(2), { id: "owner", name: "owner", type: "yandexId" }]);
      const { stdout, stderr } = await run(
        ["scan", ORGANIZATION, "--user=lgoin0", "--user=login1", "--user=owner", "--max-idle=40d"],
        { columns },
      );
      const all = stdout + stderr;
      expect([
        occurrences(all, '"lgoin0"'),
        occurrences(all, "add --exclude-yandex-id-accounts"),
        occurrences(all, "--max-idle cannot fail"),
      ]).toEqual([1, 1, 1]);
      expect(all).not.toMatch(/spec\.|warning: scan|Scanning scan|status\.subjects/);
    },
  );

  test("names a field for someone who gave a manifest", async (context) => {
    const { run } = await company(context, [...people(1), { id: "owner", type: "yandexId" }]);
    const { stderr } = await run(["scan", "-f", "-"], { input: manifests({ organizationId: "o" }) });
    expect([stderr.includes("add its id to spec.excludeSubjects"), stderr.includes("--")]).toEqual([true, false]);
  });

  test("with an id or an email in the wrong place gets the right hint", async (context) => {
    const { run } = await company(context);
    expect((await run(["scan", ORGANIZATION, "--user=u1"])).stderr).toContain("belongs in --subject-id");
    const input = manifests({
      organizationId: "o",
      policy: { ...STRICT, exemptions: [{ subjectId: "a@example.com", reason: "r" }] },
    });
    const { stderr } = await run(["validate", "-f", "-"], { input });
    expect([stderr.includes("yc organization-manager user list"), /spec\.users|--user/.test(stderr)]).toEqual([
      true,
      false,
    ]);
  });
});

describe.concurrent("a filter that matches nothing", () => {
  const typo = "--filter=client_id=yc.oauth.public_sdk";

  test("names the client that was meant, for one call to each of 20 users, and is not compliant", async (context) => {
    const { run, cloud } = await company(
      context,
      people(100, (n) => (n === 5 ? { tokens: [token("x", "NO_PROTECTION", { clientId: "sql" })] } : {})),
    );
    const { code, stdout, stderr } = await run(["scan", ORGANIZATION, STRICT_FLAG, typo]);
    expect([code, stderr]).toEqual([
      1,
      expect.stringMatching(
        /are: "sql", "yc.oauth.public-sdk"\. The closest to "yc.oauth.public_sdk" is "yc.oauth.public-sdk"/,
      ),
    ]);
    expect([cloud.lists().filter(({ filter }) => !filter).length, stdout.includes("switched off")]).toEqual([
      20,
      false,
    ]);
  });

  test("costs nothing where it names no client, and a failed call clears no doubt", async (context) => {
    const { run, cloud } = await company(context);
    await run(["scan", ORGANIZATION, "--filter=protection_level=SECURE_KEY_DPOP"]);
    expect(cloud.lists()).toHaveLength(5);
    cloud.fault = ({ method, filter }) =>
      method === "listTokens" && !filter ? refuse("PERMISSION_DENIED") : undefined;
    expect((await run(["scan", ORGANIZATION, STRICT_FLAG, typo])).code).toBe(1);
    expect((await run(["scan", ORGANIZATION, typo])).code).toBe(0);
  });
});

describe.concurrent("a report", () => {
  test.for<[string, string[], object[] | undefined, RegExp]>([
    [
      "passing tokens",
      ["--allowed-client-id=yc.oauth.public-sdk"],
      undefined,
      /^[^|]*leaves out 2000 tokens that do not violate[^|]*$/,
    ],
    ["violating tokens", [STRICT_FLAG], undefined, /\| Holder [^]*leaves out \d+ violating tokens/],
    ["tokens and no policy", [], undefined, /\| Holder [^]*leaves out \d+ tokens/],
    [
      "audits",
      [],
      Array(400).fill({ subjectId: "few", policy: STRICT }),
      /400 audits: 400 violating[^]*leaves out the \d+ least severe audits/,
    ],
  ])(
    "in Markdown of very many %s fits a comment, and says what it leaves out",
    async ([, flags, specs, said], context) => {
      const { run } = await company(context, [{ id: "u", generatedTokens: 2000 }]).then(
        (rig) => (rig.cloud.subject("few", { generatedTokens: 3 }), rig),
      );
      const { stdout } = await run(["scan", ...(specs ? ["-f", "-"] : [ORGANIZATION]), ...flags, "-o", "markdown"], {
        input: manifests(...(specs ?? [])),
      });
      expect([stdout.length <= 60_000, stdout]).toEqual([true, expect.stringMatching(said)]);
    },
  );

  test("in JUnit gives every case an identity of its own", async (context) => {
    const { run } = await company(context);
    const root = scratchFolder();
    const manifest = manifests({ organizationId: "o", policy: STRICT });
    for (const folder of ["prod", "stage"]) {
      mkdirSync(join(root, folder));
      writeFileSync(join(root, folder, "a.yaml"), `${manifest}\n---\n${manifest}`);
    }
    const cases = (await run(["scan", "-f", root, "-o", "junit"])).stdout.match(
      /<testcase classname="[^"]*" name="[^"]*"/g,
    );
    expect([cases.length, new Set(cases).size, cases[0]]).toEqual([24, 24, expect.stringContaining("prod/a.yaml")]);
  });
});
