import { onTestFinished } from "vitest";
import { newKeyFile, SAMPLE_IAM_TOKEN } from "../../src/emulator/accounts.ts";
import { Emulator } from "../../src/emulator/emulator.ts";
import { StatusError } from "../../src/emulator/requests.ts";
import { sampleData } from "../../src/emulator/sample.ts";
import { Network } from "../../src/net/network.ts";
import { YandexClient } from "../../src/yandex/client.ts";
import { CachedCredentials } from "../../src/yandex/auth/credentials.ts";
import { parseAuthorizedKey } from "../../src/yandex/auth/files.ts";

export const KEY_FILE = newKeyFile();
export const keyOf = (text) => parseAuthorizedKey({ name: "key.json", text });

export const token = (id, protectionLevel = "NO_PROTECTION", rest = {}) => ({ id, protectionLevel, ...rest });

export function refuse(code, details = "refused"): never {
  throw new StatusError(code, details);
}

/** Our client's view of a plain gRPC server, until the test ends. `tokens` are presented in turn, the last for good. */
export function connectTo(endpoint, tokens = [SAMPLE_IAM_TOKEN]) {
  const limits = { callTimeout: 20_000, qps: 0, concurrency: 4, throttleTimeout: 1000, network: new Network({}) };
  const client = new YandexClient({
    iamEndpoint: endpoint,
    organizationEndpoint: endpoint,
    plaintext: true,
    ...limits,
  });
  onTestFinished(() => client.close());
  const obtain = async () => ({ token: tokens.length > 1 ? tokens.shift()! : tokens[0] });
  return client.session(new CachedCredentials({ obtain }));
}

/** The emulator in this process, with its sample data, a record of calls, and a place to put faults. */
export async function startCloud(options = {}) {
  const emulator = new Emulator();
  emulator.dataset.load(sampleData(Date.now()));
  emulator.accounts.trust(keyOf(KEY_FILE));
  const port = await emulator.listen({ host: "127.0.0.1", port: 0, ...options });
  const cloud = {
    emulator,
    port,
    endpoint: `127.0.0.1:${port}`,
    flags: [`--iam-endpoint=127.0.0.1:${port}`, "--insecure-plaintext"],
    calls: [] as any[],
    /** Runs before each call. It may wait, throw, or return an answer of its own. */
    fault: undefined as any,
    load: (data) => emulator.dataset.load({ subjects: [], ...data }),
    subject: (id, fields) => cloud.load({ subjects: [{ id, ...fields }] }),
    lists: (subjectId?) =>
      cloud.calls.filter((call) => call.method === "listTokens" && (subjectId ?? call.subjectId) === call.subjectId),
    exchanges: () => cloud.calls.filter((call) => call.method === "createIamToken"),

    /** Makes List calls for a subject wait until the result is called. */
    hold(subjectId) {
      const { promise, resolve } = Promise.withResolvers<void>();
      cloud.fault = (call) => (call.subjectId === subjectId ? promise : undefined);
      return () => resolve();
    },
  };
  emulator.intercept = async ({ request, cancelled, ...rest }, answer) => {
    const call = { ...rest, ...request, at: performance.now(), abandoned: false };
    cloud.calls.push(call);
    cancelled.then(() => (call.abandoned = true));
    return (await cloud.fault?.(call)) ?? answer();
  };
  return cloud;
}
