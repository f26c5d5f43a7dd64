// A slip that leaves a trace never widens a revocation.
import * as fc from "fast-check";
import { describe, expect, test } from "vitest";
import { stringify } from "yaml";
import { DAY } from "../../src/support/time.ts";
import { refuse, token } from "../support/cloud.ts";
import { company, daysAgo, ORGANIZATION, people, STRICT, STRICT_FLAG } from "../support/company.ts";
import { manifests } from "../support/manifests.ts";
import { approveAll } from "../support/revoking.ts";

const IDS = ["bfbud0oddqnn7k2m1c4e", "bfb5t6y7u8i9o0p1a2s3", "aje9zxcvbnmlkjhgfdsa", "u3", "u4"];
const SUBJECTS = people(5, (n) => ({
  id: IDS[n],
  roles: [["admin"], ["storage.admin"], ["editor"], [], []][n],
  status: n === 4 ? "SUSPENDED" : "ACTIVE",
  tokens: ["NO_PROTECTION", "INSECURE_KEY_DPOP", "SECURE_KEY_DPOP"].map((level, index) =>
    token(`token-${n}${"xyz"[index].repeat(4)}`, level, {
      clientId: ["cli", "sql", "deploy-tool"][(n + index) % 3],
      clientInstanceInfo: `laptop-${n}`,
      lastUsedAt: daysAgo(5 * ((n + 2 * index) % 5)),
    }),
  ),
}));

const maybe = (...choices) => fc.constantFrom([], ...choices);
const flagLines = fc
  .tuple(
    fc.constant([["--organization-id", "o"]]),
    maybe(
      [["--user", "login0"]],
      [
        ["--user", "login1"],
        ["--user", "login4"],
      ],
    ),
    maybe([["--filter", "client_instance_info=laptop-1"]], [["--filter", "protection_level=NO_PROTECTION"]]),
    fc
      .subarray(
        [
          [["--min-protection-level", "INSECURE_KEY_DPOP"]],
          [["--max-idle", "12d"]],
          [
            ["--allowed-client-id", "cli"],
            ["--allowed-client-id", "sql"],
          ],
          [["--forbid-suspended-holders"]],
          [
            ["--privileged-min-protection-level", "SECURE_KEY_DPOP"],
            ["--privileged-role", "storage.admin"],
          ],
        ],
        { minLength: 1, maxLength: 3 },
      )
      .map((groups) => groups.flat()),
    maybe([["--max", "2"]], [["--token-id", "token-0xxxx"]]),
    fc.constant([["--yes"]]),
    maybe([["-o", "json"]]),
  )
  .map((groups) => groups.flat())
  .chain((flags) => fc.shuffledSubarray(flags, { minLength: flags.length }));

const WIDER = {
  "--organization-id": "other",
  "--filter": "client_id=cli",
  "--min-protection-level": "SECURE_KEY_DPOP",
  "--max-idle": "1d",
  "--max": "100",
};

/**
 * Left out, because each gives another ordinary input: a repeatable flag with one more value, and a flag that is
 * dropped together with its value.
 */
function slipsInFlags(flags: string[][]) {
  return flags.flatMap(([name, value], index) => {
    if (value === undefined) return [];
    const replaced = (...slipped) => flags.toSpliced(index, 1, ...slipped).flat();
    return [
      replaced([name, ""]),
      replaced([name, " "]),
      replaced([`${name}=`]),
      replaced([name]),
      replaced([name, value], [name, WIDER[name] ?? value]),
    ];
  });
}

const specs = fc.record(
  {
    organizationId: fc.constant("o"),
    users: fc.constantFrom(["login0"], ["login0", "login1", "login3"]),
    excludeSubjects: fc.constantFrom([IDS[2]], [IDS[1], "u3"], ["u3", "u4"]),
    filter: fc.constantFrom("client_instance_info=laptop-1", "protection_level=NO_PROTECTION"),
    policy: fc.record(
      {
        privileged: fc.constantFrom(
          STRICT,
          { ...STRICT, roles: ["storage.admin"] },
          { roles: ["storage.admin", "editor"], ...STRICT },
        ),
        minProtectionLevel: fc.constant("INSECURE_KEY_DPOP"),
        allowedClientIds: fc.constant(["cli", "sql"]),
        forbidSuspendedHolders: fc.constant(true),
        exemptions: fc.constantFrom(
          [{ subjectId: IDS[0], reason: "r" }],
          [
            { reason: "r", subjectId: "u3", until: "2099-01-31" },
            { tokenId: "token-1xxxx", rules: ["privileged", "minProtectionLevel"], reason: "r" },
          ],
        ),
      },
      { requiredKeys: ["privileged"] },
    ),
  },
  { requiredKeys: ["organizationId", "policy"] },
);

/**
 * Left out, because each gives another ordinary input: `exemptions:` or `excludeSubjects:` with every entry commented
 * out, which is an empty list, and one entry or one whole key that is commented out, which leaves no trace.
 */
function slipsInManifest(text: string) {
  const lines = text.trimEnd().split("\n");
  const indentOf = (line) => line.search(/\S/);
  return lines.flatMap((line, index) => {
    const replaced = (slipped) => lines.with(index, slipped);
    const slips = [
      replaced(`  ${line}`),
      replaced(` ${line}`),
      replaced(line.replace(/^ {2}/, "")),
      replaced(line.replace(/^ {4}/, "")),
    ];
    if (/: ./.test(line))
      slips.push(
        replaced(line.replace(/: .*/, ":")),
        replaced(line.replace(/: .*/, ': ""')),
        lines.toSpliced(index, 0, line),
      );
    if (line.endsWith(":") && !/(exemptions|excludeSubjects):/.test(line)) {
      const end = lines.findIndex((later, at) => at > index && indentOf(later) <= indentOf(line));
      slips.push(lines.map((each, at) => (at > index && (end < 0 || at < end) ? `# ${each}` : each)));
    }
    return slips.map((slipped) => slipped.join("\n")).filter((slipped) => slipped !== lines.join("\n"));
  });
}

describe("with one slip in a correct input, revoke refuses or takes no token that the input spares", () => {
  async function rig(context) {
    const { cloud, run, revoked } = await company(context, SUBJECTS);
    const seen = { refused: 0, narrower: 0, sparing: 0 };
    const [plan] = approveAll(cloud);
    async function taken(args, input?) {
      cloud.emulator.dataset.revoked.clear();
      const { code } = await run(["revoke", plan, ...args], { input });
      return { code, ids: revoked() };
    }
    async function check(correct, slips) {
      const meant = await taken(...(correct as [any]));
      expect(meant.code).not.toBe(2);
      if (meant.ids.length > 0 && meant.ids.length < 10) seen.sparing++;
      for (const slip of slips) {
        const { code, ids } = await taken(...(slip as [any]));
        expect([slip, ids.filter((id) => !meant.ids.includes(id))]).toEqual([slip, []]);
        seen[code === 2 ? "refused" : "narrower"]++;
      }
    }
    return { check, seen };
  }

  test("in its flags", async (context) => {
    const { check, seen } = await rig(context);
    await fc.assert(
      fc.asyncProperty(flagLines, (flags) =>
        check(
          [flags.flat()],
          slipsInFlags(flags).map((args) => [args]),
        ),
      ),
      { numRuns: 40, endOnFailure: true },
    );
    expect([seen.refused > 500, seen.narrower > 10, seen.sparing > 10]).toEqual([true, true, true]);
  });

  test("in its manifest", async (context) => {
    const { check, seen } = await rig(context);
    const args = ["-f", "-", "--yes"];
    await fc.assert(
      fc.asyncProperty(specs, (spec) => {
        const text = stringify({
          apiVersion: "tokenaudit.dev/v1",
          kind: "RefreshTokenAudit",
          metadata: { name: "a" },
          spec,
        });
        return check(
          [args, text],
          slipsInManifest(text).map((slipped) => [args, slipped]),
        );
      }),
      { numRuns: 25, endOnFailure: true },
    );
    expect([seen.refused > 1000, seen.narrower > 10, seen.sparing > 10]).toEqual([true, true, true]);
  });
});

const HEAD =
  "apiVersion: tokenaudit.dev/v1\nkind: RefreshTokenAudit\nmetadata: { name: a }\nspec:\n  organizationId: o\n";
const RULE = "  policy:\n    minProtectionLevel: SECURE_KEY_DPOP\n";

describe.concurrent("a key with no value", () => {
  test.for([
    [
      "  policy:\n    privileged:\n    minProtectionLevel: SECURE_KEY_DPOP\n",
      /<stdin>:7: spec.policy.privileged: .*does not have this rule/,
    ],
    [`  users:\n  # - login0\n${RULE}`, /<stdin>:6: spec.users: .*every user of the organization/],
    [`${RULE}    exemptions:\n      - { subjectId: u0, reason: r, until: }\n`, /<stdin>:9: .*until: .*never ends/],
  ] as any[])("in %j stops revoke, and is a warning elsewhere", async ([rest, message], context) => {
    const { run, revoked, cloud } = await company(context);
    const results = await Promise.all(
      [["revoke", ...approveAll(cloud)], ["validate"], ["scan"]].map((args) =>
        run([...args, "-f", "-"], { input: HEAD + rest }),
      ),
    );
    const stderr = expect.stringMatching(message);
    expect([results, revoked()]).toMatchObject([
      [
        { code: 2, stderr },
        { code: 0, stderr },
        { code: 3, stderr },
      ],
      [],
    ]);
  });

  test("is an empty list for exemptions and exclusions", async (context) => {
    const { run, revoked, cloud } = await company(context);
    const input = `${HEAD}  excludeSubjects:\n${RULE}    exemptions:\n`;
    expect((await run(["validate", "-f", "-"], { input })).stderr).toBe("");
    expect([(await run(["revoke", "-f", "-", ...approveAll(cloud)], { input })).code, revoked().length]).toEqual([
      0, 5,
    ]);
  });
});

describe.concurrent("an exemption or exclusion of a group", () => {
  const exempting = (id) => ({
    organizationId: "o",
    policy: { ...STRICT, exemptions: [{ subjectId: id, reason: "r" }] },
  });
  const denying =
    (...methods) =>
    ({ method }) =>
      methods.includes(method) ? refuse("PERMISSION_DENIED") : undefined;
  test.for<[string, object, any?]>([
    ["in an exemption", exempting("g")],
    ["in an exclusion", { organizationId: "o", policy: STRICT, excludeSubjects: ["g"] }],
    ["that only the directory knows", exempting("g"), denying("listGroup")],
    ["that only its member list shows", exempting("g"), denying("lookUpDirectory")],
    ["that the organization's directory lists", exempting("listed")],
    [
      "that the cloud cannot rule out now",
      exempting("gone"),
      ({ method }) => (method === "listGroup" ? refuse("INTERNAL") : undefined),
    ],
  ])("%s revokes nothing", async ([, spec, fault], context) => {
    const { cloud, run, revoked } = await company(context, [...people(5), { id: "listed", type: "group" }]);
    cloud.load({ groups: [{ id: "g", members: ["u0", "u1"] }] });
    cloud.fault = fault;
    const input = manifests(spec);
    const { code, stderr } = await run(["revoke", "-f", "-", ...approveAll(cloud)], { input });
    expect([code, stderr, revoked()]).toEqual([1, expect.stringMatching(/nothing was revoked.*group/), []]);
    expect((await run(["scan", "-f", "-", "-o", "html"], { input })).stdout).not.toContain("<pre>yc");
  });
});

test("--user with --all revokes nothing while the directory is denied", async (context) => {
  const { cloud, run, revoked } = await company(
    context,
    people(2, (n) => ({ email: "ivan@example.com", status: n ? "SUSPENDED" : "ACTIVE" })),
  );
  cloud.fault = ({ method }) => (method.endsWith("Directory") ? refuse("PERMISSION_DENIED") : undefined);
  const { code, stderr } = await run(["revoke", ORGANIZATION, "--user=ivan@example.com", "--all", "--yes"]);
  expect([code, stderr, revoked()]).toEqual([1, expect.stringMatching(/nothing was revoked.*--subject-id/), []]);
});

const midnight = (days) => new Date(Date.now() - (Date.now() % DAY) + days * DAY).toISOString();

test.for([
  [midnight(0).replace(".000", ""), "withheld"],
  [midnight(-1), "revoked"],
  [midnight(-1).slice(0, 10), "revoked"],
  [midnight(0).replace("00.000", "00.001"), "revoked"],
])("a token whose exemption held until %s is %s", async ([until, outcome], context) => {
  const { run, cloud } = await company(context, people(1));
  const input = manifests({
    organizationId: "o",
    policy: { ...STRICT, exemptions: [{ subjectId: "u0", reason: "r", until }] },
  });
  expect(
    JSON.parse((await run(["revoke", "-f", "-", ...approveAll(cloud), "-o", "json"], { input })).stdout).items,
  ).toMatchObject([{ outcome }]);
});

test.for([
  ["2099-01-31", /<stdin>:9: .*until: put this date in quotes/],
  ['"2099-01-31"', /^$/],
  ["2099-01-31T18:00:00Z", /^$/],
] as any[])("validate with until: %s", async ([until, stderr], context) => {
  const { run } = await company(context);
  const input = `${HEAD}${RULE}    exemptions:\n      - { subjectId: u0, reason: r, until: ${until} }\n`;
  expect(await run(["validate", "-f", "-"], { input })).toMatchObject({
    code: 0,
    stderr: expect.stringMatching(stderr),
  });
});

test.for(["admin editor", "admin;editor", "[admin]", '"admin"', "админ"])(
  "the role %s is never taken for one role",
  async (role, context) => {
    const { run, revoked, cloud } = await company(
      context,
      people(2, () => ({ roles: ["admin"] })),
    );
    const flags = [ORGANIZATION, "--privileged-min-protection-level=SECURE_KEY_DPOP", `--privileged-role=${role}`];
    for (const command of [["scan"], ["revoke", STRICT_FLAG, ...approveAll(cloud)], ["init", "a"], ["doctor"]]) {
      expect(await run([...command, ...flags])).toMatchObject({ code: 2, stderr: expect.stringContaining("one role") });
    }
    const input = manifests({ organizationId: "o", policy: { privileged: { ...STRICT, roles: [role] } } });
    const { code, stdout } = await run(["scan", "-f", "-", "-o", "json"], { input });
    expect([code, JSON.parse(stdout).items[0].status.uncheckedRules]).toEqual([1, ["privileged"]]);
    expect([(await run(["revoke", "-f", "-", ...approveAll(cloud)], { input })).code, revoked()]).toEqual([2, []]);
  },
);
