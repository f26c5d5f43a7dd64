import { describe, expect } from "vitest";
import { TOKENS } from "../../src/api/names.ts";
import { pathOf } from "../../src/kube/objects.ts";
import { refuse, token } from "../support/cloud.ts";
import { condition, conditionsOf } from "../support/invariants.ts";
import { test } from "../support/world.ts";

const SPEC = { groupId: "g", exposeTokens: "All", policy: { minProtectionLevel: "SECURE_KEY_DPOP" } };

async function exposed(world, { name = "a", metadata = {} } = {}) {
  world.cloud.load({
    subjects: [
      { id: "u1", tokens: [token("weak"), token("Strong/../ Токен", "SECURE_KEY_DPOP", { clientId: "other" })] },
      { id: "u2", name: "Вера", tokens: [token("second")] },
    ],
    groups: [{ id: "g", members: ["u1", "u2"] }],
  });
  const relay = await world.relay("http");
  await world.operator({ via: relay });
  const audit = await world.scanned(name, SPEC, metadata);
  const byId = async () => Object.fromEntries((await world.tokenObjects()).map((object) => [object.token.id, object]));
  return { relay, audit, byId, ids: async () => Object.keys(await byId()).sort() };
}

describe.concurrent("RefreshToken objects", () => {
  test("mirror the status, belong to the audit, copy none of its labels, and answer field selectors", async ({
    world,
  }) => {
    const name = `${"a".repeat(41)}.${"b".repeat(211)}`;
    const { audit, byId } = await exposed(world, {
      name,
      metadata: { labels: { app: "x" }, annotations: { note: "x" } },
    });
    const objects = await byId();
    expect(audit.status.exposedTokens).toBe(3);
    expect(audit.status.tokens.map(({ id }) => objects[id].token)).toEqual(audit.status.tokens);
    const { labels, annotations, ownerReferences } = objects.weak.metadata;
    expect([labels, annotations, ownerReferences]).toEqual([
      undefined,
      undefined,
      [{ apiVersion: audit.apiVersion, kind: audit.kind, name, uid: audit.metadata.uid, controller: true }],
    ]);

    const select = async (selector) =>
      (await world.kubectl("get", "refreshtokens", "-o", "name", `--field-selector=${selector}`)).split("\n").length -
      1;
    const selectors = [
      `auditName=${name}`,
      "token.subjectId=u2",
      "token.clientId=other",
      "token.protectionLevel=NO_PROTECTION",
    ];
    expect(await Promise.all(selectors.map(select))).toEqual([3, 1, 1, 2]);
    expect(await world.kubectl("get", "refreshtokens.tokenaudit.dev")).toMatch(
      /^NAME +HOLDER +VIOLATIONS +EXEMPT +LAST-USED\n[^]* Вера +WeakProtection/,
    );
    expect(await world.events(2)).toContain("Warning/PolicyViolated");
  });

  test("cost no write when unchanged, and are put right when edited or deleted", async ({ world }) => {
    const { relay, byId } = await exposed(world);
    const before = await byId();
    relay.requests.length = 0;
    await world.rescan("a");
    expect(relay.writes("refreshtokens")).toEqual([]);

    const [first, second, third] = Object.values<any>(before).map(({ metadata }) => pathOf(TOKENS, metadata));
    await world.cluster.api("PATCH", first, {
      token: { exempt: true, clientId: "edited" },
      metadata: { ownerReferences: null },
    });
    await world.cluster.api("PATCH", second, { auditName: "another" });
    await world.cluster.api("DELETE", third);
    await world.rescan("a");
    const content = (objects) =>
      Object.values<any>(objects).map(({ auditName, token, metadata }) => [
        auditName,
        token,
        metadata.name,
        metadata.ownerReferences,
      ]);
    expect(content(await byId())).toEqual(content(before));
  });

  test("go with their token or selection, but not with a failed scan or an unreadable subject", async ({ world }) => {
    const { ids } = await exposed(world);
    world.cloud.fault = () => refuse("PERMISSION_DENIED");
    expect([(await world.rescan("a")).status.exposedTokens, (await ids()).length]).toEqual([3, 3]);
    world.cloud.fault = undefined;

    world.cloud.subject("u2", { error: "PERMISSION_DENIED" });
    await world.edit("a", { exposeTokens: "Violating" });
    expect([(await world.settled("a")).status.exposedTokens, await ids()]).toEqual([2, ["second", "weak"]]);
    world.cloud.subject("u2", {});
    expect([(await world.rescan("a")).status.exposedTokens, await ids()]).toEqual([1, ["weak"]]);
    await world.edit("a", { exposeTokens: null });
    expect([(await world.settled("a")).status.exposedTokens, await ids()]).toEqual([undefined, []]);
  });

  test("pass to an audit that is created again under the same name", async ({ world }) => {
    await exposed(world);
    await world.delete("a");
    const { metadata } = await world.scanned("a", SPEC);
    expect((await world.tokenObjects()).map((object) => object.metadata.ownerReferences[0].uid)).toEqual(
      Array(3).fill(metadata.uid),
    );
  });

  test("that cannot be written are reported, while the result still lands", async ({ world }) => {
    const { relay, ids } = await exposed(world);
    world.cloud.subject("u2", { tokens: [token("new"), token("newer")] });
    relay.rule = ({ method, url }) => method === "POST" && url.pathname.endsWith("refreshtokens") && { code: 403 };
    const audit = await world.rescan("a");
    expect([audit.status.totalTokens, conditionsOf(audit)]).toEqual([
      4,
      "Ready=True/Scanned Compliant=False/PolicyViolated ExposeFailed=True/WriteFailed",
    ]);
    relay.rule = undefined;
    await world.when("a", ({ status }) => status.exposedTokens === 4 && status.conditions.length === 2);
    expect(await ids()).toContain("newer");
  });

  test.for([
    {
      said: 'admission webhook "labels.example.com" denied the request: no',
      names: "webhook labels.example.com refused",
    },
    {
      said: 'Internal error occurred: failed calling webhook "slow.example.com": EOF',
      names: "webhook slow.example.com could not be called",
    },
    { said: "ValidatingAdmissionPolicy 'owners' with binding 'b' denied request: no", names: "Policy owners refused" },
  ])("that are refused say: $names", async ({ said, names }, { world }) => {
    const { relay } = await exposed(world);
    world.cloud.subject("u2", { tokens: [token("new")] });
    relay.rule = ({ method, url }) =>
      method === "POST" &&
      url.pathname.endsWith("refreshtokens") && { code: 400, body: { kind: "Status", code: 400, message: said } };
    const { message } = condition(await world.rescan("a"), "ExposeFailed");
    expect({ namesIt: message.includes(names), blamesOthers: /CRD|quota/i.test(message) }).toEqual({
      namesIt: true,
      blamesOthers: false,
    });
  });
});
