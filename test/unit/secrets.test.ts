import { createHash } from "node:crypto";
import { globSync, readFileSync } from "node:fs";
import { join } from "node:path";
import * as fc from "fast-check";
import ts from "typescript";
import { expect, test } from "vitest";
import { ScanFailure } from "../../src/audit/failure.ts";
import { newCondition } from "../../src/audit/status/conditions.ts";
import { cleanLogLine } from "../../src/cli/commands/operator.ts";
import { printError } from "../../src/cli/printers/output.ts";
import {
  looksLikeContent,
  looksLikeCredential,
  withoutCredentials,
  withoutOpaqueWords,
} from "../../src/support/secrets.ts";
import { tokensOf } from "../../src/yandex/api/decode.ts";
import { redact } from "../../src/yandex/api/errors.ts";
import { captured } from "../support/in-process.ts";
import { ROOT } from "../support/process.ts";
import { auditOf } from "../support/scanning.ts";

test.each([
  "key.json",
  "token",
  "t1.json",
  "-",
  "./my audits/prod",
  "C:\\Users\\Anna\\key.json",
  "ключи/ключ",
  "/missing:",
  "[old]/key",
  "/var/run/secrets/kubernetes/serviceaccount/token",
  "/tmp/token-audit-Ab3dE9/missing",
  "/builds/9fceb02d0ae598e95dc970b74767f19372d61af8/kubeconfig",
  "/var/folders/zz/zyxvpxvq6csfxvn_n0000000000000/T/config",
  "keys/aje1k3m9d8f7g6h5j4k2.json",
  "my-Production-Cluster-2026-kubeconfig",
  "/home/anna/ProductionClusterCredentials/config",
  "private-key.pem",
  "private_key.json",
  "gke-gcloud-auth-plugin",
])("%s is a path", (path) => expect(looksLikeContent(path)).toBe(false));

test.each([
  "{",
  '{"id":"a"}',
  "apiVersion:",
  "apiVersion: v1",
  "a\nb",
  "-----BEGIN",
  "t1.x9",
  "abcdef.0a1b2c3d4e5f6a7b",
  "9fceb02d0ae598e95dc970b74767f19372d61af8",
  "sha256~Qm9iX1k3dTJ4WjlwTjRzRjZoSjFr",
  "eyJhbGciOiJSUzI1NiJ9.eyJzdWIiOiJhIn0.abc",
  btoa("correct horse battery"),
])("%j is content", (text) => expect(looksLikeContent(text)).toBe(true));

test("base64 of any text is content, however it is wrapped", () =>
  fc.assert(
    fc.property(
      fc.string({ minLength: 12, maxLength: 300 }),
      fc.constantFrom("base64", "base64url"),
      (text, encoding) => {
        const encoded = Buffer.from(text).toString(encoding as BufferEncoding);
        expect([looksLikeContent(encoded), looksLikeContent(encoded.replace(/.{76}/g, "$& "))]).toEqual([true, true]);
      },
    ),
  ));

test.each([
  "bfbud0oddqnn7k2m1c4e",
  'client_id="yc.oauth.public-sdk"',
  "anna@example.com",
  "arn:aws:eks:eu:1:cluster/a",
])("%s may be given to a flag", (value) => expect(looksLikeCredential(value)).toBe(false));

const SECRETS = [
  "t1.9euelZqSECRET5Wbj8mX.kQ7vXb2LmP0aZr8TyU",
  "eyJhbGciOiJSUzI1NiJ9.eyJzdWIiSECRET.abc",
  `y0_SECRET${"a".repeat(30)}`,
  `AQVNSECRET${"a".repeat(30)}`,
  `YCMSECRET${"a".repeat(30)}`,
  "Bearer SECRET",
  "-----BEGIN PRIVATE KEY-----\nSECRET\n-----END PRIVATE KEY-----",
  '{"private_key": "SECRET"}',
  "password: SECRET",
  '"access_token": "SECRETSECRETSECRET"',
  "http://user:SECRET@proxy.example.com:3128",
  "socks5://DOMAIN\\user:SE/CR@ET#SECRET@proxy",
  "user:SECRET@proxy.example.com:3128",
];

/** Each way in which text leaves the process. */
const EXITS: Record<string, (text: string) => any> = {
  "an error": async (text) => (await captured(() => printError(text), { columns: 30 })).stderr.replace(/\s/g, ""),
  "the cloud's text": (text) => redact(text, undefined),
  "another program's text": withoutOpaqueWords,
  "a log line": (text) => JSON.parse(cleanLogLine(JSON.stringify({ error: text }))).error,
  "a failure": (text) => new ScanFailure("CloudRefused", text).message,
  "a condition": (message) =>
    newCondition(auditOf({}), { type: "ReportFailed", status: "True", reason: "r", message }, 0).message,
  "what a client says of itself": (clientInstanceInfo) =>
    tokensOf({ refreshTokens: [{ id: "t", clientInstanceInfo }] }, "s")[0].clientInstanceInfo,
};

test.for(Object.keys(EXITS))("%s holds no credential of any shape", async (exit) => {
  for (const secret of SECRETS) {
    expect([secret, await EXITS[exit](`failed with ${secret} today`)]).toEqual([
      secret,
      expect.stringMatching(/^(?![^]*SECRET)[^]*failed/),
    ]);
  }
});

test.for([
  "/var/run/token: no such file",
  "t1.json: no such file",
  "/home/anna/PRIVATE KEYS/key.json: no such file",
  "cannot reach https://iam.api.cloud.yandex.net:443/path?user=a@example.com",
  "1 violating token (e2675ad9-f51b-48c7-96f4-90ff12345678) of name@example.com",
  'nothing matches the exemption of tokenId "e2675ad9-f51b-48c7-96f4-90ff12345678"',
])("the message %j stays whole", (text) => expect(withoutCredentials(text)).toBe(text));

const WORDS = `token tokens private key keys Private Keys password bearer Bearer secret client refresh access api-key
  organization admins production private_key client-secret refresh-token security 2026`.split(/\s+/);
const word = fc.constantFrom(...WORDS);
const joinedBy = (sign) => fc.array(word, { minLength: 1, maxLength: 4 }).map((words) => words.join(sign));
const name = joinedBy("-");
const selector = fc
  .array(fc.tuple(fc.oneof(word, name), fc.constantFrom("=", "==", "!="), name), { minLength: 1, maxLength: 3 })
  .map((terms) => terms.map((term) => term.join("")).join());
const path = fc
  .tuple(fc.constantFrom("", "/", "./"), fc.array(fc.oneof(name, joinedBy(" "))), name, fc.constantFrom("", ".json"))
  .map(([root, folders, file, ending]) => root + [...folders, file].join("/") + ending);
const ordinary = fc.oneof(
  selector,
  path,
  name,
  joinedBy(" ").map((text) => `client_instance_info="${text}"`),
  fc.tuple(fc.constantFrom("", "t1.", "y0_"), joinedBy(".")).map((parts) => `${parts.join("")}@example.com`),
);

test("ordinary selectors, paths and names are never taken for credentials, alone or in a message", () =>
  fc.assert(
    fc.property(ordinary, (text) => {
      const messages = [
        `${text}: no such file`,
        `${text}: forbidSuspendedHolders cannot be checked`,
        `no audit matches ${text}`,
      ];
      expect({ refused: looksLikeCredential(text), messages: messages.map(withoutCredentials) }).toEqual({
        refused: false,
        messages,
      });
    }),
    { numRuns: 3000 },
  ));

test("no text in our own source is taken for a credential", () => {
  const texts: string[] = [];
  const collect = (node) => {
    if (ts.isStringLiteralLike(node)) texts.push(node.text);
    if (ts.isTemplateExpression(node))
      texts.push([node.head, ...node.templateSpans.map(({ literal }) => literal)].map(({ text }) => text).join("name"));
    ts.forEachChild(node, collect);
  };
  for (const file of globSync(join(ROOT, "src/**/*.ts")))
    collect(ts.createSourceFile(file, readFileSync(file, "utf8"), ts.ScriptTarget.Latest));
  expect(texts.length).toBeGreaterThan(1000);
  expect(texts.filter((text) => withoutCredentials(text) !== text)).toEqual([]);
});

const random = (length, encoding: BufferEncoding = "base64url") =>
  fc
    .nat()
    .map((seed) =>
      createHash("shake256", { outputLength: length }).update(`${seed}`).digest(encoding).slice(0, length),
    );
/** Each is the text before the secret part, that part, and the text after it. */
const credential = fc.oneof(
  ...(
    [
      ["t1.9euelZqSx5Wbj8mX.", random(86)],
      ["t1.", random(40)],
      ["eyJhbGciOiJSUzI1NiJ9.eyJzdWIiOiJhIn0.", random(86)],
      ["y0_", random(55)],
      ["AQVN", random(36)],
      ["YCM", random(37)],
      ["Bearer ", random(32, "base64")],
      ["token: ", random(32, "hex")],
      ["password: ", random(16, "base64")],
      ["https://example.com/?access_token=", random(32, "hex")],
      ["-----BEGIN RSA PRIVATE KEY-----\n", random(64, "base64"), "\n-----END RSA PRIVATE KEY-----"],
    ] as any[]
  ).map(([before, secret, after = ""]) => secret.map((part) => [before, part, after])),
);

test.for(Object.keys(EXITS))("%s holds no random credential, whatever ordinary text is around it", (exit) =>
  fc.assert(
    fc.asyncProperty(ordinary, credential, ordinary, async (first, parts: any, last) => {
      expect(await EXITS[exit](`${first}, ${parts.join("")} ${last}`)).not.toContain(parts[1].slice(0, 12));
    }),
  ),
);
