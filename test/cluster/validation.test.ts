// `validate` and the API server, held against each other on the same files.
import { describe, expect } from "vitest";
import { parseManifests } from "../../src/cli/manifests/parse.ts";
import { test } from "../support/world.ts";

const file = (spec, metadata = "name: a", rest = "") =>
  `apiVersion: tokenaudit.dev/v1\nkind: RefreshTokenAudit\nmetadata: {${metadata}}\n${spec === undefined ? "" : `spec: {${spec}}\n`}${rest}`;
const subject = (fields) => file(`subjectId: s, ${fields}`);
const exemption = (fields) => subject(`policy: {maxIdle: 1d, exemptions: [{${fields}}]}`);

async function verdicts(cluster, text) {
  const server = await cluster.kubectl(["create", "--dry-run=server", "-f", "-"], { input: text }).then(
    () => "",
    ({ message }) => message,
  );
  return { server, validate: parseManifests({ name: "f", text }).problems.join("\n") };
}

describe.concurrent("both", () => {
  test.for([
    file("subject_id: s"),
    file(`subjectId: ${"x".repeat(50)}`),
    file(`subjectId: ${"🔑".repeat(50)}`),
    file('subjectId: " s "'),
    file("groupId: g, excludeSubjects: [a], exposeTokens: All"),
    file("groupId: g, excludeYandexIdAccounts: true, policy: {forbidSuspendedHolders: true}"),
    subject("excludeYandexIdAccounts: false, policy: {maxIdle: 1d, forbidSuspendedHolders: false}"),
    file("organizationId: o, subjectId: null, filter: null"),
    subject("interval: 10s, pageSize: 0, maxTokensInStatus: 0, filter: ''"),
    subject("interval: 0h1m, pageSize: 1000, maxTokensInStatus: 2000, suspend: yes"),
    subject("interval: 90d, authorizedKeySecretRef: {name: a.b, key: K_1.json}"),
    exemption("tokenId: t, reason: r, until: 2027-01-31"),
    exemption("subjectId: s, reason: r, until: 2027-01-31T18:00:00+03:00"),
    file("subjectId: s", "name: a.b, labels: {example.com/a: ''}, annotations: {A: b c}", "status: {totalTokens: 1}"),
  ])("accept %j", async (text, { cluster }) =>
    expect(await verdicts(cluster, text)).toEqual({ server: "", validate: "" }),
  );

  test.for([
    [file(undefined), /spec/],
    [file(""), /exactly one of subjectId/],
    [file("subjectId: s, subject_id: s"), /exactly one of subjectId/],
    [file("groupId: g, organizationId: o"), /exactly one of subjectId/],
    [file("subjectId: ''"), /must not be empty/],
    [file('subject_id: " \\u00a0\\u200b"'), /must not be empty/],
    [file("groupId: ' '"), /must not be empty/],
    [file(`subjectId: ${"x".repeat(51)}`), /50/],
    [file("subjectId: someone@example.com"), /yc organization-manager user list/],
    [file("subjectId: first.last"), /not an email or login/],
    [file("subjectId: 12345"), /subjectId/],
    [file("subjectID: s"), /subjectID/],
    [subject("interval: 9s"), /at least 10s/],
    [subject("interval: 0d0h09s"), /at least 10s/],
    [subject("interval: ''"), /at least 10s/],
    [subject("interval: 1 hour"), /such as 90s/],
    [subject("interval: 60"), /interval/],
    [subject("pageSize: 1001"), /1000/],
    [subject("pageSize: -1"), /pageSize/],
    [subject("pageSize: 1.5"), /pageSize/],
    [subject("maxTokensInStatus: 2001"), /2000/],
    [subject("suspend: 'true'"), /suspend/],
    [subject(`filter: ${"x".repeat(1001)}`), /1000/],
    [subject("exposeTokens: all"), /Violating/],
    [subject("exposeTokens: Violating"), /without a policy/],
    [subject("excludeSubjects: [a]"), /needs groupId or organizationId/],
    [file("groupId: g, excludeSubjects: [null]"), /excludeSubjects/],
    [subject("endpoint: example.com"), /endpoint/],
    [subject("policy: {}"), /no rule/],
    [subject("policy: {forbidSuspendedHolders: false}"), /no rule/],
    [subject("excludeYandexIdAccounts: true"), /needs groupId or organizationId/],
    [subject("policy: {minProtectionLevel: NO_PROTECTION}"), /SECURE_KEY_DPOP/],
    [subject("policy: {maxIdle: 0d}"), /longer than zero/],
    [subject("policy: {allowedClientIds: []}"), /allowedClientIds/],
    [exemption("tokenId: t"), /reason/],
    [exemption("reason: r"), /exactly one of subjectId and tokenId/],
    [exemption("tokenId: t, reason: r, until: 01/02/2027"), /ambiguous/],
    [exemption("tokenId: t, reason: r, until: 2027-01-02T10:00:00"), /zone/],
    [subject("authorizedKeySecretRef: {name: ../other}"), /name of a Secret/],
    [subject("authorizedKeySecretRef: {name: a, namespace: other}"), /namespace/],
    [file("subjectId: s", "name: Not_Valid"), /metadata.name/],
    [file("subjectId: s", ""), /name/],
    [file("subjectId: s", "name: a, labels: {a: b c}"), /labels/],
    [file("subjectId: s", "name: a, labels: {a/b/c: d}"), /labels/],
    [file("subjectId: s", "name: a, annotations: {a: true}"), /annotations/],
    [file("subjectId: s", "name: a, label: {}"), /label/],
    [file("subjectId: s", "name: a", "filter: x"), /filter/],
  ] as any[])("refuse %j", async ([text, cause], { cluster }) =>
    expect(await verdicts(cluster, text)).toEqual({
      server: expect.stringMatching(cause),
      validate: expect.stringMatching(cause),
    }),
  );
});
