import { once } from "node:events";
import { createServer } from "node:http";
import { text } from "node:stream/consumers";
import { afterAll, expect, test } from "vitest";
import { SAMPLE } from "../../src/emulator/sample.ts";
import { startCloud } from "../support/cloud.ts";
import { scratchFile, tokenAudit } from "../support/process.ts";

const cloud = await startCloud();
let received;
let code = 200;
const server = createServer(async (request, response) => {
  const form = Object.fromEntries(new URLSearchParams(await text(request)));
  received = { method: request.method, flavor: request.headers["metadata-flavor"], form };
  const grant = { access_token: "emulator-iam-token", expires_in: 43_200 };
  response
    .writeHead(code)
    .end(JSON.stringify(code === 200 ? grant : { error: "no", error_description: `you sent ${form.subject_token}` }));
}).listen(0, "127.0.0.1");
await once(server, "listening");
afterAll(() => (server.close(), cloud.emulator.close()));

const url = `http://127.0.0.1:${(server.address() as any).port}/token`;
const FLAGS = {
  metadata: ["--metadata-credentials", `--metadata-url=${url}`],
  federation: [
    `--federated-token-file=${scratchFile("token", "PROJECTED\n")}`,
    "--service-account-id=aje1",
    `--token-exchange-url=${url}`,
  ],
};

function scan(kind, answer) {
  code = answer;
  return tokenAudit(["scan", `--subject-id=${SAMPLE.subject}`, ...cloud.flags, ...FLAGS[kind]]);
}

test("the metadata service is asked with its header", async () => {
  expect((await scan("metadata", 200)).stdout).toContain("Found 4 tokens");
  expect(received).toEqual({ method: "GET", flavor: "Google", form: {} });
});

test("a federated token is exchanged for the service account's", async () => {
  expect((await scan("federation", 200)).stdout).toContain("Found 4 tokens");
  expect([received.method, received.form]).toEqual([
    "POST",
    {
      grant_type: "urn:ietf:params:oauth:grant-type:token-exchange",
      requested_token_type: "urn:ietf:params:oauth:token-type:access_token",
      audience: "aje1",
      subject_token: "PROJECTED",
      subject_token_type: "urn:ietf:params:oauth:token-type:id_token",
    },
  ]);
});

test.each([
  ["metadata", 404, "CredentialsUnavailable"],
  ["metadata", 503, "CloudUnavailable"],
  ["federation", 400, "Unauthenticated"],
  ["federation", 429, "RateLimited"],
])("%s answering %i is %s, and shows no token", async (kind, answer, reason) => {
  const { code, stdout, stderr } = await scan(kind, answer);
  expect([code, stdout]).toEqual([1, expect.stringContaining(`False (${reason})`)]);
  expect(stdout + stderr).not.toContain("PROJECTED");
});
