// Where the credentials and the organization come from when no flag gives them. A script stands in for yc.
import { dirname } from "node:path";
import { describe, expect, test } from "vitest";
import { SAMPLE } from "../../src/emulator/sample.ts";
import { KEY_FILE, startCloud } from "../support/cloud.ts";
import { scratchFile, tokenAudit } from "../support/process.ts";
import { loopbackCertificate } from "../support/tls.ts";
import { fakeYc } from "../support/yc.ts";

const tls = await loopbackCertificate();
const SUBJECT = `--subject-id=${SAMPLE.subject}`;
const iamToken = (name) => `t1.SECRET${name}aaaaaaaa.bbbbbbbbbbbb`;
const OAUTH = `y0_SECRET${"a".repeat(30)}`;
const FROM_YC = { token: `echo ${iamToken("yc")}` };

/** `used` says which credential reached the cloud. */
async function command({ onTestFinished }, args, { env = {}, yc = undefined as any } = {}) {
  const cloud = await startCloud({ tls });
  onTestFinished(() => cloud.emulator.close());
  const names = ["file", "env", "terraform", "yc"];
  for (const name of names) cloud.emulator.accounts.iamTokens.set(iamToken(name), Infinity);
  const script = yc && fakeYc(yc);
  const flags = [`--iam-endpoint=localhost:${cloud.port}`, `--ca-file=${tls.certFile}`];
  const result = await tokenAudit([...args, ...flags], { env: { ...env, ...(script && { PATH: script.PATH }) } });
  expect(result.stdout + result.stderr).not.toMatch(/SECRET|PRIVATE/);
  const sent = cloud.lists()[0]?.authorization;
  const used = cloud.exchanges().length > 0 ? "key" : names.find((name) => sent === `Bearer ${iamToken(name)}`);
  return { ...result, used, calls: cloud.calls, ycCalls: script?.calls() };
}

describe.concurrent("the first credential wins:", () => {
  const all = {
    YC_IAM_TOKEN: iamToken("env"),
    YC_SERVICE_ACCOUNT_KEY_FILE: scratchFile("key.json", KEY_FILE),
    YC_TOKEN: iamToken("terraform"),
  };
  const file = scratchFile("token", iamToken("file"));
  test.for([
    ["a flag", [`--iam-token-file=${file}`], all, "file", /^$/],
    ["a flag's variable", [], { ...all, TOKEN_AUDIT_IAM_TOKEN_FILE: file }, "file", /^$/],
    ["YC_IAM_TOKEN", [], all, "env", /^$/],
    ["a key's path", [], { ...all, YC_IAM_TOKEN: " " }, "key", /from YC_SERVICE_ACCOUNT_KEY_FILE/],
    ["a key's JSON", [], { YC_SERVICE_ACCOUNT_KEY_FILE: `\n${KEY_FILE}` }, "key", /from YC_SERVICE_ACCOUNT_KEY_FILE/],
    [
      "a key's path from the home folder",
      [],
      { YC_SERVICE_ACCOUNT_KEY_FILE: "~/key.json", HOME: dirname(all.YC_SERVICE_ACCOUNT_KEY_FILE) },
      "key",
      /from YC_SERV/,
    ],
    ["YC_TOKEN", [], { YC_TOKEN: all.YC_TOKEN }, "terraform", /from YC_TOKEN/],
    ["yc", [], {}, "yc", /from yc\n/],
    ["yc, past an OAuth token", [], { YC_TOKEN: OAUTH }, "yc", /OAuth[^]*from yc\n/],
  ] as any[])("%s", async ([, flags, env, expected, said], context) => {
    const { code, used, stderr, ycCalls } = await command(context, ["scan", SUBJECT, ...flags], { env, yc: FROM_YC });
    expect([code, used, stderr, ycCalls]).toEqual([
      0,
      expected,
      expect.stringMatching(said),
      expected === "yc" ? ["iam create-token"] : [],
    ]);
  });

  test("--yc-profile, which YC_IAM_TOKEN must not override", async (context) => {
    const yc = { ...FROM_YC, organization: `echo ${SAMPLE.organization}` };
    const { used, ycCalls } = await command(context, ["scan", "--yc-profile=a b"], { env: all, yc });
    expect([used, ycCalls]).toEqual([
      "yc",
      ["config get organization-id --profile a b", "iam create-token --profile a b"],
    ]);
  });
});

describe.concurrent("yc works although it", () => {
  test.for([
    [
      "prints notices around the token",
      `printf 'There is a new version\\r\\n\\n%s\\r\\nhttps://example.com/update\\nunavailable-feature-notice\\n' ${iamToken("yc")}`,
    ],
    [
      "has a profile that prints JSON",
      `printf '{\\n  "iam_token": "%s",\\n  "expires_at": "2099-01-01T00:00:00Z"\\n}\\n' ${iamToken("yc")}`,
    ],
    [
      "has a profile that prints YAML",
      `printf 'iam_token: %s\\nexpires_at: "2099-01-01T00:00:00Z"\\n' ${iamToken("yc")}`,
    ],
    ["leaves a child behind that holds its output open", `sleep 20 & echo ${iamToken("yc")}`],
  ])("%s", async ([, token], context) => {
    expect(await command(context, ["scan", SUBJECT, "--call-timeout=10s"], { yc: { token } })).toMatchObject({
      code: 0,
      used: "yc",
    });
  });
});

describe.concurrent("nothing is sent, and the cause is named, for", () => {
  test.for([
    ["no yc", [], {}, /no credentials[^]*yc on the PATH/],
    ["no yc under --yc-profile", ["--yc-profile=a"], {}, /yc is not on the PATH/],
    [
      "a yc that fails",
      [],
      { yc: { token: `echo "ERROR: bad token ${OAUTH}" >&2; exit 3` } },
      /exit code 3.*bad token \[redacted\]/,
    ],
    [
      "a yc whose error quotes a proxy",
      ["-o", "junit"],
      { yc: { token: 'echo "proxyconnect http://me:SECRET@proxy:3128" >&2; exit 1' } },
      /http:\/\/\[redacted\]@proxy/,
    ],
    ["a yc that prints no token", [], { yc: { token: "echo Please sign in" } }, /printed no IAM token/],
    ["a yc that waits for a key", [], { yc: { token: "read answer" } }, /exit code 1/],
    [
      "a yc that waits for a browser",
      ["--call-timeout=1s"],
      { yc: { token: "exec sleep 600" } },
      /may be waiting for a browser/,
    ],
    ["an OAuth token", [], { env: { YC_TOKEN: OAUTH } }, /OAuth.*YC_SERVICE_ACCOUNT_KEY_FILE/],
    [
      "a key in base64",
      [],
      { env: { YC_SERVICE_ACCOUNT_KEY_FILE: btoa(KEY_FILE) } },
      /content was given in place of a path/,
    ],
    ["a key that is cut short", [], { env: { YC_SERVICE_ACCOUNT_KEY_FILE: KEY_FILE.slice(0, -40) } }, /not a key file/],
    ["a missing key file", [], { env: { YC_SERVICE_ACCOUNT_KEY_FILE: "gone.json" } }, /gone.json: no such file/],
    ["two flags", ["--yc-profile=a", "--iam-token-file=t"], { yc: FROM_YC }, /more than one kind/],
    ["yc without TLS", ["--insecure-plaintext"], { yc: FROM_YC }, /never sent unencrypted/],
    [
      "YC_TOKEN without TLS",
      ["--insecure-plaintext"],
      { env: { YC_TOKEN: iamToken("terraform") } },
      /never sent unencrypted/,
    ],
    [
      "a key without TLS",
      ["--insecure-plaintext"],
      { env: { YC_SERVICE_ACCOUNT_KEY_FILE: KEY_FILE } },
      /never sent unencrypted/,
    ],
  ] as any[])("%s", async ([, flags, options, why], context) => {
    expect(await command(context, ["scan", SUBJECT, ...flags], options)).toMatchObject({
      code: 2,
      calls: [],
      stderr: expect.stringMatching(why),
    });
  });

  test("the operator, which never runs yc", async (context) => {
    expect(await command(context, ["operator"], { yc: FROM_YC })).toMatchObject({ code: 2, ycCalls: [] });
  });
});

describe.concurrent("the organization", () => {
  const yc = { ...FROM_YC, organization: `printf 'update available\\n%s\\n' ${SAMPLE.organization}` };
  const scanned = expect.stringContaining(`organization/${SAMPLE.organization}`);

  test("comes from YC_ORGANIZATION_ID, and else from yc", async (context) => {
    const env = { YC_ORGANIZATION_ID: SAMPLE.organization };
    expect(await command(context, ["scan"], { env, yc })).toMatchObject({
      stdout: scanned,
      ycCalls: ["iam create-token"],
    });
    expect(await command(context, ["scan"], { yc })).toMatchObject({
      stdout: scanned,
      stderr: expect.stringContaining("from yc's profile"),
    });
  });

  test.for([`'"ID"'`, `'{"organization-id": "ID"}'`, "'organization-id: ID'"])(
    "is read from a yc that prints %s",
    async (form, context) => {
      const organization = `echo ${form.replace("ID", SAMPLE.organization)}`;
      expect((await command(context, ["scan"], { yc: { ...yc, organization } })).stdout).toEqual(scanned);
    },
  );

  test.for(["true", "echo null", "echo '<unset>'", "exit 1"])(
    "is asked for if yc runs: %s",
    async (organization, context) => {
      expect(await command(context, ["scan"], { yc: { ...yc, organization } })).toMatchObject({
        code: 2,
        calls: [],
        stderr: expect.stringContaining("--organization-id"),
      });
    },
  );

  test("is never guessed by revoke", async (context) => {
    const args = ["revoke", "--user=contractor@example.com", "--all", "--yes"];
    const env = { YC_ORGANIZATION_ID: SAMPLE.organization };
    expect(await command(context, args, { env, yc })).toMatchObject({ code: 2, calls: [], ycCalls: [] });
  });
});
