import { expect } from "vitest";
import { checksIn } from "../support/doctor.ts";
import { kubeconfigWith } from "../support/kubeconfigs.ts";
import { tokenAudit } from "../support/process.ts";
import { test } from "../support/world.ts";

const CHECKS = ["server version", "CRD refreshtokenaudits", "CRD refreshtokens", "leader"];

test("doctor --cluster follows a cluster from sound to broken, and only reads", async ({ world }) => {
  const { cluster } = world;
  const relay = await world.relay("http");
  const url = `https://127.0.0.1:${relay.port}`;
  async function doctor(
    KUBECONFIG = cluster.kubeconfigFor({ token: cluster.adminToken }, { url }),
    flags = ["--cluster"],
  ) {
    const env = { KUBECONFIG, YC_IAM_TOKEN: "emulator-iam-token" };
    const { code, stdout, stderr } = await tokenAudit(["doctor", ...world.cloud.flags, ...flags], { env });
    expect([stderr, stdout.includes("alice"), stdout.includes(KUBECONFIG)]).toEqual(["", false, false]);
    return { code, stdout, ...checksIn(stdout) };
  }
  const alice = cluster.kubeconfigFor({ token: cluster.adminToken, as: "alice" });

  expect([(await doctor(undefined, [])).code, relay.requests]).toEqual([0, []]);
  expect(await doctor()).toMatchObject({ code: 1, failed: ["leader"], stdout: expect.stringContaining("no Lease") });
  const operator = await world.operator();
  expect(await doctor()).toMatchObject({ code: 0, passed: expect.arrayContaining(CHECKS) });
  expect(await doctor(alice)).toMatchObject({
    code: 0,
    passed: expect.arrayContaining(CHECKS.slice(0, 3)),
    notTried: expect.arrayContaining(["leader"]),
  });

  await operator.stop();
  const status = "/spec/versions/0/schema/openAPIV3Schema/properties/status/properties";
  const older = [
    { op: "remove", path: `${status}/staleAfter` },
    { op: "remove", path: `${status}/tokens/items/properties/violations/items/enum/3` },
  ];
  await cluster.kubectl([
    "patch",
    "crd",
    "refreshtokenaudits.tokenaudit.dev",
    "--type=json",
    "-p",
    JSON.stringify(older),
  ]);
  await cluster.kubectl(["delete", "crd", "refreshtokens.tokenaudit.dev"]);
  relay.rule = ({ url }) => url.pathname === "/version" && { code: 200, body: { gitVersion: "v1.30.9-eks" } };
  expect(await doctor()).toMatchObject({
    failed: CHECKS,
    stdout: expect.stringMatching(
      /1\.30; 1\.31[^]*status\.staleAfter, status\.tokens\.violations=HolderSuspended[^]*not installed[^]*Nobody renews/,
    ),
  });
  expect(relay.requests.filter(({ method }) => method !== "GET")).toEqual([]);

  const closed = cluster.kubeconfigFor({ token: "t" }, { url: "https://127.0.0.1:1" });
  expect(await doctor(closed)).toMatchObject({
    failed: CHECKS.slice(0, 1),
    notTried: expect.arrayContaining(CHECKS.slice(1)),
  });
  const broken = kubeconfigWith(cluster, { rewrite: (json) => json.replace('"user":"u"', '"user":"alice"') });
  expect((await doctor(broken.file)).failed).toEqual(["kubeconfig"]);
});
