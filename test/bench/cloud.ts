// The emulator with every List page encoded ahead of time, so that making up tokens is not what gets measured.
import { readFileSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { Emulator } from "../../src/emulator/emulator.ts";
import { listTokens } from "../../src/emulator/lists.ts";
import { parseAuthorizedKey } from "../../src/yandex/auth/files.ts";
import { loadMethods } from "../../src/yandex/api/protos.ts";

const { data, tls, keyFile, latency, quota, clientInstanceInfo } = JSON.parse(readFileSync(process.argv[2], "utf8"));
const emulator = new Emulator();
emulator.dataset.load(data);
emulator.accounts.trust(parseAuthorizedKey({ name: "key", text: keyFile }));

const { responseSerialize } = loadMethods().listTokens;
const pages = new Map();
for (const { id: subjectId } of data.subjects.filter(({ error }) => !error)) {
  let pageToken: any = "";
  do {
    const page = listTokens(emulator.dataset, { subjectId, pageSize: 1000, pageToken });
    if (clientInstanceInfo) for (const token of page.refreshTokens!) Object.assign(token, { clientInstanceInfo });
    pages.set(`${subjectId}/${pageToken}`, responseSerialize(page));
    pageToken = page.nextPageToken;
  } while (pageToken);
}

emulator.intercept = async ({ method, request, authorization }: any, answer) => {
  if (method !== "listTokens" || quota) return answer();
  emulator.accounts.authenticate(authorization);
  if (request.subjectId.startsWith("slow")) await sleep(25_000);
  return pages.get(`${request.subjectId}/${request.pageToken ?? ""}`);
};
console.log(`listening on ${await emulator.listen({ host: "127.0.0.1", port: 0, tls, latency, quota })}`);
