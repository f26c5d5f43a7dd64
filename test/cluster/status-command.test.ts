import { describe, expect } from "vitest";
import { parse } from "yaml";
import { SAMPLE } from "../../src/emulator/sample.ts";
import { tokenAudit } from "../support/process.ts";
import { test } from "../support/world.ts";

const policy = { minProtectionLevel: "SECURE_KEY_DPOP" };
const CLEAN = { subjectId: "bfb1m4x7ks9e3u6pa2hr", policy };

/** The command, run by someone who may only read audits in the namespace. */
async function asViewer(world) {
  await world.kubectl("create", "serviceaccount", "viewer");
  await world.kubectl("create", "role", "viewer", "--verb=get,list", "--resource=refreshtokenaudits");
  await world.kubectl("create", "rolebinding", "viewer", "--role=viewer", `--serviceaccount=${world.namespace}:viewer`);
  const token = (await world.kubectl("create", "token", "viewer")).trim();
  const KUBECONFIG = world.cluster.kubeconfigFor({ token }, { namespace: world.namespace });
  return (...args) => tokenAudit(["status", ...args], { env: { KUBECONFIG } });
}

describe.concurrent("token-audit status", () => {
  test("gives each audit one verdict, and the worst decides the exit code", async ({ world }) => {
    const operator = await world.operator();
    const audits: [string, object, string, number, RegExp][] = [
      ["clean", CLEAN, "compliant", 0, /Found 2 tokens/],
      ["counted", { subjectId: SAMPLE.subject }, "current", 0, /Found 4 tokens/],
      ["empty", { subjectId: SAMPLE.yandexId }, "incomplete", 1, /Nothing was checked/],
      ["failing", { subjectId: "nobody" }, "failing", 1, /NotFound/],
      ["hollow", { subjectId: SAMPLE.yandexId, policy }, "incomplete", 1, /Nothing was checked.*Yandex ID/],
      ["old", CLEAN, "stale", 1, /stale since 2020-01-01T02:10:00/],
      ["partial", { organizationId: SAMPLE.organization, policy }, "incomplete", 1, /4 tokens violate.*partial/],
      ["paused", { ...CLEAN, suspend: true }, "suspended", 1, /never/],
      ["unseen", CLEAN, "pending", 1, /Generation 2/],
      ["violating", { subjectId: SAMPLE.subject, policy }, "violating", 3, /2 tokens violate/],
    ];
    for (const [name, spec] of audits) await world.scanned(name, spec, { labels: { name } });
    await operator.stop();
    await world.edit("unseen", { interval: "2h" });
    const old = { lastScanTime: "2020-01-01T00:00:00Z", staleAfter: "2020-01-01T02:10:00Z" };
    await world.cluster.api("PATCH", `${world.path("old")}/status`, { status: old });
    const status = await asViewer(world);

    const { items } = JSON.parse((await status("-o", "json")).stdout);
    expect(items).toMatchObject(
      audits.map(([name, , verdict, , cause]) => ({ name, verdict, cause: expect.stringMatching(cause) })),
    );
    expect(parse((await status("-o", "yaml")).stdout)).toEqual({ items });
    for (const [name, , verdict, code] of audits) {
      const row = expect.stringMatching(`^NAME +VERDICT +CAUSE\n${name} +${verdict} +\\S.*\n$`);
      expect(await status(name)).toEqual({ code, stdout: row, stderr: "" });
    }
    const among = async (names) => (await status("-l", `name in (${names})`)).code;
    expect(await Promise.all(["clean,paused", "clean,violating,paused", "violating,old"].map(among))).toEqual([
      0, 3, 1,
    ]);
    expect(await status("-l", "name=paused")).toMatchObject({
      code: 1,
      stderr: expect.stringContaining("every audit is suspended"),
    });

    const everywhere = await tokenAudit([
      "status",
      "-A",
      "-l",
      "name=clean",
      `--kubeconfig=${world.cluster.kubeconfig}`,
    ]);
    expect([everywhere.code, everywhere.stdout]).toEqual([
      0,
      expect.stringMatching(`\n${world.namespace} +clean +compliant`),
    ]);
  });

  test("never passes for want of an audit, and names what is wrong with a request", async ({ world }) => {
    const status = await asViewer(world);
    expect(await status()).toMatchObject({
      code: 1,
      stderr: expect.stringContaining("no RefreshTokenAudit in namespace"),
    });
    await world.operator();
    await world.scanned("clean", CLEAN);
    for (const [args, code, why] of [
      ["rta/clean typo", 1, 'no RefreshTokenAudit "typo"'],
      ["-l team=none", 1, "matches team=none"],
      ["-A", 1, "forbidden"],
      ["-l a=(", 2, "not a label selector"],
      ["clean -A", 2, "either names"],
      ["-o csv", 2, "Allowed choices"],
    ] as any[]) {
      expect(await status(...args.split(" "))).toMatchObject({ code, stderr: expect.stringContaining(why) });
    }
  });
});
