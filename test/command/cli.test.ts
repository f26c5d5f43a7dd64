import { mkdirSync, readFileSync, truncateSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeEach, describe, expect, test } from "vitest";
import { SAMPLE } from "../../src/emulator/sample.ts";
import { KEY_FILE, startCloud, token } from "../support/cloud.ts";
import { checked } from "../support/invariants.ts";
import {
  cleanEnv,
  COMMAND,
  outputOf,
  ROOT,
  scratchFile,
  scratchFolder,
  start,
  tokenAudit,
} from "../support/process.ts";

const cloud = await startCloud();
afterAll(() => cloud.emulator.close());
beforeEach(() => void (cloud.calls.length = 0));

const env = { YC_IAM_TOKEN: "emulator-iam-token" };
const scan = (args, options = {}) => tokenAudit(["scan", ...cloud.flags, ...args], { env, ...options });
const statuses = ({ stdout }) => JSON.parse(stdout).items.map((audit) => checked(audit).status);
const manifest = (spec) =>
  JSON.stringify({ apiVersion: "tokenaudit.dev/v1", kind: "RefreshTokenAudit", metadata: { name: "a" }, spec });
const utf16 = (text) => Buffer.from(`\ufeff${text.replaceAll("\n", "\r\n")}\r\n\r\n`, "utf16le");
const subject = `--subject-id=${SAMPLE.subject}`;

describe("scan", () => {
  test("prints a table for a folder, and exits 3 on a violation", async () => {
    const { code, stdout } = await scan(["-f", "deploy/examples"]);
    expect(code).toBe(3);
    expect(stdout).toContain("Compliant:  False (PolicyViolated). 6 tokens violate the policy.");
    expect(stdout).toMatch(/database-admin@example.com +sql-console .* WeakProtection,ClientNotAllowed\n/);
  });

  test("cuts its list only where the manifest asks", async () => {
    const input = [{}, { maxTokensInStatus: 5 }]
      .map((extra) => manifest({ subjectId: SAMPLE.manyTokens, ...extra }))
      .join("\n---\n");
    const result = await scan(["-f", "-", "-o", "json"], { input });
    expect([result.code, ...statuses(result).map(({ tokens }) => tokens.length)]).toEqual([0, 2500, 5]);
    expect(result.stderr).toMatch(/^warning: a: the list is cut: 2495 of 2500 tokens/);
  });

  test("exits 1 on a partial scan, even with a violation, and names who is missing", async () => {
    cloud.load({
      subjects: [{ id: "denied", error: "PERMISSION_DENIED" }],
      groups: [{ id: "g", members: ["denied", SAMPLE.subject] }],
    });
    const { code, stdout, stderr } = await scan(["-f", "-", "-o", "csv"], {
      input: manifest({ groupId: "g", policy: { minProtectionLevel: "SECURE_KEY_DPOP" } }),
    });
    expect([code, stdout.trim().split("\n").length]).toEqual([1, 5]);
    expect(stderr).toContain("denied (PermissionDenied)");
  });

  test("says when nothing was checked, and exits 1 with or without a policy", async () => {
    const spec = { subjectId: SAMPLE.yandexId };
    const stderr = expect.stringMatching(/^warning: a: nothing was checked: The subject is a Yandex ID account/);
    expect(await scan(["-f", "-"], { input: manifest(spec) })).toMatchObject({ code: 1, stderr });
    expect(await scan(["-f", "-"], { input: manifest({ ...spec, policy: { maxIdle: "1d" } }) })).toMatchObject({
      code: 1,
      stderr,
    });
  });

  test("names a Yandex ID member, and the flag that accepts one", async () => {
    const organization = `--organization-id=${SAMPLE.organization}`;
    const { code, stderr } = await scan([organization]);
    expect([code, stderr]).toEqual([1, expect.stringContaining(`${SAMPLE.yandexId} (YandexIdAccount)`)]);
    expect(await scan([organization, /--exclude\S+/.exec(stderr)![0]])).toMatchObject({ code: 0, stderr: "" });
  });

  test("exits 1 on a failed scan, with the cloud's request id", async () =>
    expect(await scan(["--subject-id=nobody"])).toMatchObject({
      code: 1,
      stderr: expect.stringMatching(/NotFound[^]*request id [0-9a-f]{8}/),
    }));

  test("stays quiet on a closed pipe, and keeps its verdict", async () => {
    const input = manifest({ subjectId: SAMPLE.manyTokens, policy: { minProtectionLevel: "SECURE_KEY_DPOP" } });
    const running = start(process.execPath, [COMMAND, "scan", ...cloud.flags, "-f", "-"], {
      env: cleanEnv(env),
      input,
    });
    running.child.stdout.once("data", () => running.child.stdout.destroy());
    expect(await running.exit).toMatchObject({ code: 3, stderr: "" });
  });

  test("-o excel-csv is the CSV after a UTF-8 mark, with a formula still kept as text", async () => {
    cloud.load({
      subjects: [{ id: "ru", name: "Проверка", tokens: [token("=1+1")] }],
      groups: [{ id: "ru", members: ["ru"] }],
    });
    const [csv, excel] = await Promise.all(["csv", "excel-csv"].map((format) => scan(["--group-id=ru", "-o", format])));
    expect([excel.stdout, csv.stdout]).toEqual([
      `\ufeff${csv.stdout}`,
      expect.stringMatching(/^namespace,.*\n,scan,'=1\+1,ru,Проверка,/),
    ]);
  });

  test("colours only where asked, and never under NO_COLOR", async () => {
    const coloured = async (extra) => (await scan([subject], { env: { ...env, ...extra } })).stdout.includes("\x1b[");
    expect(await Promise.all([{}, { FORCE_COLOR: "1" }, { FORCE_COLOR: "1", NO_COLOR: "1" }].map(coloured))).toEqual([
      false,
      true,
      false,
    ]);
  });

  test.each([
    ["--authorized-key-file", KEY_FILE],
    ["--iam-token-file", "emulator-iam-token"],
  ])("takes %s as PowerShell saves it", async (flag, text) =>
    expect(
      statuses(await scan([subject, "-o", "json", flag, scratchFile("f", utf16(text))], { env: {} }))[0].totalTokens,
    ).toBe(4),
  );

  test("takes cloud flags from the environment, where false means false", async () => {
    const run = (plaintext) =>
      tokenAudit(["scan", subject], {
        env: { ...env, TOKEN_AUDIT_IAM_ENDPOINT: cloud.endpoint, TOKEN_AUDIT_INSECURE_PLAINTEXT: plaintext },
      });
    expect((await Promise.all(["true", "false", "perhaps"].map(run))).map(({ code }) => code)).toEqual([0, 1, 2]);
  });
});

describe("a user's mistake exits 2 with its cause, no stack trace and no call", () => {
  const huge = scratchFile("huge.yaml", "");
  truncateSync(huge, 17 * 2 ** 20);
  const pem = scratchFile("key.pem", JSON.parse(KEY_FILE).private_key);

  test.each([
    [["scan", subject], {}, /no credentials[^]*--authorized-key-file[^]*--metadata-credentials/],
    [["operator"], {}, /no credentials/],
    [
      ["scan", subject, "--iam-token-file=x", "--authorized-key-file=y"],
      env,
      /more than one kind of credentials: --authorized-key-file, --iam-token-file/,
    ],
    [["operator", "--require-audit-credentials"], env, /remove YC_IAM_TOKEN/],
    [["operator"], env, /no cluster/],
    [["scan", subject, `--authorized-key-file=${pem}`], {}, /bare PEM key/],
    [
      ["scan", subject, "--iam-token-file=t1.SECRET"],
      {},
      /^error: --iam-token-file: content was given in place of a path\.[^\n]*path\.\n$/,
    ],
    [["scan", subject, "--federated-token-file=x"], {}, /needs --service-account-id/],
    [["scan"], env, /exactly one of -f/],
    [["scan", "--subject-id="], env, /must not be empty/],
    [
      ["scan", "--subject-id=someone@example.com"],
      env,
      /--subject-id: must be an id.*yc organization-manager user list/,
    ],
    [["scan", subject, "--filter=client_id!=a"], env, /--filter: at position 10/],
    [["scan", subject, "--concurrency=0"], env, /whole number from 1/],
    [["scan", subject, "-o", "xml"], env, /Allowed choices/],
    [["scan", "-f", "deploy/operator"], env, /no RefreshTokenAudit in deploy\/operator/],
    [["scan", "-f", "missing.yaml"], env, /missing.yaml: no such file/],
    [["scan", "-f", huge], env, /16 MiB/],
  ])("%j", async ([command, ...args], env, message) => {
    const { code, stdout, stderr } = await tokenAudit([command, ...cloud.flags, ...args], { env });
    expect({ code, stdout, calls: cloud.calls }).toEqual({ code: 2, stdout: "", calls: [] });
    expect(stderr).toMatch(message);
    expect(stderr).not.toMatch(/\n\s+at |MII/);
  });
});

test("validate passes the examples, and finds problems in every file of every subfolder", async () => {
  expect(await tokenAudit(["validate", "-f", "deploy/examples"])).toEqual({
    code: 0,
    stdout: "4 audits checked, no problems\n",
    stderr: expect.stringMatching(/^note: .*deploy\/kustomization.yaml may change it.*\n$/),
  });
  const cwd = scratchFolder();
  mkdirSync(join(cwd, "team"));
  writeFileSync(join(cwd, "a.yaml"), "kind: RefreshTokenAudit\nkind: RefreshTokenAudit\n");
  writeFileSync(join(cwd, "team/b.json"), manifest({ subjectId: "s", intervall: "1h" }));
  expect(await tokenAudit(["validate", "-f", "."], { cwd })).toMatchObject({
    code: 2,
    stderr: expect.stringContaining(
      'error: 2 problems:\na.yaml:2: duplicate key "kind": keep one of the two\nteam/b.json:1: spec.intervall: unknown field; did you mean interval?\n',
    ),
  });
});

test("the emulator serves a data file, and the command that it suggests works", async () => {
  const data = scratchFile(
    "data.yaml",
    utf16(JSON.stringify({ subjects: [{ id: "ID", tokens: [token("токен")] }] }, null, 2)),
  );
  const emulator = start(process.execPath, [COMMAND, "emulator", "--listen=127.0.0.1:0", `--data=${data}`]);
  const [, YC_IAM_TOKEN, args] = await outputOf(emulator, /stand-in[^]*YC_IAM_TOKEN=(\S+) token-audit (.*)\n/);
  expect(await tokenAudit(args.split(" "), { env: { YC_IAM_TOKEN } })).toMatchObject({
    code: 0,
    stdout: expect.stringContaining("токен"),
  });
  expect((await emulator.stop("SIGTERM")).code).toBe(0);
});

test.each([
  "operator",
  "emulator",
  "scan",
  "validate",
  "doctor",
  "revoke",
  "status",
  "tokens",
  "rescan",
  "init",
  "completion",
])("%s --help has examples, and the docs have each of its flags", async (command) => {
  const { code, stdout } = await tokenAudit([command, "--help"]);
  const docs = ["command-line", "revoking"].map((page) => readFileSync(join(ROOT, `docs/${page}.md`), "utf8")).join();
  expect([code, stdout.includes("Examples:")]).toEqual([0, true]);
  expect(stdout.match(/--[a-z-]+/g).filter((flag) => !docs.includes(flag))).toEqual([]);
});

test("--version prints the package's", async () =>
  expect((await tokenAudit(["--version"])).stdout).toBe(
    `${JSON.parse(readFileSync(join(ROOT, "package.json"), "utf8")).version}\n`,
  ));

test("an older Node gets one line", async () => {
  const older = 'data:text/javascript,Object.defineProperty(process.versions,"node",{value:"22.18.0"})';
  expect(await start(process.execPath, ["--import", older, COMMAND, "--help"]).exit).toEqual({
    code: 1,
    stdout: "",
    stderr: "token-audit needs Node 22.19 or newer, and this is Node 22.18.0.\n",
  });
});
