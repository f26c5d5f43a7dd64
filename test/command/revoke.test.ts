import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { SAMPLE } from "../../src/emulator/sample.ts";
import { HOUR } from "../../src/support/time.ts";
import { refuse, token } from "../support/cloud.ts";
import { company, STRICT_FLAG } from "../support/company.ts";
import { manifests } from "../support/manifests.ts";
import { cleanEnv, COMMAND, scratchFile, scratchFolder, start, tokenAudit, until } from "../support/process.ts";
import { releasedOutput } from "../support/released.ts";
import { approveAll, env, GROUP, policy, rig } from "../support/revoking.ts";

describe.concurrent("revoke", () => {
  test("shows a plan and changes nothing; with the plan and --yes it revokes, and a second run finds nothing", async (context) => {
    const { revoke, sent, cloud } = await rig(context);
    const plan = await revoke([], undefined, { TOKEN_AUDIT_YES: "true" });
    expect([plan.gist, sent()]).toEqual(["3: a planned, b planned, c planned", []]);
    expect(plan.items[0]).toMatchObject({
      subjectId: "u1",
      subjectName: "=first\x1b[2J",
      violations: ["WeakProtection"],
      audits: ["a0"],
    });
    const carryOut = ["--plan", scratchFile("plan.json", plan.stdout), "--yes"];
    expect(await revoke(carryOut)).toMatchObject({
      gist: "0: a revoked, b revoked, c revoked",
      stderr: expect.stringContaining("12 more hours"),
    });
    expect([(await revoke(carryOut)).gist, sent(), [...cloud.emulator.dataset.revoked]]).toEqual([
      "0: ",
      ["a", "b", "c"],
      ["a", "b", "c"],
    ]);
  });

  test("keeps the cloud's text as text in a table and in CSV", async (context) => {
    const { args } = await rig(context);
    const [table, csv] = await Promise.all(["table", "csv"].map((format) => tokenAudit(args(["-o", format]), { env })));
    expect(table.stdout).toMatch(
      /^ID +HOLDER +CLIENT +VIOLATIONS +OUTCOME\na +=first\\u001b\[2J +\S+ +WeakProtection +planned\n/,
    );
    const [head, row] = csv.stdout.split("\n").map((line) => line.split(","));
    expect([row.length, row[head.indexOf("subjectName")], row[head.indexOf("outcome")]]).toEqual([
      head.length,
      "'=first\\u001b[2J",
      "planned",
    ]);
  });

  const exempting = (exemption, rest = {}) => ({
    subjectId: "u1",
    policy: { allowedClientIds: ["yc.oauth.public-sdk"], exemptions: [{ reason: "r", ...exemption }] },
    ...rest,
  });
  test.for<[string, any, string, RegExp]>([
    [
      "more than --max",
      { flags: ["--max=2"] },
      "1: a skipped, b skipped, c skipped",
      /nothing was revoked.*--max is 2/,
    ],
    ["exactly --max", { flags: ["--max=3"] }, "0: a revoked, b revoked, c revoked", /3 revoked/],
    ["--token-id", { flags: ["--token-id=c", "--token-id=a"] }, "0: a revoked, c revoked", /2 revoked/],
    ["--token-id of a token that passes", { flags: ["--token-id=fine"] }, "1: ", /fine is not among/],
    ["an empty --token-id", { flags: ["--token-id="] }, "2: ", /must not be empty/],
    ["an audit with no policy", { specs: [GROUP, { subjectId: "u1" }] }, "2: ", /a1 has no policy/],
    ["a suspended audit", { specs: [{ ...GROUP, suspend: true }] }, "0: ", /a0 is suspended/],
    [
      "two audits of one token",
      { specs: [GROUP, { subjectId: "u1", policy }] },
      "0: a revoked, b revoked, c revoked",
      /3 revoked/,
    ],
    [
      "another audit's exemption",
      { specs: [GROUP, exempting({ subjectId: "u2" })] },
      "0: a revoked",
      /another audit exempts them: 2 tokens/,
    ],
    [
      "a suspended audit's exemption",
      { specs: [GROUP, exempting({ tokenId: "b" }, { suspend: true })] },
      "0: a revoked, c revoked",
      /still hold/,
    ],
    [
      "an unknown level",
      { first: { tokens: [token("a", "PROTECTION_LEVEL_UNSPECIFIED")] } },
      "3: a withheld, b revoked, c revoked",
      /1 withheld/,
    ],
    [
      "tokens with no times",
      { specs: [{ subjectId: "u2", policy: { maxIdle: "1d" } }] },
      "3: b withheld, c withheld",
      /2 withheld/,
    ],
    ["a partial scan", { first: { error: "PERMISSION_DENIED" } }, "1: b revoked, c revoked", /a0 is incomplete/],
    ["a failed scan", { specs: [{ groupId: "typo", policy }] }, "1: ", /NotFound/],
    ["a slow operation", { first: { revocation: "slow" } }, "0: a revoked, b revoked, c revoked", /3 revoked/],
    [
      "a failing operation",
      { first: { revocation: "failing" } },
      "1: a failed, b revoked, c revoked",
      /1 failed, 2 revoked/,
    ],
    ["a clock that is behind", { skew: HOUR }, "1: a skipped, b skipped, c skipped", /clock/],
    ["a clock that is ahead", { skew: -HOUR }, "1: a skipped, b skipped, c skipped", /clock/],
  ])("--yes with %s", async ([, { flags = [], specs, first, skew = 0 }, gist, said], context) => {
    const { revoke, sent, cloud } = await rig(context, first);
    cloud.emulator.clock = () => Date.now() + skew;
    const result = await revoke([...approveAll(cloud), ...flags], specs);
    expect(result).toMatchObject({ gist, stderr: expect.stringMatching(said) });
    expect(sent()).toEqual(result.items.filter(({ outcome }) => /revoked|failed/.test(outcome)).map(({ id }) => id));
  });

  const echo = (code) => () => refuse(code, "you sent emulator-iam-token");
  const unfinished = () => ({ id: "op" });
  const rest = "b revoked, c revoked";
  test.for<[string, any, string, number, any?]>([
    ["a denial", echo("PERMISSION_DENIED"), `1: a failed, ${rest}`, 1],
    ["a token that is gone", echo("NOT_FOUND"), `1: a failed, ${rest}`, 1],
    ["another permanent error", echo("FAILED_PRECONDITION"), `1: a failed, ${rest}`, 1],
    ["a done operation that names no token", () => ({ done: true }), `1: a unknown, ${rest}`, 1],
    [
      "a response of another type",
      () => ({ done: true, response: { typeUrl: "a/Other", value: { refreshTokenIds: ["a"] } } }),
      `1: a unknown, ${rest}`,
      1,
    ],
    [
      "another token revoked in its place",
      () => ({ done: true, response: { value: { refreshTokenIds: ["fine"] } } }),
      "1: a unknown, b skipped, c skipped",
      1,
    ],
    ["refused credentials", echo("UNAUTHENTICATED"), "1: a failed, b skipped, c skipped", 2],
    ["a lost connection", echo("UNAVAILABLE"), `1: a unknown, ${rest}`, 1],
    ["no answer", () => new Promise(() => {}), `1: a unknown, ${rest}`, 1],
    ["an empty answer", () => ({}), `1: a unknown, ${rest}`, 1],
    [
      "an error before the end",
      () => ({ id: "op", error: { code: 13, message: "emulator-iam-token" } }),
      `1: a failed, ${rest}`,
      1,
    ],
    ["an operation that cannot be read", unfinished, `1: a unknown, ${rest}`, 1],
    ["an operation that never ends", unfinished, `1: a unknown, ${rest}`, 1, unfinished],
    [
      "more revoked than asked",
      () => ({ done: true, response: { value: { refreshTokenIds: ["a", "fine"] } } }),
      "1: a revoked, b skipped, c skipped",
      1,
    ],
  ])("after %s", async ([, answer, gist, requests, poll], context) => {
    const { revoke, sent, cloud } = await rig(context);
    cloud.fault = (call) =>
      call.refreshTokenId === "a" ? answer() : call.method === "getOperation" ? poll?.() : undefined;
    const result = await revoke([...approveAll(cloud), "--call-timeout=2s"]);
    expect([result.gist, sent().filter((id) => id === "a").length]).toEqual([gist, requests]);
    expect(result.stdout + result.stderr).not.toContain("emulator-iam-token");
  });

  test("stops after three unclear answers in a row", async (context) => {
    const { revoke, cloud } = await rig(context, { tokens: [token("a"), token("a2")] });
    cloud.fault = ({ method }) => (method === "revoke" ? refuse("UNAVAILABLE") : undefined);
    expect((await revoke(approveAll(cloud))).gist).toBe("1: a unknown, a2 unknown, b unknown, c skipped");
  });

  test("follows an operation at --operation-endpoint", async (context) => {
    const [{ revoke, cloud }, { cloud: other }] = await Promise.all([
      rig(context, { revocation: "slow" }),
      rig(context),
    ]);
    other.fault = () => ({ done: true, response: { value: { refreshTokenIds: ["a"] } } });
    expect([
      (await revoke([...approveAll(cloud), `--operation-endpoint=${other.endpoint}`])).code,
      other.calls.map(({ method }) => method),
    ]).toEqual([0, ["getOperation"]]);
  });

  test.for(["SIGINT", "SIGHUP", "SIGKILL"] as const)(
    "names the one token in doubt after %s",
    async (signal, context) => {
      const { args, sent, cloud } = await rig(context);
      cloud.fault = ({ refreshTokenId }) => (refreshTokenId === "b" ? new Promise(() => {}) : undefined);
      const running = start(process.execPath, [COMMAND, ...args(approveAll(cloud))], { env: cleanEnv(env) });
      await until("the second request", () => sent().length === 2);
      const { code, stdout } = await running.stop(signal);
      const record =
        signal === "SIGKILL"
          ? /\na .* revoked\nb .*Protection +$/
          : /\na .* revoked\nb .* unknown: Interrupted.\nc .* skipped: Interrupted.\n$/;
      expect([code, stdout, sent()]).toEqual([
        signal === "SIGKILL" ? null : 1,
        expect.stringMatching(record),
        ["a", "b"],
      ]);
    },
  );

  test.for([0, 1])("with room for %i blocks of record, stops there and tells what it did", async (blocks, context) => {
    const { args, sent, cloud } = await rig(context, { tokens: [], generatedTokens: 60 });
    const record = join(scratchFolder(), "record");
    const script = `trap '' XFSZ; ulimit -f ${blocks}; exec "$@" > ${record}`;
    const { code, stderr } = await start(
      "sh",
      ["-c", script, "sh", process.execPath, COMMAND, ...args([...approveAll(cloud), "-o", "csv"])],
      { env: cleanEnv(env) },
    ).exit;
    expect([code, stderr]).toEqual([1, expect.stringContaining("the record cannot be written")]);
    expect([sent().length > 0, sent().length < 10, stderr.match(/^\S+(?= revoked$)/gm) ?? []]).toEqual([
      blocks > 0,
      true,
      sent(),
    ]);
    for (const id of sent()) expect(readFileSync(record, "utf8")).toContain(id);
  });

  test("does not act on audits that Kustomize has yet to patch", async (context) => {
    const { cloud, sent } = await rig(context);
    const cwd = scratchFolder();
    writeFileSync(join(cwd, "a.yaml"), manifests(GROUP));
    writeFileSync(
      join(cwd, "kustomization.yaml"),
      "resources: [a.yaml]\npatches: [{target: {kind: RefreshTokenAudit}, patch: x}]",
    );
    const { code, stderr } = await tokenAudit(["revoke", "-f", ".", ...approveAll(cloud), ...cloud.flags], {
      env,
      cwd,
    });
    expect([code, stderr, sent()]).toEqual([2, expect.stringContaining("kustomization.yaml may change it"), []]);
  });
});

test.for(["b4f0d1d", "6f8a3ae", "c879913", "25e8f70"])(
  "a plan that %s saved is read, and limits what is revoked",
  async (commit, context) => {
    const plan = releasedOutput("plan", commit);
    const { run, revoked } = await company(context);
    const flags = [`--organization-id=${SAMPLE.organization}`, "--exclude-yandex-id-accounts", STRICT_FLAG];
    const { code, stderr } = await run(["revoke", ...flags, "--plan", plan, "--yes"]);
    const planned = JSON.parse(readFileSync(plan, "utf8")).items.map(({ id }) => id);
    expect([code, planned.length, revoked(), stderr]).toEqual([
      3,
      2,
      planned.sort(),
      expect.stringContaining("2 revoked"),
    ]);
  },
);

test.for([
  { commit: "6f8a3ae", added: ",createdAt" },
  { commit: "c879913", added: "" },
  { commit: "25e8f70", added: "" },
])(
  "a record of $commit is no plan, and today's record has its fields in their places",
  async ({ commit, added }, context) => {
    const { run } = await company(context);
    const flags = [
      "revoke",
      `--organization-id=${SAMPLE.organization}`,
      "--exclude-yandex-id-accounts",
      STRICT_FLAG,
      "--yes",
    ];
    expect(await run([...flags, "--plan", releasedOutput("record", commit)])).toMatchObject({
      code: 2,
      stderr: expect.stringContaining("already carried out"),
    });
    const [released] = readFileSync(releasedOutput("record-csv", commit), "utf8").split("\n");
    expect((await run([...flags, "--plan", releasedOutput("plan", commit), "-o", "csv"])).stdout.split("\n")[0]).toBe(
      released + added,
    );
  },
);
