// The questions that someone with only kubectl asks, and the advice that the operator gives them.
import { readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect } from "vitest";
import { SAMPLE } from "../../src/emulator/sample.ts";
import { KEY_FILE, refuse, token } from "../support/cloud.ts";
import { inProcess } from "../support/in-process.ts";
import { condition } from "../support/invariants.ts";
import { cleanEnv, outputOf, run, scratchFolder } from "../support/process.ts";
import { becomes, test } from "../support/world.ts";
import { pathWith } from "../support/yc.ts";

const EXPIRED = { expiresAt: "2020-01-01T00:00:00Z" };
const ready = (audit) => condition(audit, "Ready");

/** Runs the command that a message gives, in a folder that holds key.json. */
function follow({ cluster }, message, pattern = /kubectl .*/) {
  const cwd = scratchFolder();
  writeFileSync(join(cwd, "key.json"), KEY_FILE);
  const PATH = pathWith({ kubectl: `exec "${cluster.kubectlPath}" "$@"` });
  return run("bash", ["-ec", pattern.exec(message)![0]], {
    cwd,
    env: cleanEnv({ PATH, KUBECONFIG: cluster.kubeconfig }),
  });
}

async function messagesOf(world, reason) {
  const { items } = JSON.parse(await world.kubectl("get", "events", "--field-selector", `reason=${reason}`, "-o=json"));
  return items.sort((a, b) => a.metadata.resourceVersion - b.metadata.resourceVersion).map(({ message }) => message);
}

describe.concurrent("with only kubectl", () => {
  test("field selectors find live unprotected tokens, a person, and violations", async ({ world }) => {
    world.cloud.subject("weak", { tokens: [token("a"), token("b", "NO_PROTECTION", EXPIRED)] });
    world.cloud.subject("expired", { tokens: [token("c", "NO_PROTECTION", EXPIRED)] });
    await world.operator();
    const policy = { minProtectionLevel: "SECURE_KEY_DPOP" };
    await world.scanned("weak", { subject_id: "weak" });
    await world.scanned("expired", { subject_id: "expired" });
    await world.scanned("violating", { subject_id: "weak", policy });
    await world.scanned("compliant", { subject_id: "expired", policy });
    await world.scanned("never-scanned", { subject_id: "weak", suspend: true });
    const select = (selector) =>
      world.kubectl("get", "rta", "--field-selector", selector, "-o=jsonpath={.items[*].metadata.name}");
    expect({
      unprotected: await select("status.liveProtectionLevelCounts.noProtection!=0"),
      person: await select("status.target=subject/expired"),
      violating: await select("status.violatingTokens!=0,status.violatingTokens!="),
    }).toEqual({ unprotected: "never-scanned violating weak", person: "compliant expired", violating: "violating" });
  });

  test("a new unprotected token is in the message, an Event, the log and status", async ({ world }) => {
    world.cloud.subject("s", { tokens: [token("a")] });
    const operator = await world.operator();
    await world.scanned("a", { subject_id: "s" });
    world.cloud.subject("s", { tokens: [token("a"), token("b")] });
    const message = "Found 2 tokens. 2 live tokens are unprotected.";
    expect(ready(await world.rescan("a")).message).toBe(message);
    await becomes(
      () => messagesOf(world, "UnprotectedTokens"),
      ["1 live token is unprotected.", "2 live tokens are unprotected, up from 1."],
    );
    await outputOf(operator, /"liveUnprotectedTokens":2/);
    const env = { KUBECONFIG: world.cluster.kubeconfig };
    expect(await inProcess(["status", "-n", world.namespace], { env })).toMatchObject({
      code: 0,
      stdout: expect.stringContaining(message),
    });
  });

  test("an id that is nobody's shows in the REASON column, and fails status", async ({ world }) => {
    world.cloud.fault = ({ method }) => (method === "listTokens" ? {} : undefined);
    await world.operator();
    await world.scanned("a", { subject_id: "nobody" });
    expect(await world.kubectl("get", "rta", "a")).toMatch(/ incomplete .* NothingChecked\n/);
    const env = { KUBECONFIG: world.cluster.kubeconfig };
    expect(await inProcess(["status", "-n", world.namespace], { env })).toMatchObject({
      code: 1,
      stdout: expect.stringContaining("incomplete"),
    });
  });

  test("a suspension is logged, and an outage that ends during it is Recovered", async ({ world }) => {
    world.cloud.subject("s", { error: "PERMISSION_DENIED" });
    const operator = await world.operator();
    await world.scanned("a", { subject_id: "s" });
    await world.edit("a", { suspend: true });
    await outputOf(operator, /the audit is suspended/);
    world.cloud.subject("s", {});
    await world.edit("a", { suspend: false });
    expect(await world.events(2)).toEqual(["Warning/PermissionDenied", "Normal/Recovered"]);
  });
});

describe.concurrent("advice that is followed to the letter", () => {
  test("lets the operator read an audit's Secret, and creates that Secret", async ({ world }) => {
    await world.operator();
    const audit = await world.scanned("a", {
      subjectId: SAMPLE.subject,
      authorizedKeySecretRef: { name: "key", key: "k" },
    });
    await follow(world, ready(audit).message);
    await becomes(async () => ready(await world.rescan("a")).message, expect.stringContaining("does not exist"));
    await follow(world, ready(await world.get("a")).message);
    expect(ready(await world.rescan("a")).reason).toBe("Scanned");
  });

  test("creates the Secret that the shipped Deployment mounts", async ({ world }) => {
    rmSync(world.keyFile);
    await world.operator();
    await follow(world, ready(await world.scanned("a", { subjectId: SAMPLE.subject })).message, /kubectl [^"]*/);
    const get = async (...what) =>
      JSON.parse(await world.cluster.kubectl(["-n=token-audit", "get", ...what, "-o=json"]));
    const [{ secret }] = (await get("deployment", "token-audit")).spec.template.spec.volumes;
    writeFileSync(world.keyFile, (await get("secret", secret.secretName)).data["key.json"], "base64");
    expect(readFileSync(world.keyFile, "utf8")).toBe(KEY_FILE);
    expect(ready(await world.rescan("a")).reason).toBe("Scanned");
  });

  test("shows who must act, as describe and scan do, with a name that stays text", async ({ world }) => {
    const member = (id, name, ...tokens) => ({ id, name, tokens: tokens.map((each) => token(each)) });
    const load = (...subjects) =>
      world.cloud.load({ subjects, groups: [{ id: "g", members: subjects.map(({ id }) => id) }] });
    load(member("a", "анна\u001b[2J", "t1"));
    await world.operator();
    const spec = { groupId: "g", policy: { minProtectionLevel: "SECURE_KEY_DPOP" } };
    const first = await world.scanned("a", spec);
    const input = JSON.stringify(world.manifest("a", spec));
    const env = { YC_IAM_TOKEN: "emulator-iam-token" };
    const scan = await inProcess(["scan", "-f", "-", "-o", "json", ...world.cloud.flags], { env, input });
    expect(JSON.parse(scan.stdout).items[0].status.affectedPeople).toEqual(first.status.affectedPeople);

    load(member("a", "анна\u001b[2J", "t1"), member("b", "boris", "t2"));
    const { status } = await world.rescan("a");
    await becomes(async () => (await messagesOf(world, "PolicyViolated")).length, 2);
    const [boris, anna] = status.affectedPeople;
    const described = await follow(world, (await messagesOf(world, "PolicyViolated"))[1], /kubectl describe [^"]*/);
    expect(described).toMatch(/\nStatus:\n +Affected People:\n +Action: +Run yc init/);
    for (const text of [boris.action, boris.foundAt, anna.action, "анна"]) expect(described).toContain(text);
    expect(described).not.toContain("\u001b");

    world.cloud.fault = () => refuse("PERMISSION_DENIED");
    expect((await world.rescan("a")).status.affectedPeople).toEqual(status.affectedPeople);
  });

  test("lists violating tokens that the status leaves out", async ({ world }) => {
    world.cloud.subject("s", { tokens: [token("a"), token("b")] });
    await world.operator();
    await world.scanned("a", {
      subjectId: "s",
      maxTokensInStatus: 0,
      policy: { minProtectionLevel: "SECURE_KEY_DPOP" },
    });
    await becomes(
      () => messagesOf(world, "PolicyViolated"),
      [expect.stringContaining("Set spec.exposeTokens to Violating")],
    );
    await world.edit("a", { exposeTokens: "Violating" });
    await world.settled("a");
    const [message] = await messagesOf(world, "PolicyViolated");
    expect((await follow(world, message)).match(/WeakProtection/g)).toHaveLength(2);
  });

  test.for([
    { subjectId: SAMPLE.subject, maxTokensInStatus: 1, tokens: 4, advice: "raise spec.maxTokensInStatus" },
    { subjectId: SAMPLE.manyTokens, maxTokensInStatus: 10, tokens: 2500, advice: "set spec.exposeTokens to All" },
    { subjectId: SAMPLE.manyTokens, maxTokensInStatus: 2000, tokens: 2500, advice: "set spec.exposeTokens to All" },
  ])(
    "shows all $tokens tokens of a list that is cut at $maxTokensInStatus",
    async ({ tokens, advice, ...spec }, { world }) => {
      await world.operator();
      const { message } = ready(await world.scanned("a", spec));
      expect(message).toContain(advice);
      const args = /run token-audit (.*)\./.exec(message)![1].split(" ");
      const { stdout } = await inProcess([...args, ...world.cloud.flags], {
        env: { YC_IAM_TOKEN: "emulator-iam-token" },
      });
      expect(stdout.trim().split("\n")).toHaveLength(1 + tokens);
    },
  );
});
