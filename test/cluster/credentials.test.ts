import { mkdirSync, renameSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect } from "vitest";
import { newKeyFile } from "../../src/emulator/accounts.ts";
import { SAMPLE } from "../../src/emulator/sample.ts";
import { KubeClient } from "../../src/kube/client.ts";
import { podCluster } from "../../src/kube/cluster.ts";
import { Network } from "../../src/net/network.ts";
import { KEY_FILE, keyOf, refuse } from "../support/cloud.ts";
import { condition } from "../support/invariants.ts";
import { scratchFolder } from "../support/process.ts";
import { becomes, test } from "../support/world.ts";

const SPEC = { subjectId: SAMPLE.subject };
const ready = (audit) => condition(audit, "Ready");

/** A folder that changes as a kubelet changes a mounted Secret: by swapping one symlink. */
function mounted(files) {
  const folder = scratchFolder();
  let version = 0;
  const rotate = (next) => {
    mkdirSync(join(folder, `..${++version}`));
    for (const [name, text] of Object.entries<string>(next)) writeFileSync(join(folder, `..${version}`, name), text);
    symlinkSync(`..${version}`, join(folder, "..new"));
    renameSync(join(folder, "..new"), join(folder, "..data"));
  };
  rotate(files);
  for (const name of Object.keys(files)) symlinkSync(join("..data", name), join(folder, name));
  return { folder, rotate };
}

const signer = ({ jwt }) => JSON.parse(Buffer.from(jwt.split(".")[0], "base64url").toString()).kid;

describe.concurrent("credentials", () => {
  test("a rotated key is used at the next scan, and a revoked IAM token is replaced", async ({ world }) => {
    const { folder, rotate } = mounted({ key: KEY_FILE });
    await world.operator({ env: { TOKEN_AUDIT_AUTHORIZED_KEY_FILE: join(folder, "key") } });
    await world.scanned("a", SPEC);
    const next = newKeyFile();
    world.cloud.emulator.accounts.trust(keyOf(next));
    rotate({ key: next });
    await world.rescan("a");
    world.cloud.emulator.accounts.iamTokens.clear();
    expect(ready(await world.rescan("a")).reason).toBe("Scanned");
    expect(world.cloud.exchanges().map(signer)).toEqual([KEY_FILE, next, next].map((text) => keyOf(text).id));
  });

  test("a token file is read again when it changes", async ({ world }) => {
    const { folder, rotate } = mounted({ token: "expired" });
    await world.operator({
      env: { TOKEN_AUDIT_AUTHORIZED_KEY_FILE: "", TOKEN_AUDIT_IAM_TOKEN_FILE: join(folder, "token") },
    });
    expect(ready(await world.scanned("a", SPEC)).reason).toBe("Unauthenticated");
    rotate({ token: "emulator-iam-token\n" });
    expect(ready(await world.rescan("a")).reason).toBe("Scanned");
  });

  test("a missing key file is CredentialsUnavailable until it appears", async ({ world }) => {
    rmSync(world.keyFile);
    await world.operator();
    expect(condition(await world.scanned("a", SPEC), "Stalled")).toMatchObject({
      reason: "CredentialsUnavailable",
      message: expect.stringContaining("no such file"),
    });
    writeFileSync(world.keyFile, KEY_FILE);
    expect(ready(await world.rescan("a")).reason).toBe("Scanned");
  });

  test("an audit's Secret needs the opt-in role, is read anew, and never falls back to the operator's key", async ({
    world,
  }) => {
    await world.operator();
    const problem = async () => ready(await world.rescan("a")).message;
    const secrets = `/api/v1/namespaces/${world.namespace}/secrets`;
    const store = (stringData) => world.cluster.api("PATCH", `${secrets}/own`, { stringData });
    expect(ready(await world.scanned("a", { ...SPEC, authorizedKeySecretRef: { name: "own" } })).message).toContain(
      "token-audit-secret-reader",
    );
    await world.kubectl("create", "role", "own", "--verb=get", "--resource=secrets", "--resource-name=own");
    await world.kubectl("create", "rolebinding", "own", "--role=own", "--serviceaccount=token-audit:token-audit");
    await becomes(problem, expect.stringContaining("does not exist"));
    await world.cluster.api("POST", secrets, { metadata: { name: "own" } });
    expect(await problem()).toContain("has no entry key.json");
    await store({ "key.json": "hunter2" });
    expect(await problem()).toMatch(/^Secret \S+, entry key.json: is not a key file(?!.*hunter2)/);
    const own = newKeyFile();
    await store({ "key.json": own });
    expect(await problem()).toContain("refused the authorized key");
    expect(world.cloud.lists()).toEqual([]);

    const rotated = newKeyFile();
    world.cloud.emulator.accounts.trust(keyOf(rotated));
    await store({ "key.json": rotated });
    expect([await problem(), await problem()]).toEqual(Array(2).fill("Found 4 tokens. 1 live token is unprotected."));
    expect(world.cloud.exchanges().map(signer)).toEqual([own, rotated].map((text) => keyOf(text).id));
  });

  test("none reaches a log, a status, an Event or a metric, even when the cloud echoes it", async ({ world }) => {
    const operator = await world.operator({ flags: ["--log-level=trace"] });
    world.cloud.fault = ({ jwt }) => refuse("INVALID_ARGUMENT", `bad ${jwt}`);
    await world.scanned("a", SPEC);
    world.cloud.fault = ({ authorization }) => authorization && refuse("INVALID_ARGUMENT", `bad ${authorization}`);
    await becomes(async () => ready(await world.rescan("a")).message, expect.stringContaining("[redacted]"));
    await world.events(2);
    const everything = [
      operator.stdout,
      operator.stderr,
      await operator.metrics(),
      await world.kubectl("get", "rta,events", "-o", "json"),
    ].join();
    const secrets = [
      operator.token,
      KEY_FILE.slice(-200, -150),
      ...world.cloud.calls.map(({ jwt, authorization }) => jwt ?? authorization),
    ];
    expect(secrets.filter((secret) => everything.includes(secret.slice(-30)))).toEqual([]);
  });

  test("the operator's Kubernetes token is read again when it is refused", async ({ world }) => {
    const { folder, rotate } = mounted({ token: "expired" });
    const operator = await world.operator({
      user: () => ({ tokenFile: join(folder, "token") }),
      ready: /answered 401/,
    });
    rotate({ token: operator.token });
    expect(ready(await world.scanned("a", SPEC)).reason).toBe("Scanned");
  });

  test("a pod's rotated token is used within the very request that met the 401", async ({ cluster }) => {
    const files = { token: "expired", namespace: "own\n", "ca.crt": cluster.tls.cert };
    const { folder, rotate } = mounted(files);
    const root = scratchFolder();
    mkdirSync(join(root, "var/run/secrets/kubernetes.io"), { recursive: true });
    symlinkSync(folder, join(root, "var/run/secrets/kubernetes.io/serviceaccount"));
    const pod = podCluster("127.0.0.1", String(cluster.port), new Network({}), root);
    const client = new KubeClient(pod);
    const get = () => client.get("/api/v1/namespaces/default", { signal: new AbortController().signal });
    await expect(get()).rejects.toMatchObject({ code: 401 });
    rotate({ ...files, token: `${cluster.adminToken}\n` });
    expect([pod.namespace, await get()]).toMatchObject(["own", { kind: "Namespace" }]);
    client.close();
  });
});
