// What kubectl get prints, and what its selectors find.
import { expect } from "vitest";
import { parseAllDocuments } from "yaml";
import { SAMPLE } from "../../src/emulator/sample.ts";
import { refuse, token } from "../support/cloud.ts";
import { people } from "../support/company.ts";
import { tokenAudit, until } from "../support/process.ts";
import { releasedCrds } from "../support/released.ts";
import { test } from "../support/world.ts";

/** The rows of a table by their names, each with its cells by heading. An empty cell is left out. */
function rowsOf(table) {
  const [head, ...lines] = table.trimEnd().split("\n");
  const headings = [...head.matchAll(/\S+/g)];
  const cellsOf = (line) =>
    headings.map((heading, n) => [heading[0], line.slice(heading.index, headings[n + 1]?.index).trim()]);
  return lines.map((line) => Object.fromEntries(cellsOf(line).filter(([, cell]) => cell)));
}
const widthOf = (table) => Math.max(...table.split("\n").map((line) => line.trimEnd().length));

const policy = { minProtectionLevel: "SECURE_KEY_DPOP" };
const STAFF = people(33, (n) => ({ tokens: [token(`t${n}`, "SECURE_KEY_DPOP")] }));
const IDS = STAFF.map(({ id }) => id);
const EXPIRED = Array.from({ length: 15 }, (_, n) =>
  token(`e${n}`, "NO_PROTECTION", { expiresAt: "2020-01-01T00:00:00Z" }),
);

/** Each kind of audit: its spec, and the cells of its row that tell it from the others. */
const KINDS: Record<string, [object, object]> = {
  clean: [
    { groupId: "team", policy },
    { VERDICT: "compliant", USERS: "33/33", TOKENS: "33", REASON: "Scanned" },
  ],
  excluding: [
    { groupId: "team", policy, excludeSubjects: IDS.slice(3) },
    { VERDICT: "compliant", USERS: "3/33" },
  ],
  counted: [{ subjectId: "rolled-out" }, { VERDICT: "current", TOKENS: "16", UNPROTECTED: "1" }],
  violating: [
    { subjectId: SAMPLE.subject, policy },
    { VERDICT: "violating", VIOLATING: "2" },
  ],
  mistyped: [
    { groupId: "team", policy, filter: "client_id=yc" },
    { VERDICT: "incomplete", REASON: "NothingChecked" },
  ],
  partial: [{ organizationId: SAMPLE.organization }, { VERDICT: "incomplete", USERS: "6/7", REASON: "PartialScan" }],
  unchecked: [
    { groupId: "team", policy: { forbidSuspendedHolders: true } },
    { VERDICT: "incomplete", REASON: "RuleNotChecked" },
  ],
  denied: [
    { subjectId: "denied", policy },
    { VERDICT: "failing", REASON: "PermissionDenied" },
  ],
  paused: [{ subjectId: SAMPLE.subject, suspend: true }, { VERDICT: "suspended" }],
  slow: [
    { subjectId: "slow", policy },
    { VERDICT: "pending", REASON: "Scanning" },
  ],
};

test("among 40 audits, one selector finds those that need attention, and their rows say why", async ({ world }) => {
  const subjects = [...STAFF, { id: "rolled-out", tokens: [token("live"), ...EXPIRED] }];
  world.cloud.load({ subjects, groups: [{ id: "team", members: IDS }] });
  world.cloud.fault = ({ subjectId }) =>
    subjectId === "denied" ? refuse("PERMISSION_DENIED") : subjectId === "slow" ? new Promise(() => {}) : undefined;
  await world.operator({ flags: ["--call-timeout=10m"] });
  const audits = Object.keys(KINDS)
    .toSorted()
    .flatMap((kind) =>
      [0, 1, 2, 3].map((n) => ({
        name: `${kind}-${n}`.padEnd(12, "x"),
        spec: KINDS[kind][0],
        cells: KINDS[kind][1] as any,
      })),
    );
  for (const { name, spec } of audits) await world.create(name, spec);
  for (const { name, cells } of audits) await world.when(name, ({ status }) => status.verdict === cells.VERDICT);

  const table = await world.kubectl("get", "rta");
  expect(table).toMatch(/^NAME +VERDICT +USERS +TOKENS +UNPROTECTED +INSECURE +SECURE +VIOLATING +LAST-SCAN +REASON\n/);
  expect(widthOf(table)).toBeLessThanOrEqual(120);
  expect(rowsOf(table)).toMatchObject(audits.map(({ name, cells }) => ({ NAME: name, ...cells })));

  const selected = await world.kubectl(
    "get",
    "rta",
    "--field-selector=status.verdict!=compliant,status.verdict!=current",
  );
  const env = { KUBECONFIG: world.cluster.kubeconfig };
  const { items } = JSON.parse((await tokenAudit(["status", "-n", world.namespace, "-o", "json"], { env })).stdout);
  const needAttention = items.filter(({ verdict }) => verdict !== "compliant" && verdict !== "current");
  expect(rowsOf(selected).map(({ NAME, VERDICT }) => [NAME, VERDICT])).toEqual(
    needAttention.map(({ name, verdict }) => [name, verdict]),
  );
  expect(needAttention).toHaveLength(28);
});

test("the token table names the holder, beside Dex's kind of the same plural, and -o wide has every released column", async ({
  world,
}) => {
  const names = { kind: "RefreshToken", plural: "refreshtokens" };
  const versions = [{ name: "v1", served: true, storage: true, schema: { openAPIV3Schema: { type: "object" } } }];
  await world.cluster.api("POST", "/apis/apiextensions.k8s.io/v1/customresourcedefinitions", {
    metadata: { name: "refreshtokens.dex.coreos.com" },
    spec: { group: "dex.coreos.com", scope: "Namespaced", names, versions },
  });
  await until("Dex's CRD", () => world.kubectl("get", "refreshtokens.dex.coreos.com").then(() => true));
  world.cloud.subject("s", { tokens: [token("t")] });
  await world.operator();
  await world.scanned("nameless", { subjectId: "s", exposeTokens: "All" });
  await world.scanned("organization", {
    organizationId: SAMPLE.organization,
    policy: { ...policy, maxIdle: "3d" },
    exposeTokens: "Violating",
  });

  const tokens = await world.kubectl("get", "refreshtokens.tokenaudit.dev");
  expect(widthOf(tokens)).toBeLessThanOrEqual(120);
  expect(rowsOf(tokens)).toEqual(
    expect.arrayContaining([
      expect.objectContaining({ HOLDER: "s" }),
      expect.objectContaining({ HOLDER: "contractor@example.com", VIOLATIONS: "WeakProtection,Idle" }),
    ]),
  );
  for (const { metadata, spec } of parseAllDocuments(await releasedCrds("25e8f70")).map((crd) => crd.toJS())) {
    const [head] = (await world.kubectl("get", metadata.name, "-o=wide")).split("\n");
    const released = spec.versions[0].additionalPrinterColumns.map(({ name }) => name.toUpperCase());
    expect(head.split(/ +/)).toEqual(expect.arrayContaining(released));
  }
});
