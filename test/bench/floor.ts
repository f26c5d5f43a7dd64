// The floor: the same List calls and status PUTs as the operator, with no watch, queue, limits, retries, Events or logs.
import { readFileSync } from "node:fs";
import { Agent, request } from "node:https";
import { text as readText } from "node:stream/consumers";
import { ChannelCredentials, Client, Metadata } from "@grpc/grpc-js";
import { AUDITS, COUNT_FIELD } from "../../src/api/names.ts";
import { toToken } from "../../src/audit/status/token-list.ts";
import { pathOf } from "../../src/kube/objects.ts";
import { tokensOf } from "../../src/yandex/api/decode.ts";
import { loadMethods } from "../../src/yandex/api/protos.ts";

export function bareLoop({ endpoint, cloudCa, iamToken, server, serverCa, kubeToken }) {
  const { path, requestSerialize, responseDeserialize } = loadMethods().listTokens;
  const cloud = new Client(endpoint, ChannelCredentials.createSsl(Buffer.from(cloudCa)));
  const metadata = new Metadata();
  metadata.set("authorization", `Bearer ${iamToken}`);
  const agent = new Agent({ keepAlive: true, ca: serverCa });
  const headers = {
    Authorization: `Bearer ${kubeToken}`,
    "Content-Type": "application/json",
    Accept: "application/json;as=PartialObjectMetadata;g=meta.k8s.io;v=v1",
  };

  async function list(subjectId) {
    const page: any = await new Promise((resolve, reject) =>
      cloud.makeUnaryRequest(
        path,
        requestSerialize,
        responseDeserialize,
        { subjectId, pageSize: 1000 },
        metadata,
        (error, value) => (error ? reject(error) : resolve(value)),
      ),
    );
    return tokensOf(page, subjectId);
  }

  async function listAndPut({ subjectId, ...identity }) {
    const now = new Date();
    const protectionLevelCounts = { noProtection: 0, insecureKeyDpop: 0, secureKeyDpop: 0, unspecified: 0 };
    const tokens = (await list(subjectId)).map((token) => {
      protectionLevelCounts[COUNT_FIELD[token.protectionLevel]]++;
      return toToken({ ...token, expired: token.expiresAt! <= +now });
    });
    const ready = { type: "Ready", status: "True", reason: "Scanned", message: `Found ${tokens.length} tokens.` };
    const status = {
      observedGeneration: 1,
      conditions: [{ ...ready, observedGeneration: 1, lastTransitionTime: now }],
      target: `subject/${subjectId}`,
      lastScanTime: now,
      totalTokens: tokens.length,
      expiredTokens: tokens.filter(({ expired }) => expired).length,
      protectionLevelCounts,
      omittedTokens: 0,
      tokens,
    };
    const body = JSON.stringify({ apiVersion: AUDITS.apiVersion, kind: AUDITS.kind, metadata: identity, status });
    const url = `${server}${pathOf(AUDITS, identity)}/status`;
    const response: any = await new Promise((resolve, reject) =>
      request(url, { method: "PUT", agent, headers }, resolve).on("error", reject).end(body),
    );
    const text = await readText(response);
    if (response.statusCode !== 200) throw new Error(text);
  }

  return { list, listAndPut, close: () => (cloud.close(), agent.destroy()) };
}

if (import.meta.main) {
  const { subjectIds = [], audits = [], ...access } = JSON.parse(readFileSync(process.argv[2], "utf8"));
  const loop = bareLoop(access);
  const worker = async () => {
    while (subjectIds.length > 0) await loop.list(subjectIds.pop());
    while (audits.length > 0) await loop.listAndPut(audits.pop());
  };
  await Promise.all(Array.from({ length: 16 }, worker));
  const { user, system } = process.cpuUsage();
  console.log(`done ${(user + system) / 1e6}`);
  loop.close();
}
