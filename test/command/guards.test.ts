// Every guard of the commands, each with an input that it refuses and an ordinary one that it must let through.
import { join } from "node:path";
import { afterAll, describe, expect, test } from "vitest";
import { SAMPLE } from "../../src/emulator/sample.ts";
import { KEY_FILE, startCloud } from "../support/cloud.ts";
import { folderWith } from "../support/gitops.ts";
import { inProcess } from "../support/in-process.ts";
import { manifests } from "../support/manifests.ts";
import { approveAll } from "../support/revoking.ts";

const cloud = await startCloud();
afterAll(() => cloud.emulator.close());

const TOKEN = "t1.9euelZqSx5Wbj8mXzpCNy5iRl5uRnO3rnpWa.kQ7vXb2LmP0aZr8TyU3wNc6HdF1sJe";
const SUBJECT = `--subject-id=${SAMPLE.subject}`;
const ORGANIZATION = `--organization-id=${SAMPLE.organization}`;
const HEAD = `apiVersion: tokenaudit.dev/v1\nkind: RefreshTokenAudit\nmetadata: { name: a }\nspec:\n  subjectId: ${SAMPLE.subject}\n`;
const POLICY = "  policy:\n    minProtectionLevel: SECURE_KEY_DPOP\n";
const variables = { YC_IAM_TOKEN: "emulator-iam-token" };

const command =
  (args, options: any = {}) =>
  () =>
    inProcess(args, options);
const scan = (args, env: object = variables) => command(["scan", ...cloud.flags, ...args], { env });
const validate = (input) => command(["validate", "-f", "-"], { input });
/** With --max=0, a run that passes every guard revokes nothing. */
const revoke = (args, input = "") =>
  command(["revoke", ...cloud.flags, ...approveAll(cloud), "--max=0", ...args], { env: variables, input });
const revokeFor = (input) => revoke(["-f", "-"], input);
const beside = (other) => () =>
  revoke(["-f", join(folderWith({ "a/a.yaml": HEAD + POLICY, [other]: "" }), "a/a.yaml")])();
const exempting = (subjectId, reason = "r") =>
  manifests({ subjectId: SAMPLE.subject, policy: { maxIdle: "1h", exemptions: [{ subjectId, reason }] } });
const values = (count) => `[${"1,".repeat(count)}1]`;
const nested = (depth) => `${HEAD}status: ${"[".repeat(depth)}${"]".repeat(depth)}\n`;
const aliases = (count) => `${HEAD}status: { a: &a 1, b: [${"*a,".repeat(count)}1] }\n`;

const DONE = /audit checked|Found \d|kind: "RefreshTokenAudit"|--max is 0|no cluster/;

const GUARDS: { guard: string; says: RegExp; refuses: any; letsThrough: any[] }[] = [
  {
    guard: "a credential in an argument",
    says: /looks like a credential/,
    refuses: command(["status", "-l", TOKEN]),
    letsThrough: [
      command(["status", "-l", "token=organization-admins"]),
      command(["status", "-l", "password=rotated,client-secret=y1_team-audits-for-production"]),
      command(["status", "--context", "Private keys"]),
      command(["operator", "--watch-label-selector=token=organization-admins"], { env: variables }),
      command(["init", "a", SUBJECT, "--filter", 'client_instance_info="bearer of the private key"']),
      command(["init", "a", ORGANIZATION, "--user", "t1.alexandra.konstantinova@example.com"]),
    ],
  },
  {
    guard: "a credential in a variable",
    says: /looks like a credential/,
    refuses: command(["operator"], { env: { ...variables, TOKEN_AUDIT_WATCH_LABEL_SELECTOR: TOKEN } }),
    letsThrough: [
      command(["operator"], { env: { ...variables, TOKEN_AUDIT_WATCH_LABEL_SELECTOR: "token=organization-admins" } }),
    ],
  },
  {
    guard: "content in place of a path",
    says: /content was given in place of a path/,
    refuses: scan([SUBJECT, "--authorized-key-file", KEY_FILE]),
    letsThrough: [
      scan([SUBJECT, "--authorized-key-file", join(folderWith({ "Private keys/a": KEY_FILE }), "Private keys/a")]),
    ],
  },
  {
    guard: "a flag in place of a value",
    says: /has no value/,
    refuses: command(["init", "a", ORGANIZATION, "--user", "--max-idle"]),
    letsThrough: [
      command(["init", "a", ORGANIZATION, "--user", "-dash"]),
      command(["init", "a", ORGANIZATION, "--user=--max-idle"]),
    ],
  },
  {
    guard: "a blank value",
    says: /must not be empty/,
    refuses: revoke([SUBJECT, "--max-idle=1h", "--filter="]),
    letsThrough: [scan([SUBJECT, "--filter="])],
  },
  {
    guard: "a repeated flag",
    says: /may be given only once/,
    refuses: revoke([SUBJECT, "--max-idle=1h", "--max-idle=2h"]),
    letsThrough: [
      scan([SUBJECT, "-o", "json", "-o", "table"]),
      revoke([SUBJECT, "--allowed-client-id=a", "--allowed-client-id=b"]),
    ],
  },
  {
    guard: "a role that is not one id",
    says: /--privileged-role/,
    refuses: command([
      "init",
      "a",
      ORGANIZATION,
      "--privileged-min-protection-level=SECURE_KEY_DPOP",
      "--privileged-role=a b",
    ]),
    letsThrough: [
      command([
        "init",
        "a",
        ORGANIZATION,
        "--privileged-min-protection-level=SECURE_KEY_DPOP",
        "--privileged-role=iam.serviceAccounts.user",
      ]),
    ],
  },
  {
    guard: "an endpoint of another installation",
    says: /YC_ENDPOINT is not the address/,
    refuses: command(["operator"], { env: { ...variables, YC_ENDPOINT: "api.example.com:443" } }),
    letsThrough: [command(["operator"], { env: { ...variables, YC_ENDPOINT: "https://storage.yandexcloud.net" } })],
  },
  {
    guard: "found credentials without TLS",
    says: /never sent unencrypted/,
    refuses: scan([SUBJECT], { YC_SERVICE_ACCOUNT_KEY_FILE: KEY_FILE }),
    letsThrough: [scan([SUBJECT], { ...variables, YC_SERVICE_ACCOUNT_KEY_FILE: KEY_FILE })],
  },
  {
    guard: "a file without an end",
    says: /larger than the limit|is not text/,
    refuses: command(["validate", "-f", "/dev/zero"]),
    letsThrough: [validate(`${HEAD}# ${"a".repeat(2 ** 20)}\n`)],
  },
  {
    guard: "an audit that is too large",
    says: /larger than the limit of 2 MiB/,
    refuses: validate(`${HEAD}  users: ${values(2 ** 20)}`),
    letsThrough: [validate(`${HEAD}---\nkind: ConfigMap\ndata: ${values(2 ** 20)}`)],
  },
  {
    guard: "deep nesting",
    says: /nested more than/,
    refuses: validate(nested(120)),
    letsThrough: [validate(nested(60))],
  },
  {
    guard: "too many aliases",
    says: /too many aliases/,
    refuses: validate(aliases(5100)),
    letsThrough: [validate(aliases(500))],
  },
  {
    guard: "a duplicate key",
    says: /duplicate key/,
    refuses: validate(`${HEAD}  subjectId: b\n`),
    letsThrough: [validate(`${HEAD}  <<: { interval: 1h }\n  interval: 2h\n`)],
  },
  {
    guard: "a template",
    says: /For a template or a patch, pipe in/,
    refuses: validate(`${HEAD}  filter: {{ .Values.filter }}\n`),
    letsThrough: [validate(exempting("u", "{{ .Values.reason }}"))],
  },
  {
    guard: "a key with no value",
    says: /has no value, so/,
    refuses: revokeFor(`${HEAD}  filter:\n${POLICY}`),
    letsThrough: [revokeFor(`${HEAD}${POLICY}    exemptions:\n`), validate(`${HEAD}  filter:\n`)],
  },
  {
    guard: "a placeholder",
    says: /has a placeholder/,
    refuses: revokeFor(exempting("${ADMIN}")),
    letsThrough: [revokeFor(exempting("someone-else", "Costs $100, see ${TICKET}"))],
  },
  {
    guard: "a file that another tool renders",
    says: /nothing is revoked[^]*may change/,
    refuses: beside("kustomization.yaml"),
    letsThrough: [beside("b/kustomization.yaml"), beside("a/b/Chart.yaml")],
  },
  {
    guard: "an exemption of a group",
    says: /is a group's/,
    refuses: revokeFor(exempting(SAMPLE.group)),
    letsThrough: [revokeFor(exempting("someone-who-left"))],
  },
];

describe.concurrent.for(GUARDS)("the guard against $guard", ({ says, refuses, letsThrough }) => {
  test("refuses it", async () => {
    const { code, stderr } = await refuses();
    expect({ failed: code === 1 || code === 2, stderr }).toEqual({ failed: true, stderr: expect.stringMatching(says) });
  });

  test.for(letsThrough)("lets ordinary input %# through", async (run) => {
    const { stdout, stderr } = await run();
    expect(stdout + stderr).toMatch(DONE);
    expect(stderr).not.toContain("[redacted]");
  });
});

const KEY = JSON.parse(KEY_FILE);
const withPem = (change) => JSON.stringify({ ...KEY, private_key: change(KEY.private_key) });

test.concurrent.for([
  [
    "doubled backslashes",
    KEY_FILE.replaceAll("\\", "\\\\"),
    /not an RSA private key of 2048 bits or more, in PEM form. Its backslashes are doubled/,
  ],
  [
    "spaces for line breaks",
    withPem((pem) => pem.replaceAll("\n", " ").replace("MII", "x")),
    /line breaks are missing/,
  ],
  ["a private key in base64", withPem(btoa), /PEM form. It is in base64/],
  ["base64", btoa(KEY_FILE).replace(/.{76}/g, "$&\n"), /it is in base64/],
  ["raw line breaks", KEY_FILE.replaceAll("\\n", "\n"), /line breaks inside a JSON string/],
  ["quotes around it", JSON.stringify(KEY_FILE), /inside quotes/],
  ["no end", KEY_FILE.slice(0, -40), /cut short/],
  ["YAML", "id: a\nservice_account_id: b\n", /it is YAML/],
] as any[])("a key with %s gets its cause and its fix, in a folder with any name", async ([, content, cause]) => {
  const file = join(folderWith({ "Private keys/key.json": content }), "Private keys/key.json");
  const { code, stderr } = await scan([SUBJECT, "--authorized-key-file", file])();
  expect({ code, stderr }).toEqual({ code: 2, stderr: expect.stringMatching(cause) });
  expect(stderr).toMatch(/^error: \S+Private keys\/key.json: [^[]* --output key.json\n$/);
});

test("a terminal that cannot erase a line gets no escapes", async () => {
  const stderrUnder = async (TERM) =>
    (await inProcess(["scan", SUBJECT, ...cloud.flags], { env: { ...variables, TERM }, columns: 80 })).stderr;
  expect({ xterm: (await stderrUnder("xterm")).includes("\x1b"), dumb: await stderrUnder("dumb") }).toEqual({
    xterm: true,
    dumb: "",
  });
});
