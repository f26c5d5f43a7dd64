import { once } from "node:events";
import { readFileSync, symlinkSync } from "node:fs";
import { createServer } from "node:net";
import { delimiter, dirname, join } from "node:path";
import { describe, expect } from "vitest";
import { SAMPLE } from "../../src/emulator/sample.ts";
import { refuse } from "../support/cloud.ts";
import { cleanEnv, COMMAND, run, scratchFile, scratchFolder, tokenAudit } from "../support/process.ts";
import { becomes, test } from "../support/world.ts";

const on = (world, ...args) =>
  tokenAudit([...args, "-n", world.namespace], { env: { KUBECONFIG: world.cluster.kubeconfig } });

describe.concurrent("on a cluster", () => {
  test("tokens prints the list, and says when it is cut, old or failing", async ({ world }) => {
    await world.operator();
    const { status } = await world.scanned("a", { subjectId: SAMPLE.subject });
    expect(await on(world, "tokens", "rta/a")).toMatchObject({
      code: 0,
      stdout: expect.stringContaining(status.tokens[3].id),
      stderr: "",
    });
    await world.edit("a", { maxTokensInStatus: 1 });
    await world.settled("a");
    world.cloud.fault = () => refuse("PERMISSION_DENIED");
    await world.rescan("a");
    const { stdout, stderr } = await on(world, "tokens", "a", "-o", "csv");
    expect(stdout.trim().split("\n")).toHaveLength(2);
    expect(stderr).toMatch(/failing \(PermissionDenied\).*\n.*list is old.*\n.*list is cut: 3 of 4/);
  });

  test("tokens completes a cut list from the RefreshToken objects, and warns only of what is still missing", async ({
    world,
  }) => {
    await world.operator();
    const spec = {
      organizationId: SAMPLE.organization,
      excludeYandexIdAccounts: true,
      policy: { minProtectionLevel: "SECURE_KEY_DPOP" },
    };
    const { tokens } = (await world.scanned("whole", spec)).status;
    const listOf = async (name) => {
      const { stdout, stderr } = await on(world, "tokens", name, "-o", "json");
      return [JSON.parse(stdout).items[0].status.tokens, stderr];
    };
    for (const exposeTokens of ["All", "Violating"])
      await world.scanned(exposeTokens.toLowerCase(), { ...spec, exposeTokens, maxTokensInStatus: 1 });
    expect(await listOf("all")).toEqual([tokens, ""]);
    expect(await listOf("violating")).toEqual([tokens.slice(0, 4), expect.stringContaining("cut: 6 of 10")]);

    // An unreadable user's objects are from an earlier scan.
    world.cloud.subject(SAMPLE.subject, { error: "PERMISSION_DENIED" });
    await world.rescan("all");
    expect(await listOf("all")).toEqual([
      tokens.filter(({ subjectId }) => subjectId !== SAMPLE.subject),
      expect.not.stringContaining("cut"),
    ]);
  });

  test("rescan waits for a new result, also as a kubectl plugin", async ({ world }) => {
    await world.operator();
    await world.scanned("a", { subjectId: SAMPLE.subject });
    world.cloud.subject(SAMPLE.subject, { generatedTokens: 6 });
    const plugins = scratchFolder();
    symlinkSync(COMMAND, join(plugins, "kubectl-token_audit"));
    const env = cleanEnv({
      PATH: [plugins, dirname(process.execPath)].join(delimiter),
      KUBECONFIG: world.cluster.kubeconfig,
    });
    const stdout = await run(
      world.cluster.kubectlPath,
      ["token-audit", "rescan", "a", "-n", world.namespace, "-o", "json"],
      { env },
    );
    expect(JSON.parse(stdout).items[0].status.totalTokens).toBe(6);
    world.cloud.fault = () => refuse("NOT_FOUND");
    expect((await on(world, "rescan", "a")).code).toBe(1);
  });

  test("the plugin reads its arguments as kubectl does", async ({ world }) => {
    const { cluster, namespace } = world;
    await world.operator();
    await world.scanned("a", { subjectId: SAMPLE.subject });
    const status = (...args) => tokenAudit(args, { env: { KUBECONFIG: cluster.kubeconfig } });
    for (const args of [
      ["status", "-n", namespace, "-o=json"],
      ["-n", namespace, "status", "-ojson"],
      [`--namespace=${namespace}`, "-o", "json", "--request-timeout=30", "status", "a"],
      ["status", `-n=${namespace}`, "--output=json", "--request-timeout", "0"],
    ]) {
      expect([args, JSON.parse((await status(...args)).stdout).items]).toMatchObject([args, [{ name: "a" }]]);
    }

    await world.kubectl("create", "rolebinding", "auditors", "--clusterrole=token-audit-viewer", "--group=auditors");
    await becomes(async () => (await on(world, "--as=someone", "--as-group=auditors", "status")).code, 0);
    expect(await on(world, "status", "--as=someone")).toMatchObject({
      code: 1,
      stderr: expect.stringContaining('User "someone" cannot list'),
    });
  });

  test("--request-timeout ends a request that gets no answer", async ({ world, onTestFinished }) => {
    const silent = createServer().listen(0, "127.0.0.1");
    await once(silent, "listening");
    onTestFinished(() => void silent.close());
    const url = `https://127.0.0.1:${(silent.address() as any).port}`;
    const KUBECONFIG = world.cluster.kubeconfigFor({ token: "any" }, { url });
    expect(await tokenAudit(["status", "--request-timeout=1s"], { env: { KUBECONFIG } })).toMatchObject({
      code: 1,
      stderr: expect.stringMatching(/\b1 ?s\b/),
    });
  });

  test("kubectl says how many tokens violate, and why an audit is not ready", async ({ world }) => {
    await world.operator();
    const policy = { minProtectionLevel: "SECURE_KEY_DPOP" };
    await world.scanned("bad-filter", { subjectId: SAMPLE.subject, filter: "a OR b" });
    await world.scanned("partial", { organizationId: SAMPLE.organization, policy });
    expect(await world.kubectl("get", "rta")).toMatch(
      /VIOLATING +LAST-SCAN +REASON\nbad-filter +failing +InvalidFilter\npartial +incomplete +6\/7 .* 4 +\w+ +PartialScan\n/,
    );
  });

  test("tokens --by-user says when the stored list is cut", async ({ world }) => {
    await world.operator();
    const policy = { minProtectionLevel: "SECURE_KEY_DPOP" };
    const spec = { organizationId: SAMPLE.organization, excludeYandexIdAccounts: true, policy };
    await world.scanned("whole", spec);
    const { status } = await world.scanned("cut", { ...spec, maxTokensInStatus: 1 });
    const byUser = async (name) => {
      const { items, caveats } = JSON.parse((await on(world, "tokens", name, "--by-user", "-o", "json")).stdout);
      return [items.length, caveats.map(({ reason }) => reason)];
    };
    expect([status.violatingSubjects, await byUser("whole"), await byUser("cut")]).toEqual([
      3,
      [3, ["ExcludedUsers"]],
      [1, ["ExcludedUsers", "ListCut"]],
    ]);
    expect((await on(world, "tokens", "cut", "--by-user", "-o", "csv")).stderr).toContain("list is cut");
  });

  test("with no result, no operator or no audit, both exit 1 and say why", async ({ world }) => {
    await world.create("new", { subjectId: "s" });
    await world.create("paused", { subjectId: "s", suspend: true });
    for (const [args, why] of [
      ["tokens new", "no result yet"],
      ["tokens missing", 'no RefreshTokenAudit "missing"'],
      ["rescan new --timeout 1s", "Is the operator running?"],
      ["rescan paused", "is suspended"],
    ]) {
      expect(await on(world, ...args.split(" "))).toMatchObject({ code: 1, stderr: expect.stringContaining(why) });
    }
  });

  test("kubeconfigs merge as in kubectl, --context chooses, and an exec plugin authenticates", async ({ world }) => {
    const { cluster, namespace } = world;
    await world.create("a", { subjectId: "s" });
    const credential = JSON.stringify({ kind: "ExecCredential", status: { token: cluster.adminToken } });
    const first = JSON.parse(readFileSync(cluster.kubeconfigFor({ token: "wrong" }), "utf8"));
    first.contexts.push({ name: "other", context: { cluster: "test", user: "plugin", namespace } });
    first.users.push({ name: "plugin", user: { exec: { command: "echo", args: [credential] } } });
    const env = {
      KUBECONFIG: [scratchFile("first", JSON.stringify(first)), "/missing", cluster.kubeconfig].join(delimiter),
    };
    expect((await tokenAudit(["tokens", "a"], { env })).stderr).toContain("answered 401");
    expect((await tokenAudit(["tokens", "a", "--context=other"], { env })).stderr).toContain("no result yet");
    expect(await tokenAudit(["tokens", "a", "--context=none"], { env })).toMatchObject({
      code: 2,
      stderr: expect.stringContaining('no context named "none"'),
    });
  });

  test("scan gives the operator's status from the output of kubectl get", async ({ world }) => {
    await world.operator();
    const { status } = await world.scanned("a", { organizationId: SAMPLE.organization, policy: { maxIdle: "14d" } });
    const input = await world.kubectl("get", "rta", "-o", "yaml");
    const { stdout } = await tokenAudit(
      ["scan", "-f", "-", "-o", "json", ...world.cloud.flags, `--authorized-key-file=${world.keyFile}`],
      { input },
    );
    const timeless = (value) =>
      JSON.parse(
        JSON.stringify(value, (key, field) => (/Time$|^staleAfter$|^auditUid$/.test(key) ? undefined : field)),
      );
    const caveats = [expect.objectContaining({ reason: "StoredResultIgnored" }), ...status.caveats];
    expect(timeless(JSON.parse(stdout).items[0].status)).toEqual({ ...timeless(status), caveats });
  });
});
