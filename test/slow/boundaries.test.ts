// The team-boundaries option, as a team lead meets it: a user with token-audit-editor and admin in one namespace.
import { describe, expect } from "vitest";
import { specSchema } from "../../src/api/spec.ts";
import { SAMPLE } from "../../src/emulator/sample.ts";
import { objectsIn, overlay } from "../support/overlay.ts";
import { start, until } from "../support/process.ts";
import { createWorld, installedCluster, test as base } from "../support/world.ts";

const ANNOTATION = "tokenaudit.dev/allowed-targets";
const OWN = { groupId: SAMPLE.group };
const EVERYONE = { organizationId: SAMPLE.organization };
const OUTSIDER = "bfb7e0j3qa6i9o2nf5ct";

const test = base.extend<{ team: any }>({
  cluster: [
    // eslint-disable-next-line no-empty-pattern -- vitest reads a fixture's dependencies from this pattern
    async ({}, use) => {
      const cluster = await installedCluster();
      await cluster.kubectl(["apply", "-k", overlay(["team-boundaries"])]);
      const world = await createWorld(cluster);
      await until("the policy to hold", () =>
        world.create(`a${Date.now()}`, OWN).then(
          () => false,
          ({ message }) => message.includes("may not audit"),
        ),
      );
      await world.close();
      await use(cluster);
      await cluster.stop();
    },
    { scope: "file" },
  ],
  team: async ({ world }, use) => {
    const { cluster, namespace } = world;
    // No controller manager runs here to fill the role admin from these three.
    const roles = ["token-audit-editor", ...["admin", "edit", "view"].map((role) => `system:aggregate-to-${role}`)];
    for (const name of roles) {
      const binding = {
        metadata: { name },
        roleRef: { kind: "ClusterRole", name },
        subjects: [{ kind: "User", name: "lead" }],
      };
      await cluster.api("POST", `/apis/rbac.authorization.k8s.io/v1/namespaces/${namespace}/rolebindings`, binding);
    }
    const kubectl = (args, input?) =>
      start(cluster.kubectlPath, [`--kubeconfig=${cluster.kubeconfig}`, "--as=lead", "-n", namespace, ...args], {
        input,
      }).exit;
    const apply = (name, spec, ...flags) =>
      kubectl(["apply", "--server-side", "-f", "-", ...flags], JSON.stringify(world.manifest(name, spec)));
    const outcomeOf = ({ code, stderr }) =>
      code === 0 ? "admitted" : /may not audit/.test(stderr) ? "refused" : stderr;
    const team = {
      kubectl,
      apply,
      tries: (spec) => apply("trial", spec, "--dry-run=server").then(outcomeOf),
      patches: (name, patch) =>
        kubectl(["patch", "rta", name, "--type=merge", "-p", JSON.stringify(patch)]).then(outcomeOf),
      /** The API server reads the annotation from a cache, so this waits until a trial shows it. */
      async grant(value, shownBy, outcome = "admitted") {
        await cluster.api("PATCH", `/api/v1/namespaces/${namespace}`, {
          metadata: { annotations: { [ANNOTATION]: value } },
        });
        await until("the grant to hold", async () => (await team.tries(shownBy)) === outcome);
      },
    };
    await team.grant(`group/${SAMPLE.group}`, OWN);
    await use(team);
  },
});

describe.concurrent("a team lead", () => {
  test("is told the target, the namespace, what is allowed and who can change it", async ({ team, world }) => {
    expect((await team.apply("a", EVERYONE)).stderr).toContain(
      `The namespace ${world.namespace} may not audit organization/${SAMPLE.organization}. It may audit group/${SAMPLE.group}. ` +
        `A cluster administrator sets this in the namespace's annotation ${ANNOTATION}.`,
    );
    await team.grant(null, OWN, "refused");
    expect((await team.apply("a", OWN)).stderr).toContain("It may audit nothing.");
    await team.grant(
      [...Array.from({ length: 1000 }, (_, n) => `subject/${"s".repeat(20)}${n}`), "group/g"].join(",\n"),
      { groupId: "g" },
    );
    expect((await team.apply("a", { groupId: "a\nb" })).stderr).toMatch(
      /may not audit group\/a b\. It may audit subject/,
    );
  });

  test("may audit exactly what the annotation lists", async ({ team }) => {
    await team.grant(" subject/s ,\n group/g,,\u00a0organization/o\u200b", { subjectId: "s" });
    const admitted = [
      { subject_id: "s" },
      { subjectId: "\u200b s\t" },
      { groupId: " g\n" },
      { organizationId: "o", users: ["a@example.com"] },
    ];
    const refused = [
      ...[{ subjectId: "g" }, { subject_id: " o " }, { groupId: "s" }, { groupId: "G" }, { groupId: "gg" }],
      ...[
        { groupId: "*" },
        { groupId: "g,,organization/o" },
        { groupId: "g\nx" },
        { organizationId: "g", users: ["a@example.com"] },
      ],
    ];
    const outcomes = async (specs) => {
      const all: any[] = [];
      for (const spec of specs) all.push({ spec, is: await team.tries(spec) });
      return all;
    };
    expect(await outcomes([...admitted, ...refused])).toEqual([
      ...admitted.map((spec) => ({ spec, is: "admitted" })),
      ...refused.map((spec) => ({ spec, is: "refused" })),
    ]);
    await team.grant("group/g, *", EVERYONE);
    await team.grant("group/*", EVERYONE, "refused");
    expect(await team.tries(OWN)).toBe("refused");
  });

  /** For each field of the spec, the attempt to reach an outsider through it. A new field fails the test until it is here. */
  const ATTEMPTS = {
    subjectId: OUTSIDER,
    subject_id: OUTSIDER,
    groupId: "aje5c8u2la7x4p9dz3we",
    organizationId: SAMPLE.organization,
    users: ["contractor@example.com"],
    excludeSubjects: [OUTSIDER],
    excludeYandexIdAccounts: true,
    filter: `client_id="none" AND subject_id="${OUTSIDER}"`,
    pageSize: 0,
    interval: "10s",
    suspend: false,
    maxTokensInStatus: 2000,
    policy: { forbidSuspendedHolders: true, exemptions: [{ subjectId: OUTSIDER, reason: "r" }] },
    exposeTokens: "All",
    report: true,
    authorizedKeySecretRef: { name: "key" },
  };

  test("reaches nobody outside the group through any field of the spec", async ({ team, world }) => {
    expect(Object.keys(ATTEMPTS)).toEqual(Object.keys(specSchema.shape));
    await world.operator();
    const attempts = [
      ...Object.entries(ATTEMPTS),
      ["policy", { privileged: { minProtectionLevel: "SECURE_KEY_DPOP" } }],
    ];
    const refused: string[] = [];
    for (const [index, [field, value]] of (attempts as any).entries()) {
      if ((await team.apply(`a${index}`, { ...OWN, [field]: value })).code !== 0) refused.push(field);
      else await world.settled(`a${index}`);
    }
    const members = world.cloud.emulator.dataset.groups.get(SAMPLE.group)!;
    const asked = world.cloud.calls.flatMap((call) =>
      [call.subjectId, call.subjectIds, call.organizationId].flat().filter(Boolean),
    );
    expect({
      refused,
      askedAbout: asked.filter((id) => !members.includes(id)),
      seen: (await team.kubectl(["get", "rta,refreshtokens,events", "-o=json"])).stdout.match(
        /release-manager@|contractor@/g,
      ),
    }).toEqual({
      refused: ["subjectId", "subject_id", "groupId", "organizationId", "users", "policy"],
      askedAbout: [],
      seen: expect.toSatisfy((names) => new Set(names).size === 1 && names[0] === "release-manager@"),
    });
  });

  test("cannot get there by an edit, a suspension, the annotation, the status or another namespace", async ({
    team,
    world,
  }) => {
    await team.apply("own", OWN);
    const suspended = await team.apply("suspended", { ...EVERYONE, suspend: true });
    const isForbidden = async (...args) => /is forbidden: User "lead" cannot/.test((await team.kubectl(args)).stderr);
    expect({
      edit: await team.patches("own", { spec: { groupId: null, ...EVERYONE } }),
      suspended: suspended.code,
      resume: await team.patches("suspended", { spec: { suspend: false } }),
      removeSuspend: await team.patches("suspended", { spec: { suspend: null } }),
      annotation: await isForbidden("annotate", "namespace", world.namespace, "--overwrite", `${ANNOTATION}=*`),
      status: await isForbidden("patch", "rta", "own", "--subresource=status", "--type=merge", "-p={}"),
      elsewhere: await isForbidden("get", "rta", "-A"),
    }).toEqual({
      edit: "refused",
      suspended: 0,
      resume: "refused",
      removeSuspend: "refused",
      annotation: true,
      status: true,
      elsewhere: true,
    });
  });

  test("whose grant is withdrawn keeps a running audit, and may label, suspend and delete it", async ({
    team,
    world,
  }) => {
    await world.operator();
    await team.apply("a", OWN);
    await world.settled("a");
    await team.grant(null, OWN, "refused");
    await world.rescan("a");
    expect({
      label: await team.patches("a", { metadata: { labels: { a: "b" } } }),
      applyAgain: (await team.apply("a", OWN)).code,
      edit: await team.patches("a", { spec: { interval: "2h" } }),
      suspend: await team.patches("a", { spec: { suspend: true } }),
      delete: (await team.kubectl(["delete", "rta", "a"])).code,
    }).toEqual({ label: "admitted", applyAgain: 0, edit: "refused", suspend: "admitted", delete: 0 });
  });
});

test.for([{ namePrefix: "acme-" }, { nameSuffix: "-x", namespace: "other" }])(
  "with %j the binding still names the policy",
  async (renaming, { cluster }) => {
    const objects = objectsIn(await cluster.kubectl(["kustomize", overlay(["team-boundaries"], renaming)]));
    const [policy, binding] = objects.filter(({ kind }) => kind.startsWith("Validating"));
    expect(binding.spec.policyName).toBe(policy.metadata.name);
  },
);
