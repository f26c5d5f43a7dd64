// What needs more than Node: a real proxy, a real terminal, and the system's own store of CAs.
import { copyFileSync } from "node:fs";
import { connect } from "node:net";
import { join } from "node:path";
import { expect } from "vitest";
import { SAMPLE } from "../../src/emulator/sample.ts";
import { freePorts } from "../control-plane/control-plane.ts";
import { startCloud } from "../support/cloud.ts";
import { condition } from "../support/invariants.ts";
import { EXEC_V1, execCredential, kubeconfigWith } from "../support/kubeconfigs.ts";
import { cleanEnv, COMMAND, outputOf, run, scratchFile, scratchFolder, start, until } from "../support/process.ts";
import { httpProxy } from "../support/proxies.ts";
import { loopbackCertificate } from "../support/tls.ts";
import { test } from "../support/world.ts";

test("the operator works through tinyproxy, and its password reaches no log, status or Event", async ({
  world,
  onTestFinished,
}) => {
  // tinyproxy hands each tunnel on to a proxy of ours, so that it never looks a name up.
  const inner = await httpProxy();
  const [port] = await freePorts(1);
  const config = `Port ${port}\nListen 127.0.0.1\nBasicAuth me SECRET-1\nUpstream http ${inner.address}\n`;
  const tinyproxy = start("tinyproxy", ["-d", "-c", scratchFile("tinyproxy.conf", config)]);
  const tls = await loopbackCertificate();
  const cloud = await startCloud({ tls });
  onTestFinished(() => (inner.close(), cloud.emulator.close(), tinyproxy.stop()));
  await until(
    "tinyproxy",
    () =>
      new Promise((up, down) => connect(port, "127.0.0.1").on("connect", up.bind(null, true)).on("error", down).end()),
  );

  const { file } = kubeconfigWith(world.cluster, {
    cluster: { server: `https://behind-proxy.test:${world.cluster.port}` },
  });
  const args = [
    "operator",
    `--namespace=${world.namespace}`,
    `--leader-election-namespace=${world.namespace}`,
    "--listen=127.0.0.1:0",
    "--log-level=trace",
    `--iam-endpoint=behind-proxy.test:${cloud.port}`,
  ];
  const proxy = (password) => `http://me:${password}@127.0.0.1:${port}`;
  const env = {
    KUBECONFIG: file,
    YC_IAM_TOKEN: "emulator-iam-token",
    SSL_CERT_FILE: tls.certFile,
    HTTPS_PROXY: proxy("SECRET-1"),
  };
  const refused = start(process.execPath, [COMMAND, ...args], {
    env: cleanEnv({ ...env, grpc_proxy: proxy("SECRET-2") }),
  });
  const failed = await world.scanned("a", { subjectId: SAMPLE.subject });
  expect(condition(failed, "Ready").message).toMatch(/\(grpc_proxy\) refused the user name and password/);
  await world.events(1);
  await refused.stop("SIGTERM");

  const admitted = start(process.execPath, [COMMAND, ...args], { env: cleanEnv(env) });
  onTestFinished(() => admitted.stop());
  expect((await world.settled("a", "Scanned")).status.totalTokens).toBe(4);
  expect(new Set(inner.asked)).toEqual(
    new Set([world.cluster.port, cloud.port].map((each) => `CONNECT behind-proxy.test:${each}`)),
  );
  const seen = [refused, admitted].flatMap(({ stdout, stderr }) => [stdout, stderr]);
  expect([...seen, JSON.stringify(failed), await world.kubectl("get", "events")].join()).not.toMatch(
    /SECRET|bWU6U0VDUkVU/,
  );
});

test("on a terminal, an exec plugin asks for a password and reads it, as under kubectl", async ({ world }) => {
  const { cluster, namespace } = world;
  await world.create("a", { subjectId: "s" });
  const script = `case $KUBERNETES_EXEC_INFO in *'"interactive":true'*) printf 'Password: ' >/dev/tty; read -r typed;; esac
    printf '${execCredential({ token: "%s" })}' "$typed"`;
  const exec = { apiVersion: EXEC_V1, interactiveMode: "Always", command: "sh", args: ["-c", script] };
  const env = cleanEnv({ KUBECONFIG: kubeconfigWith(cluster, { user: { exec } }).file });
  for (const command of [`${cluster.kubectlPath} get rta`, `${process.execPath} ${COMMAND} status`]) {
    const terminal = start("script", ["-qc", `${command} -n ${namespace}`, "/dev/null"], { env, keepInput: true });
    await outputOf(terminal, /Password: /);
    terminal.child.stdin.write(`${cluster.adminToken}\n`);
    expect((await terminal.exit).stdout).toMatch(/NAME[^]*\n(\S*m)?a /);
  }
});

test("a CA in the system's store is trusted", async ({ onTestFinished }) => {
  const tls = await loopbackCertificate();
  const cloud = await startCloud({ tls });
  onTestFinished(() => cloud.emulator.close());
  const store = scratchFolder();
  copyFileSync(tls.certFile, join(store, "ca-certificates.crt"));
  // The store is replaced for this one process, in a mount namespace of its own.
  const scan = `${process.execPath} ${COMMAND} scan --subject-id=${SAMPLE.subject} --iam-endpoint=localhost:${cloud.port}`;
  const env = cleanEnv({ YC_IAM_TOKEN: "emulator-iam-token" });
  expect(
    await run("unshare", ["--mount", "sh", "-c", `mount --bind ${store} /etc/ssl/certs && ${scan}`], { env }),
  ).toContain("Found 4 tokens");
});
