import { chmodSync, mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect } from "vitest";
import { SAMPLE } from "../../src/emulator/sample.ts";
import { KEY_FILE } from "../support/cloud.ts";
import { cleanEnv, outputOf, run, scratchFolder, start } from "../support/process.ts";
import { grantEverything, shippedPod, test } from "../support/world.ts";

test("the image runs the shipped Deployment's command as a pod would: under any uid, from its mounted files", async ({
  world,
  onTestFinished,
}) => {
  const { cluster } = world;
  const storage = scratchFolder();
  chmodSync(storage, 0o755);
  const container = (await run("test/release/build-image.sh", [storage], { env: process.env })).trim();
  const buildah = ["--storage-driver=vfs", "--root", `${storage}/root`, "--runroot", `${storage}/run`];
  const env = cleanEnv({ BUILDAH_ISOLATION: "chroot" });
  const { Entrypoint } = JSON.parse(await run("buildah", [...buildah, "inspect", container], { env })).OCIv1.config;
  expect(await run("buildah", [...buildah, "run", container, "--", "node", "-p", "process.getuid()"], { env })).toBe(
    "65532\n",
  );

  const list = ["run", container, "--", "node", "-p", "fs.readdirSync('/app/dist').join(' ')"];
  expect(await run("buildah", [...buildah, ...list], { env })).toMatch(/THIRD-PARTY-NOTICES.txt .* sbom.cdx.json/);

  const volume = (target, files) => {
    const folder = join(storage, target.replaceAll("/", "-"));
    mkdirSync(folder);
    for (const [name, text] of Object.entries<string>(files)) writeFileSync(join(folder, name), text);
    return `--volume=${folder}:${target}:ro`;
  };
  await grantEverything(cluster);
  const pod = await shippedPod(cluster, "token-audit");
  const variables = { ...pod.env, KUBERNETES_SERVICE_HOST: "127.0.0.1", KUBERNETES_SERVICE_PORT: cluster.port };
  const operator = start(
    "buildah",
    [
      ...buildah,
      "run",
      "--user=1000770000:0",
      volume("/var/run/secrets/kubernetes.io/serviceaccount", {
        token: pod.token,
        "ca.crt": cluster.tls.cert,
        namespace: "token-audit",
      }),
      volume("/var/run/token-audit", { "key.json": KEY_FILE }),
      ...Object.entries(variables).map(([name, value]) => `--env=${name}=${value}`),
      container,
      "--",
      ...Entrypoint,
      ...pod.args,
      "--listen=127.0.0.1:0",
      ...world.cloud.flags,
    ],
    { env, detached: true },
  );
  // buildah runs the command as a grandchild, in the process group that was made for it here.
  onTestFinished(async () => {
    if (!operator.ended) process.kill(-operator.child.pid!, "SIGTERM");
    await operator.exit;
  });
  await outputOf(operator, /watching audits/);
  expect((await world.scanned("a", { subjectId: SAMPLE.subject })).status.totalTokens).toBe(4);
});
