// The CRDs and the operator have different versions during every rollout.
import { expect } from "vitest";
import { RELEASE } from "../../src/api/release.ts";
import { SAMPLE } from "../../src/emulator/sample.ts";
import { checksIn } from "../support/doctor.ts";
import { seriesOf, sumOf } from "../support/metrics.ts";
import { tokenAudit, until } from "../support/process.ts";
import { LEASES, releasedCrds, RELEASES, restoreLease, VERSION_OF } from "../support/released.ts";
import { becomes, test } from "../support/world.ts";

async function doctor({ cluster, cloud }, KUBECONFIG = cluster.kubeconfig) {
  const env = { KUBECONFIG, YC_IAM_TOKEN: "emulator-iam-token" };
  const { stdout } = await tokenAudit(["doctor", "--cluster", ...cloud.flags], { env });
  return { stdout, ...checksIn(stdout) };
}

test("doctor names an older leader, and passes once this version has taken over", async ({ world }) => {
  await restoreLease(world.cluster, "745a2f1");
  const renewing = setInterval(() => {
    const spec = { leaseDurationSeconds: 1, renewTime: new Date().toISOString().replace("Z", "000Z") };
    world.cluster.api("PATCH", `${LEASES}/token-audit`, { spec }).catch(() => {});
  }, 300);
  const older = await doctor(world).finally(() => clearInterval(renewing));
  expect(older).toMatchObject({
    failed: ["leader"],
    stdout: expect.stringContaining(`version 0.1.0, older than ${RELEASE}`),
  });

  const operator = await world.operator({ scope: [] });
  const { failed, stdout } = await doctor(world);
  expect([failed, stdout.match(new RegExp(`ok .*[Vv]ersion ${RELEASE}`, "g")).length]).toEqual([[], 3]);
  expect(seriesOf(await operator.metrics(), "token_audit_build_info")).toEqual([
    `token_audit_build_info{version="${RELEASE}"} 1`,
  ]);
  expect(operator.stdout).not.toContain("CRD");
});

test.for(RELEASES)("on the CRDs of %s the operator scans once, warns, and names the fix", async (commit, { world }) => {
  const { cluster } = world;
  // Since 0.3.0, the spec of an audit has gained no field.
  const [lacks, violatingSubjects] = VERSION_OF[commit] >= "0.3.0" ? ["status", 1] : ["spec", undefined];
  const outdated = 2;
  const reader = cluster.kubeconfigFor({ token: cluster.adminToken, as: "reader" });
  await cluster.install("-k", "deploy");
  await until("the newer schema", async () => (await doctor(world, reader)).failed.length === 0);
  await cluster.kubectl(["apply", "-f", "-"], { input: await releasedCrds(commit) });
  await until("the older schema", async () => (await doctor(world, reader)).failed.length === outdated);
  expect((await doctor(world, reader)).stdout).toContain(
    `Version ${VERSION_OF[commit]}, older than ${RELEASE}. It lacks ${lacks}.`,
  );

  const operator = await world.operator();
  await becomes(async () => sumOf(await operator.metrics(), "token_audit_outdated_crds"), outdated);
  expect(operator.logs().find(({ crd }) => crd)).toMatchObject({
    level: "warn",
    msg: expect.stringContaining("kubectl apply -f crds/"),
  });
  const { status } = await world.scanned("a", {
    subjectId: SAMPLE.subject,
    policy: { minProtectionLevel: "SECURE_KEY_DPOP" },
  });
  // The operator now reads the audit again, and finds no verdict in it.
  await world.annotate("a", { read: "again" });
  await world.caughtUp();
  const hasUid = VERSION_OF[commit] >= "0.4.0";
  const { stdout } = await tokenAudit(["status", "a", "-n", world.namespace], {
    env: { KUBECONFIG: cluster.kubeconfig },
  });
  expect([stdout, operator.stdout.includes("stays pending")]).toEqual([
    expect.stringMatching(hasUid ? /a +violating/ : /a +pending/),
    !hasUid,
  ]);
  expect([status.violatingTokens, status.violatingSubjects, world.cloud.lists(SAMPLE.subject).length]).toEqual([
    2,
    violatingSubjects,
    1,
  ]);
});
