// What the commands cost in CPU time, beside a plain `scan -f` of the same audit. These cases need no cluster.
import assert from "node:assert/strict";
import { hash } from "node:crypto";
import { join } from "node:path";
import { SAMPLE_IAM_TOKEN } from "../../src/emulator/accounts.ts";
import { Emulator } from "../../src/emulator/emulator.ts";
import { repositoryOfApps } from "../support/gitops.ts";
import { manifests } from "../support/manifests.ts";
import { cleanEnv, COMMAND, scratchFile, start } from "../support/process.ts";
import { judge, median, spread } from "./measure.ts";

const policy = { minProtectionLevel: "SECURE_KEY_DPOP" };
const digest = (text) => hash("sha256", text);
const uuid = (text) => digest(text).replace(/(.{8})(.{4})(.{4})(.{4})(.{12}).*/, "$1-$2-$3-$4-$5");
const userId = (text) => `bfb${digest(text).slice(0, 17)}`;
const numbers = (count) => Array.from({ length: count }, (_, n) => n);

/** Runs `work` with a function that gives the median CPU seconds of a command, against one organization. */
async function withOrganization({ users, tokens, rounds, command = COMMAND }, work) {
  const subjects = numbers(users).map((n) => ({
    id: userId(`user ${n}`),
    name: `person.${n}@example.com`,
    tokens: numbers(tokens).map((each) => ({ id: uuid(`${n}/${each}`), protectionLevel: "NO_PROTECTION" })),
  }));
  const emulator = new Emulator();
  emulator.dataset.load({ subjects, organizations: [{ id: "o", members: subjects.map(({ id }) => id) }] } as any);
  const port = await emulator.listen({ host: "127.0.0.1", port: 0 });
  const cloud = [`--iam-endpoint=127.0.0.1:${port}`, "--insecure-plaintext", "--cloud-qps=0"];
  const tellCpu = 'data:text/javascript,process.on("exit",()=>console.error("cpu",JSON.stringify(process.cpuUsage())))';
  await work(async (title, args) => {
    const seconds: number[] = [];
    while (seconds.length < rounds) {
      const env = cleanEnv({ YC_IAM_TOKEN: SAMPLE_IAM_TOKEN });
      const { code, stderr } = await start(process.execPath, ["--import", tellCpu, command, ...args, ...cloud], { env })
        .exit;
      assert.equal(code, 3, stderr);
      const { user, system } = JSON.parse(/^cpu (.*)/m.exec(stderr)![1]);
      seconds.push((user + system) / 1e6);
    }
    console.log(`  ${title}: ${spread(seconds)} CPU seconds`);
    return median(seconds);
  });
  emulator.close();
}

export function repositoryCase(options) {
  console.log("\nAn audit in a repository of Kustomize apps");
  return withOrganization({ users: 10, tokens: 3, ...options }, async (cpuOf) => {
    const audit = manifests({ organizationId: "o", policy });
    const root = repositoryOfApps(1000, audit);
    const plain = await cpuOf("scan -f FILE", ["scan", "-f", join(root, "audits/audit.yaml")]);
    const whole = await cpuOf("scan -f FOLDER, among 1000 apps", ["scan", "-f", root]);
    judge("times the scan of the file alone", whole / plain, 4);
  });
}

export function exemptionsCase(options) {
  console.log("\nA plan of 20000 tokens");
  return withOrganization({ users: 1000, tokens: 20, ...options }, async (cpuOf) => {
    const fileWith = (exemptions?) =>
      scratchFile("audit.yaml", manifests({ organizationId: "o", policy: { ...policy, exemptions } }));
    await cpuOf("scan -f", ["scan", "-f", fileWith()]);
    const plain = await cpuOf("no exemptions", ["revoke", "-f", fileWith()]);
    for (const [field, idOf] of Object.entries({ tokenId: uuid, subjectId: userId })) {
      const exemptions = numbers(1000).map((n) => ({ [field]: idOf(`gone ${n}`), reason: "r" }));
      const seconds = await cpuOf(`1000 exemptions by ${field} that match nothing`, [
        "revoke",
        "-f",
        fileWith(exemptions),
      ]);
      judge("times the plan without them", seconds / plain, 2);
    }
  });
}
