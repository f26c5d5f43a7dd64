// The protos of the directory and the access analyzer against the cloud's generated Go code, in both directions. Its Node SDK does not have them.
import { expect, inject, onTestFinished, test } from "vitest";
import { SAMPLE } from "../../src/emulator/sample.ts";
import { connectTo, startCloud } from "../support/cloud.ts";
import { outputOf, run, start } from "../support/process.ts";

const program: string = inject("directory" as never);
const account = (containerType, names = {}) => ({ ...names, subjectContainer: { id: "c", containerType } });

test("our client asks a generated server what we mean, and reads what it answers", async () => {
  const subjects = [
    { sub: "a", status: "ACTIVE", name: "A", userAccount: account("SAML", { preferredUsername: "вход", email: "e" }) },
    { sub: "b", status: "SUSPENDED", name: "B", userAccount: account("USERPOOL", { email: "b@example.com" }) },
    { sub: "c", name: "C", createdAt: "2026-01-01T00:00:00Z", userAccount: account("PASSPORT") },
    { sub: "d", type: "SERVICE_ACCOUNT", serviceAccount: { folder: { id: "f" } } },
  ].map((subject) => ({ type: "USER_ACCOUNT", ...subject }));
  const server = start(program, ["serve", JSON.stringify({ subjects })]);
  onTestFinished(() => server.stop());
  const cloud = connectTo((await outputOf(server, /listening on (\S+)/))[1]);
  const { signal } = new AbortController();

  for (const pages of [cloud.directoryOf("o", signal), cloud.lookUp(["a", "b"], signal)]) {
    expect((await Array.fromAsync(pages)).flat()).toEqual([
      { id: "a", name: "вход", login: "вход", email: "e", kind: "federatedOrLocal", suspended: false },
      { id: "b", name: "b@example.com", email: "b@example.com", kind: "federatedOrLocal", suspended: true },
      { id: "c", name: "C", kind: "yandexId", suspended: false },
      { id: "d", kind: "notAUser", suspended: false },
    ]);
  }
  await outputOf(server, /subjectIds.*\n/);
  const fieldMask =
    "status,name,userAccount.preferredUsername,userAccount.email,userAccount.subjectContainer.containerType";
  const list = { resourceContext: { id: "o", type: "organization-manager.organization" }, pageSize: "1000", fieldMask };
  expect(server.stdout.match(/^\{.*/gm)!.map((line) => JSON.parse(line))).toEqual([
    list,
    { ...list, pageToken: "more" },
    { subjectIds: ["a", "b"], fieldMask },
  ]);
});

test("a generated client reads the emulator's directory", async () => {
  const cloud = await startCloud();
  onTestFinished(() => cloud.emulator.close());
  const ask = async (call, request) => JSON.parse(await run(program, [call, cloud.endpoint, JSON.stringify(request)]));
  const subjectIds = [SAMPLE.suspended, "unknown", SAMPLE.yandexId];
  const entry = (sub, status, preferredUsername, containerType) => ({
    sub,
    type: "USER_ACCOUNT",
    status,
    userAccount: { preferredUsername, email: preferredUsername, subjectContainer: { containerType } },
  });
  expect((await ask("batch", { subjectIds, fieldMask: "status,userAccount" })).subjects).toEqual([
    entry(SAMPLE.yandexId, "ACTIVE", "owner@example.com", "PASSPORT"),
    entry(SAMPLE.suspended, "SUSPENDED", "former-admin@example.com", "SAML"),
  ]);

  const resourceContext = { id: SAMPLE.organization, type: "organization-manager.organization" };
  const query = { resourceContext, filter: "subject.type in [1]", pageSize: 6 };
  const first = await ask("list", query);
  const second = await ask("list", { ...query, pageToken: first.nextPageToken });
  expect([first.subjects.length, second.subjects.map(({ sub }) => sub)]).toEqual([6, [SAMPLE.yandexId]]);
});

test("roles are read from a generated server, and a generated client reads the emulator's", async () => {
  const subjectAccessBindings = [
    { roleId: "admin", resource: { id: "f", type: "resource-manager.folder" }, subjectId: "g" },
  ];
  const server = start(program, ["serve-roles", JSON.stringify({ subjectAccessBindings })]);
  onTestFinished(() => server.stop());
  const client = connectTo((await outputOf(server, /listening on (\S+)/))[1]);
  const query = { subjectId: SAMPLE.subject, organizationId: SAMPLE.organization };
  expect((await Array.fromAsync(client.roles(query, new AbortController().signal))).flat()).toEqual([
    { roleId: "admin", resourceId: "f", resourceType: "resource-manager.folder" },
  ]);
  expect(JSON.parse((await outputOf(server, /^.*more.*\n/m))[0])).toEqual({
    ...query,
    pageSize: "1000",
    pageToken: "more",
  });

  const cloud = await startCloud();
  onTestFinished(() => cloud.emulator.close());
  expect(
    JSON.parse(await run(program, ["roles", cloud.endpoint, JSON.stringify(query)])).subjectAccessBindings,
  ).toMatchObject([{ roleId: "organization-manager.admin", resource: { id: SAMPLE.organization } }]);
});
