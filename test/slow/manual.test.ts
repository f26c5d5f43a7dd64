// The manual, followed to the letter: its commands run in a shell, and its examples are applied to the API server.
import { cpSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished } from "vitest";
import { parse } from "yaml";
import { SAMPLE } from "../../src/emulator/sample.ts";
import { startCloud } from "../support/cloud.ts";
import { people } from "../support/company.ts";
import { blocksOf, commandsOf, read } from "../support/manual.ts";
import { cleanEnv, ROOT, scratchFolder, start, until } from "../support/process.ts";
import { loopbackCertificate } from "../support/tls.ts";
import { test } from "../support/world.ts";
import { fakeYc, pathWith, TOKEN_AUDIT } from "../support/yc.ts";

const CONTRACTOR = "bfb7e0j3qa6i9o2nf5ct";

/** For each command of the page, in order: its exit code, and what it prints or writes. */
const TASKS: [number, RegExp][] = [
  [0, /^(?![^]*(on-call|release-manager))[^]* nobody +incomplete[^]* organization +violating/],
  [
    0,
    /Affected People:[^]*Found At: .*\n +Subject Email: +contractor@[^]*Verdict: +violating[^]*Violating Subjects: +3/,
  ],
  [0, /^(?![^]*on-call)[^]* release-manager /],
  [0, /^(?![^]*on-call)[^]* release-manager /],
  [0, /^(?![^]*(on-call|release-manager))[^]* violating /],
  [0, /Found 4 tokens. 1 live token is unprotected/],
  [0, /Warning +UnprotectedTokens/],
  [0, /nobody .* NothingChecked/],
  [0, /on-call annotated/],
  [0, /contractor serverside-applied/],
  [0, /Found 10 tokens for 6 users/],
  [3, /Violations: 4 WeakProtection/],
  [0, /Found 1 token for 1 user/],
  [3, /STATE +PRIVILEGED-ROLES\n.*release-manager.*PrivilegedHolder +organization-manager.admin/],
  [3, /--since shows \d of 10/],
  [3, /first suspend the user[^]*User: contractor@example.com, \w+.\nThis user is not suspended[^]*1 planned/],
  [0, /1 revoked[^]*,createdAt\n.*contractor/],
  [3, /User: former-admin@example.com, \w+.\nThis user is suspended[^]*1 planned/],
  [0, /1 revoked[^]*,createdAt\n.*former-admin/],
  [0, /there is no token to revoke/],
  [0, /refreshtokenaudit.tokenaudit.dev\/admins serverside-applied/],
  [3, /<testsuites [^>]*failures="3" errors="0"/],
  [3, /## `organization\/\w+`: violating/],
  [3, /<h2 id="headline">3 tokens violate/],
  [0, /privileged holders.*\n[^]* 0 failed/],
];

const ROLLOUT: [number, RegExp][] = [
  [1, /owner@example.com[^]*subjectEmail.*clientIds\n(.*@example.com,.*myaccount.yandex.cloud.*\n){117}$/],
  [0, /rollout serverside-applied/],
  [0, /condition met/],
  [0, /VERDICT +PEOPLE +EXEMPT\nviolating +117 +2\n/],
  [3, /"outcome":"planned"/],
  [3, /the plan was saved[^]*1 person would lose 1 token. 1 of them must sign in again/],
  [0, /1 revoked[^]*,time,actor,[^]*,revoked,.*\dZ,\w+,/],
  [3, /--plan SAVED_FILE --yes --max 116\n/],
  [3, /116 planned[^]*add: --yes --max 116\n/],
  [0, /\d+ revoked/],
  [0, /Compliant: +True/],
  [0, /"violatingSubjects": ?0/],
];

function withoutYandexId({ emulator: { dataset } }) {
  const members = dataset.organizations.get(SAMPLE.organization).filter((id) => id !== SAMPLE.yandexId);
  dataset.organizations.set(SAMPLE.organization, members);
}

/** A test's own namespace stands for the operator's. A command that names none goes to `default`, where it finds nothing. */
const inNamespaceOf = ({ namespace }, text) => text.replace(/(?<=-n |namespace: )token-audit\b/g, namespace);

async function follow(
  page,
  expected,
  world,
  { PATH = undefined as any, ...variables },
  { cwd = scratchFolder(), before = undefined as any, lastHeading = undefined as any } = {},
) {
  const kubectl = `exec "${world.cluster.kubectlPath}" "$@"`;
  const env = cleanEnv({
    PATH: pathWith({ "token-audit": `echo $$ > "${cwd}/pid"; ${TOKEN_AUDIT["token-audit"]}`, kubectl }, PATH),
    KUBECONFIG: world.cluster.kubeconfigFor({ token: world.cluster.adminToken }, { namespace: "default" }),
    ...variables,
  });
  const commands = commandsOf(page, lastHeading);
  expect(commands).toHaveLength(expected.length);
  for (const [index, command] of commands.entries()) {
    const shell = (line) => start("bash", ["-c", inNamespaceOf(world, line)], { env, cwd }).exit;
    await before?.(command, shell);
    const { code, stdout, stderr } = await shell(command.replaceAll("ORGANIZATION_ID", SAMPLE.organization));
    const [, file] = /> (.+)/.exec(command) ?? [];
    const output =
      stdout +
      stderr +
      (file ? (await shell(`cat "$(ls -t ${file.replace(/"record-.*/, "record-*")} | head -1)"`)).stdout : "");
    expect([command, code, output]).toEqual([command, expected[index][0], expect.stringMatching(expected[index][1])]);
  }
}

test("every command of the tasks page does what the page says", async ({ world }) => {
  const tls = await loopbackCertificate();
  const cloud = await startCloud({ tls });
  onTestFinished(() => cloud.emulator.close());
  for (const each of [cloud, world.cloud]) withoutYandexId(each);
  world.cloud.fault = ({ subjectId }) => (subjectId === "nobody" ? {} : undefined);
  await world.operator();
  await world.scanned("release-manager", { subjectId: SAMPLE.subject });
  await world.events(2);
  await world.scanned("on-call", { subjectId: "bfb1m4x7ks9e3u6pa2hr" });
  await world.scanned("nobody", { subjectId: "nobody" });
  await world.scanned("violating", { groupId: SAMPLE.group, policy: { maxIdle: "14d" } });
  const policy = { minProtectionLevel: "SECURE_KEY_DPOP" };
  await world.scanned("organization", { organizationId: SAMPLE.organization, policy, excludeSubjects: [CONTRACTOR] });
  await world.edit("organization", { excludeSubjects: null });
  await world.settled("organization");
  await follow("docs/tasks.md", TASKS, world, {
    PATH: fakeYc({ organization: `echo ${SAMPLE.organization}` }).PATH,
    TOKEN_AUDIT_IAM_ENDPOINT: `localhost:${cloud.port}`,
    TOKEN_AUDIT_CA_FILE: tls.certFile,
  });
});

test("the rollout page leads over 100 people to no violations, and a rerun after Ctrl-C loses no record", async ({
  world,
}) => {
  const more = people(114);
  const { organizations } = world.cloud.emulator.dataset;
  world.cloud.load({ subjects: more });
  organizations.set(SAMPLE.organization, [...organizations.get(SAMPLE.organization)!, ...more.map(({ id }) => id)]);
  await world.operator();
  const cwd = scratchFolder();
  writeFileSync(join(cwd, "rollout.yaml"), inNamespaceOf(world, blocksOf("docs/rollout.md", "yaml")[0]));
  const variables = {
    YC_IAM_TOKEN: "emulator-iam-token",
    YC_ORGANIZATION_ID: SAMPLE.organization,
    TOKEN_AUDIT_IAM_ENDPOINT: world.cloud.endpoint,
    TOKEN_AUDIT_INSECURE_PLAINTEXT: "true",
    TOKEN_AUDIT_CLOUD_QPS: "0",
  };
  const { revoked } = world.cloud.emulator.dataset;
  async function interruptOnce(command, shell) {
    if (!command.includes("--plan wave2.json --yes")) return;
    const nextSecond = () => {
      const second = Math.floor(Date.now() / 1000);
      return until("a new name for the record", () => Math.floor(Date.now() / 1000) > second);
    };
    world.cloud.fault = ({ method }) => {
      if (method === "revoke" && revoked.size === 61)
        process.kill(Number(readFileSync(join(cwd, "pid"), "utf8")), "SIGINT");
    };
    await nextSecond();
    expect(await shell(command)).toMatchObject({
      code: 1,
      stderr: expect.stringMatching(/skipped[^]*error: the run was interrupted/),
    });
    world.cloud.fault = undefined;
    await nextSecond();
  }
  await follow("docs/rollout.md", ROLLOUT, world, variables, {
    cwd,
    before: interruptOnce,
    lastHeading: "## Fail a CI job only on new violations",
  });
  const records = readdirSync(cwd).filter((name) => name.startsWith("record-"));
  const rows = records.flatMap((name) => readFileSync(join(cwd, name), "utf8").split("\n"));
  const recorded = rows.filter((row) => /,(revoked|unknown),/.test(row)).map((row) => row.split(",")[0]);
  expect({ records: records.length, recorded: new Set(recorded) }).toEqual({ records: 3, recorded: revoked });
});

test.for(["README.md", "docs/resources.md"])(
  "the audit in %s gets the status that is shown",
  async (page, { world }) => {
    await world.operator();
    const [input, shown] = blocksOf(page, "yaml");
    await world.cluster.kubectl(["apply", "-f", "-"], {
      input: input.replace("namespace: token-audit", `namespace: ${world.namespace}`),
    });
    const { status } = await world.settled(parse(input).metadata.name);
    expect({ status: { ...status, tokens: status.tokens.slice(0, 1) } }).toMatchObject(parse(shown));
    const cells = (table) =>
      table
        .replace(/ \d+s /g, " ")
        .trim()
        .split(/ +/);
    for (const session of blocksOf(page, "console").flatMap((block) => block.split(/\n(?=\$)/))) {
      const [command, ...table] = session.split("\n");
      const args = command.replace(" -n token-audit", "").split(" ").slice(2);
      expect(cells(await world.kubectl(...args))).toEqual(cells(table.join("\n")));
    }
  },
);

/** An overlay of the install page, beside a copy of this repository. */
function overlayFromPage(index) {
  const folder = scratchFolder();
  for (const name of ["deploy", "crds"])
    cpSync(join(ROOT, name), join(folder, "token-audit", name), { recursive: true });
  mkdirSync(join(folder, "overlay"));
  writeFileSync(join(folder, "overlay/kustomization.yaml"), blocksOf("docs/install.md", "yaml")[index]);
  return join(folder, "overlay");
}

test("the overlay in the install page applies to a plain cluster", async ({ cluster }) => {
  const applied = await cluster.kubectl(["apply", "--dry-run=server", "-k", overlayFromPage(0), "-o", "yaml"]);
  expect(applied).toContain("image: cr.example.com/token-audit:");
});

test("the overlay for a shared namespace leaves that namespace alone", async ({ cluster }) => {
  await cluster.kubectl(["create", "namespace", "monitoring"]);
  const applied = await cluster.kubectl(["apply", "--dry-run=server", "-k", overlayFromPage(1), "-o", "json"]);
  const { items } = JSON.parse(applied);
  expect({
    namespaces: items.filter(({ kind }) => kind === "Namespace"),
    deployedIn: items.find(({ kind }) => kind === "Deployment").metadata.namespace,
    boundIn: [...new Set(items.flatMap(({ subjects = [] }) => subjects.map(({ namespace }) => namespace)))],
  }).toEqual({ namespaces: [], deployedIn: "monitoring", boundIn: ["monitoring"] });
});

test("with --server-side, the error for a mistyped field does not quote the status", async ({ world }) => {
  await world.operator();
  const apply = (spec) =>
    world.cluster.kubectl(["-n", world.namespace, "apply", "--server-side", "-f", "-"], {
      input: JSON.stringify(world.manifest("a", { organizationId: SAMPLE.organization, ...spec })),
    });
  await apply({});
  expect(JSON.stringify(await world.settled("a"))).toContain("@example.com");
  await expect(apply({ intervall: "1h" })).rejects.toThrow(/^(?![^]*@example.com)[^]*spec.intervall/);
});

test("the Flux file puts the examples into a namespace that the install creates", async ({ cluster }) => {
  const { targetNamespace, timeout } = parse(read("deploy/flux/token-audits.yaml")).spec;
  const applied = await cluster.kubectl(["apply", "--dry-run=server", "-n", targetNamespace, "-f", "deploy/examples"]);
  expect([applied.match(/created/g).length, timeout]).toEqual([
    4,
    parse(blocksOf("docs/argocd.md", "yaml")[0]).spec.timeout,
  ]);
});
