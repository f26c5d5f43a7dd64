// With the same kubeconfig and environment, we connect wherever kubectl does, and otherwise name the true cause.
import { once } from "node:events";
import { readFileSync } from "node:fs";
import https from "node:https";
import { dirname } from "node:path";
import { text } from "node:stream/consumers";
import { afterAll, describe, expect, test } from "vitest";
import { parse, stringify } from "yaml";
import { EXEC_V1, execCredential, sideBySide } from "../support/kubeconfigs.ts";
import { outputOf, start } from "../support/process.ts";
import { httpProxy, LOGIN, socksProxy, USERINFO } from "../support/proxies.ts";
import { certificate, loopbackCertificate } from "../support/tls.ts";
import { installedCluster } from "../support/world.ts";

const root = await certificate("root");
const intermediate = await certificate("intermediate", { issuer: root });
const leaf = await certificate("leaf", { names: ["issued.test"], issuer: intermediate });
const lapsed = await certificate("lapsed", {
  names: ["lapsed.test"],
  issuer: root,
  notAfterDate: new Date(Date.now() - 60_000),
});
const client = await certificate("reader", { issuer: root });
const cluster = await installedCluster([
  `--client-ca-file=${root.certFile}`,
  ...[leaf, lapsed].map(({ certFile, keyFile }) => `--tls-sni-cert-key=${certFile},${keyFile}`),
]);
const { adminToken: token, port } = cluster;
const audit = {
  apiVersion: "tokenaudit.dev/v1",
  kind: "RefreshTokenAudit",
  metadata: { name: "a" },
  spec: { subjectId: "s" },
};
await cluster.kubectl(["create", "-f", "-"], { input: JSON.stringify(audit) });
await cluster.kubectl(
  "create clusterrolebinding r --clusterrole=token-audit-viewer --user=reader --group=читатели".split(" "),
);

const jwt = (life) =>
  ["{}", JSON.stringify({ exp: Math.floor(Date.now() / 1000) + life }), "x"]
    .map((part) => Buffer.from(part).toString("base64url"))
    .join(".");
const ID_TOKEN = jwt(3600);

/** As Rancher and the like: the API under a path, behind authentication of its own. It is an OpenID provider too. */
const impersonations: object[] = [];
const gateway = https.createServer(cluster.tls, async (request, response) => {
  const { url = "", headers, headersDistinct } = request;
  if (url.includes(".well-known")) return void response.end(JSON.stringify({ token_endpoint: `${GATEWAY}/token` }));
  if (url === "/token") {
    const good = new URLSearchParams(await text(request)).get("refresh_token") === "good";
    const grant = { access_token: "x", id_token: ID_TOKEN, refresh_token: "rotated" };
    return void response
      .writeHead(good ? 200 : 400, { "Content-Type": "application/json" })
      .end(JSON.stringify(good ? grant : {}));
  }
  const named = Object.entries(headersDistinct).filter(([name]) => name.startsWith("impersonate"));
  if (named.length > 0) impersonations.push(Object.fromEntries(named));
  const known = [`Basic ${btoa("me:secret")}`, `Bearer ${ID_TOKEN}`].includes(headers.authorization!);
  const options = {
    ca: cluster.tls.cert,
    headers: { ...Object.fromEntries(named), authorization: known ? `Bearer ${token}` : headers.authorization },
  };
  https.get(cluster.server + url.replace("/k8s/c-1/", "/"), options, (reply) =>
    reply.pipe(response.writeHead(reply.statusCode!, reply.headers)),
  );
});
await once(gateway.listen(0, "127.0.0.1"), "listening");
const GATEWAY = `https://127.0.0.1:${(gateway.address() as any).port}`;

const kubectlProxy = start(cluster.kubectlPath, [
  `--kubeconfig=${cluster.kubeconfig}`,
  "proxy",
  "--port=0",
  "--accept-hosts=.*",
]);
const [, plainPort] = await outputOf(kubectlProxy, /127.0.0.1:(\d+)/);
const proxies = await Promise.all([
  httpProxy(),
  httpProxy({ login: true }),
  httpProxy({ tls: cluster.tls }),
  socksProxy(),
]);
const [open, guarded, encrypted, socks] = proxies.map(({ address }) => address);
afterAll(async () => {
  for (const server of [gateway, ...proxies]) server.close();
  await Promise.all([kubectlProxy.stop(), cluster.stop()]);
});

const base64 = (pem) => Buffer.from(pem).toString("base64");
const noCa = { "certificate-authority": undefined };
const far = { server: `https://behind-proxy.test:${port}` };
/** This machine, by an address that no rule takes for loopback. */
const near = { server: `https://0.0.0.0:${port}`, "tls-server-name": "localhost" };
const DEAD = "http://127.0.0.1:1";
const certUser = { "client-certificate": client.certFile, "client-key": client.keyFile };
const exec = (command, ...args) => ({ apiVersion: EXEC_V1, interactiveMode: "Never", command, args });
const oidc = (config) => ({
  cluster: { server: GATEWAY },
  user: {
    "auth-provider": {
      name: "oidc",
      config: {
        "idp-issuer-url": GATEWAY,
        "client-id": "c",
        "idp-certificate-authority": cluster.tls.certFile,
        ...config,
      },
    },
  },
});
const asYaml = (json) => stringify(JSON.parse(json));
const stranger = await loopbackCertificate();

describe.concurrent("both connect with", () => {
  test.for<[string, any]>([
    ["a CA as data", { cluster: { ...noCa, "certificate-authority-data": base64(cluster.tls.cert) } }],
    [
      "a CA beside the file",
      { cluster: { "certificate-authority": "ca" }, files: { ca: root.cert + "\n" + cluster.tls.cert } },
    ],
    [
      "an intermediate alone",
      { cluster: { "certificate-authority": intermediate.certFile, "tls-server-name": "issued.test" } },
    ],
    [
      "the server's own certificate",
      { cluster: { "certificate-authority": leaf.certFile, "tls-server-name": "issued.test" } },
    ],
    ["an address as the server's name", { cluster: { ...near, "tls-server-name": "127.0.0.1" } }],
    ["SSL_CERT_FILE", { cluster: noCa, env: { SSL_CERT_FILE: cluster.tls.certFile } }],
    ["SSL_CERT_DIR", { cluster: noCa, env: { SSL_CERT_DIR: `/missing:${dirname(cluster.tls.certFile)}` } }],
    ["no check of the server", { cluster: { ...noCa, "insecure-skip-tls-verify": true } }],
    ["a slash after the server", { cluster: { server: `${cluster.server}/` } }],
    ["a path after the server", { cluster: { server: `${GATEWAY}/k8s/c-1/?x=y` }, discovers: true }],
    [
      "plain HTTP, which gets no token",
      { cluster: { server: `http://127.0.0.1:${plainPort}` }, user: { token: "wrong" } },
    ],
    ["a server with no scheme", { cluster: { server: `127.0.0.1:${plainPort}` } }],
    [
      "plain HTTP and a user that no file has",
      {
        cluster: { server: `http://127.0.0.1:${plainPort}` },
        rewrite: (json) => json.replace('"user":"u"', '"user":"gone"'),
      },
    ],
    [
      "empty and unknown fields",
      { cluster: { "proxy-url": "", extensions: null, colour: "red" }, user: { token, exec: null, as: "" } },
    ],
    ["a key that is there twice", { rewrite: (json) => `current-context: other\n${asYaml(json)}` }],
    ["a file as Windows saves it", { rewrite: (json) => `\ufeff${asYaml(json).replaceAll("\n", "\r\n")}` }],
    ["a token file, which wins over a token", { user: { token: "wrong", tokenFile: "t" }, files: { t: `${token}\n` } }],
    ["a token whose file is missing", { user: { token, tokenFile: "missing" } }],
    ["a client certificate", { user: certUser }],
    [
      "a client certificate as data",
      { user: { "client-certificate-data": base64(client.cert), "client-key-data": base64(client.key) } },
    ],
    ["a user name and password", { cluster: { server: GATEWAY }, user: { username: "me", password: "secret" } }],
    ["a token, which wins over a plugin", { user: { token, exec: exec("missing") } }],
    ["a certificate, which wins over a plugin", { user: { ...certUser, exec: exec("missing") } }],
    ["a plugin's token", { user: { exec: exec("echo", execCredential({ token })) } }],
    [
      "a plugin's certificate",
      {
        user: { exec: exec("echo", execCredential({ clientCertificateData: client.cert, clientKeyData: client.key })) },
      },
    ],
    ["a plugin that prints YAML", { user: { exec: exec("echo", asYaml(execCredential({ token }))) } }],
    [
      "a plugin beside the file",
      { user: { exec: exec("./sign-in") }, files: { "sign-in": `#!/bin/sh\necho '${execCredential({ token })}'` } },
    ],
    [
      "a plugin that is given another PATH",
      { user: { exec: { ...exec("echo", execCredential({ token })), env: [{ name: "PATH", value: "/none" }] } } },
    ],
    ["an id-token", oidc({ "id-token": ID_TOKEN })],
    ["an impersonated group", { user: { token, as: "nobody", "as-groups": ["other", "читатели"] } }],
    [
      "proxy-url",
      { cluster: { ...far, "proxy-url": `http://${USERINFO}@${guarded}` }, env: { HTTPS_PROXY: DEAD, NO_PROXY: "*" } },
    ],
    ["a proxy that speaks TLS", { cluster: { ...far, "proxy-url": `https://${encrypted}` } }],
    ["a SOCKS proxy", { cluster: { ...far, "proxy-url": `socks5://${USERINFO}@${socks}` } }],
    ["HTTPS_PROXY", { cluster: far, env: { HTTPS_PROXY: `http://${USERINFO}@${guarded}`, HTTP_PROXY: DEAD } }],
    ["https_proxy with no scheme", { cluster: far, env: { https_proxy: open } }],
    [
      "HTTP_PROXY for plain HTTP",
      {
        cluster: { server: `http://behind-proxy.test:${plainPort}` },
        env: { HTTP_PROXY: `http://${USERINFO}@${guarded}`, HTTPS_PROXY: DEAD },
      },
    ],
    ["HTTP_PROXY, which TLS ignores", { cluster: near, env: { http_proxy: DEAD } }],
    ["loopback, which no variable's proxy gets", { env: { HTTPS_PROXY: DEAD } }],
    ["a range in no_proxy", { cluster: near, env: { HTTPS_PROXY: DEAD, no_proxy: "example.com, 0.0.0.0/8" } }],
  ])("%s", async ([, shape]) =>
    expect(await sideBySide(cluster, shape)).toMatchObject({ kubectl: true, we: true, stderr: "" }),
  );
});

describe.concurrent("neither connects, and we say why in one line, with", () => {
  test.for<[string, any, RegExp]>([
    [
      "another authority",
      { cluster: { "certificate-authority": stranger.certFile } },
      /not trusted; check the kubeconfig's certificate-authority/,
    ],
    ["a certificate for another name", { cluster: { "tls-server-name": "other.test" } }, /for another name/],
    [
      "an expired certificate",
      { cluster: { "certificate-authority": root.certFile, "tls-server-name": "lapsed.test" } },
      /has expired/,
    ],
    ["a missing authority", { cluster: { "certificate-authority": "ca" } }, /ca: no such file/],
    [
      "a CA that is not PEM",
      { cluster: { ...noCa, "certificate-authority-data": base64("SECRET") } },
      /-data is not PEM/,
    ],
    ["two CAs", { cluster: { "certificate-authority-data": base64(root.cert) } }, /has both certificate-authority and/],
    [
      "a CA and no check",
      { cluster: { "insecure-skip-tls-verify": true } },
      /both a certificate-authority and insecure/,
    ],
    ["a switch in quotes", { cluster: { "insecure-skip-tls-verify": "false" } }, /must be true or false/],
    ["no server", { cluster: { server: undefined }, env: { KUBERNETES_MASTER: DEAD } }, /has no server/],
    ["a closed port", { cluster: { server: "https://127.0.0.1:1" } }, /127.0.0.1:1: the connection was refused/],
    ["TLS to a plain server", { cluster: { server: `https://127.0.0.1:${plainPort}` } }, /does not speak TLS/],
    [
      "plain HTTP to a TLS server",
      { cluster: { server: `http://127.0.0.1:${port}` } },
      /must start with https|closed|reset/i,
    ],
    [
      "a cluster that no file has",
      { rewrite: (json) => json.replace('"cluster":"k"', '"cluster":"gone"') },
      /no cluster named "gone"/,
    ],
    [
      "a user that no file has",
      { rewrite: (json) => json.replace('"user":"u"', '"user":"gone"') },
      /no user named "gone"/,
    ],
    ["a broken file", { rewrite: (json) => `${asYaml(json)}  token: "SECRET" x\n` }, /config:\d+: not valid YAML/],
    ["a wrong token", { user: { token: "SECRET" } }, /401.*wrong or have expired/],
    ["a token on two lines", { user: { token: "SECRET\nSECRET" } }, /token is not on one line/],
    ["a missing token file", { user: { tokenFile: "t" } }, /t: no such file/],
    ["a token and a password", { user: { token, username: "me", password: "SECRET" } }, /both a token and a username/],
    ["a certificate with no key", { user: { "client-certificate": client.certFile } }, /no client-key/],
    [
      "a certificate with another's key",
      { user: { ...certUser, "client-key": root.keyFile } },
      /not the unencrypted key/,
    ],
    ["a user who may not read", { user: { token, as: "nobody" } }, /403.*User "nobody" cannot get/],
    ["groups to impersonate and no user", { user: { token, "as-groups": ["x"] } }, /without as/],
    [
      "a missing plugin",
      { user: { exec: { ...exec("yc-missing"), installHint: "Get it from\nyour admin." } } },
      /^error: the kubeconfig's exec plugin yc-missing is not installed.*Get it from your admin\.\n$/,
    ],
    [
      "a plugin that is no program",
      { user: { exec: exec("./sign-in") }, files: { "sign-in": "text" } },
      /cannot be run \(EACCES\)/,
    ],
    [
      "a plugin that fails",
      { user: { exec: exec("sh", "-c", "echo SECRET; exit 7") } },
      /plugin sh failed with exit code 7/,
    ],
    [
      "a plugin that prints a bare token",
      { user: { exec: exec("echo", "SECRET") } },
      /did not print an ExecCredential/,
    ],
    ["a plugin with nothing to give", { user: { exec: exec("echo", execCredential({})) } }, /neither a token nor/],
    [
      "a plugin of another version",
      { user: { exec: exec("echo", execCredential({ token }, `${EXEC_V1}beta1`)) } },
      /another version/,
    ],
    [
      "a version that is gone",
      { user: { exec: { ...exec("echo"), apiVersion: `${EXEC_V1}alpha1` } } },
      /exec.apiVersion: must be one of/,
    ],
    [
      "a plugin that needs a terminal",
      { user: { exec: { ...exec("echo"), interactiveMode: "Always" } } },
      /needs a terminal/,
    ],
    ["a provider that is gone", { user: { "auth-provider": { name: "gcp" } } }, /"gcp" is gone from kubectl too/],
    ["an expired id-token", oidc({ "id-token": jwt(-60) }), /id-token has expired/],
    ["a refused refresh-token", oidc({ "refresh-token": "SECRET" }), /did not renew/],
    [
      "a proxy that is down",
      { cluster: { "proxy-url": DEAD } },
      /the proxy 127.0.0.1:1 \(proxy-url\) cannot be used: the connection was refused/,
    ],
    [
      "a proxy that wants a password",
      { cluster: far, env: { HTTPS_PROXY: guarded } },
      /\(HTTPS_PROXY\) wants a user name and password/,
    ],
    [
      "a proxy's wrong password",
      { cluster: far, env: { HTTPS_PROXY: `http://me:SECRET@${guarded}` } },
      /refused the user name and password/,
    ],
    [
      "the same for plain HTTP",
      {
        cluster: { server: `http://behind-proxy.test:${plainPort}` },
        env: { HTTP_PROXY: `http://me:SECRET@${guarded}` },
      },
      /refused the user name/,
    ],
    [
      "the same for SOCKS",
      { cluster: { ...far, "proxy-url": `socks5://me:SECRET@${socks}` } },
      /refused the user name and password/,
    ],
    [
      "a proxy that forbids the port",
      { cluster: { server: "https://behind-proxy.test:1" }, env: { HTTPS_PROXY: open } },
      /the proxy .* would not connect there \(HTTP 403\)/,
    ],
    [
      "a proxy's password that is not escaped",
      { cluster: { "proxy-url": `http://me:${LOGIN.password}@${guarded}`.replace("p@ss", "") } },
      /percent-encoded/,
    ],
    ["a proxy of no known kind", { cluster: { "proxy-url": `ftp://me:SECRET@${open}` } }, /must start with http/],
  ])("%s", async ([, shape, why]) => {
    const { kubectl, we, stderr } = await sideBySide(cluster, shape);
    expect({ kubectl, we, stderr }).toEqual({ kubectl: false, we: false, stderr: expect.stringMatching(why) });
    expect([stderr.match(/^error: .*\n$/)?.length, stderr.includes("SECRET"), stderr.includes(token)]).toEqual([
      1,
      false,
      false,
    ]);
  });
});

test("both impersonate with the same headers", async () => {
  const extra = { "example.com/team(s)": ["a", "б"], scopes: ["view"] };
  const user = { token, as: "reader", "as-uid": "7", "as-groups": ["a b", "читатели"], "as-user-extra": extra };
  expect(await sideBySide(cluster, { cluster: { server: GATEWAY }, user })).toMatchObject({ kubectl: true, we: true });
  expect([Object.keys(impersonations[0]).length, impersonations.at(-1)]).toEqual([5, impersonations[0]]);
});

test.for([asYaml, (json) => json])(
  "both renew an expired id-token, and save the new refresh-token",
  async (rewrite) => {
    const result = await sideBySide(cluster, { ...oidc({ "id-token": jwt(-60), "refresh-token": "good" }), rewrite });
    const saved = ({ file }) => parse(readFileSync(file, "utf8")).users[0].user["auth-provider"].config;
    expect([result.kubectl, result.we, saved(result.ours)]).toEqual([true, true, saved(result.theirs)]);
    expect(saved(result.ours)).toMatchObject({ "id-token": ID_TOKEN, "refresh-token": "rotated" });
  },
);

test("both give a plugin the same environment", async () => {
  const script = `echo "$KUBERNETES_EXEC_INFO" > $HERE/info; echo "$OWN" > $HERE/own; echo '${execCredential({ token })}'`;
  const extensions = [{ name: "client.authentication.k8s.io/exec", extension: { audience: "x", empty: "" } }];
  const { theirs, ours } = await sideBySide(cluster, {
    cluster: { "tls-server-name": "localhost", "proxy-url": `http://${open}`, extensions },
    user: {
      exec: { ...exec("sh", "-c", script), provideClusterInfo: true, env: [{ name: "OWN", value: "plugin's" }] },
    },
    env: { OWN: "ours" },
  });
  const given = ({ folder }) => [
    JSON.parse(readFileSync(`${folder}/info`, "utf8")),
    readFileSync(`${folder}/own`, "utf8"),
  ];
  expect(given(ours)).toEqual(given(theirs));
  expect(given(ours)).toMatchObject([
    { spec: { cluster: { server: cluster.server, config: { audience: "x" } } } },
    "plugin's\n",
  ]);
});
