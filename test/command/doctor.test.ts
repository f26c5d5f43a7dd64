// Each check of doctor, with the emulator broken in just that way.
import { describe, expect, test } from "vitest";
import { listTokens } from "../../src/emulator/lists.ts";
import { sampleData, SAMPLE } from "../../src/emulator/sample.ts";
import { HOUR } from "../../src/support/time.ts";
import { KEY_FILE, refuse, startCloud } from "../support/cloud.ts";
import { checksIn } from "../support/doctor.ts";
import { scratchFile, tokenAudit } from "../support/process.ts";
import { httpProxy, USERINFO } from "../support/proxies.ts";
import { tcpRelay } from "../support/relay.ts";
import { loopbackCertificate } from "../support/tls.ts";

const tls = await loopbackCertificate();
const key = scratchFile("key.json", KEY_FILE);
const ORGANIZATION = `--organization-id=${SAMPLE.organization}`;
const GROUP = `--group-id=${SAMPLE.group}`;
const PRIVATE = sampleData(Date.now()).subjects.flatMap(({ id, tokens = [] }) => [
  id,
  ...tokens.map((token) => token.id),
]);

async function doctor({ target = ORGANIZATION, fault, flags = [], env, prepare, ...options }: any = {}) {
  const cloud = await startCloud({ tls, ...options });
  // The cloud's own words may hold anything.
  cloud.fault = (call) => fault?.(call, (code) => refuse(code, `no, ${SAMPLE.subject} owner@example.com`), cloud);
  const own = (await prepare?.(cloud)) ?? {};
  const args = [
    `--iam-endpoint=localhost:${cloud.port}`,
    `--ca-file=${tls.certFile}`,
    `--authorized-key-file=${key}`,
    "--cloud-qps=0",
  ];
  const result = await tokenAudit(["doctor", ...args, ...[target].flat(), ...flags, ...(own.flags ?? [])], {
    env: { ...env, ...own.env },
  });
  own.close?.();
  cloud.emulator.close();
  const { code, stdout, stderr } = result;
  const leaks = [...PRIVATE, "example.com", "t1.", "eyJ", "SECRET", key, "token-audit-"].filter((text) =>
    stdout.includes(text),
  );
  const checks = checksIn(stdout);
  expect({ stderr: stderr.replace(/^warning: .* is given more than once.*\n/gm, ""), leaks, code }).toEqual({
    stderr: "",
    leaks: [],
    code: checks.failed.length > 0 ? 1 : 0,
  });
  return { ...checks, stdout, calls: cloud.calls };
}

const on = (method, code) => (call, no) => (call.method === method ? no(code) : undefined);
const forOthers = (answer) => (call, no, cloud) =>
  call.method === "listTokens" && call.subjectId ? answer(call, no, cloud) : undefined;
const all = (call, cloud) => listTokens(cloud.emulator.dataset, { subjectId: call.subjectId });

test("a sound setup passes every check, with few calls and none that changes anything", async () => {
  const { failed, notTried, stdout, calls } = await doctor();
  expect([failed, notTried, calls.length < 25]).toEqual([[], [], true]);
  expect(stdout).toMatch(
    /directory list +It describes 6 of 6 members, and 1 suspended user\.\n[^]*\n19 checks passed, 0 failed/,
  );
});

describe.concurrent("only the broken thing fails:", () => {
  const proxied = (userinfo) => async (cloud) => {
    const { address, close } = await httpProxy({ login: true });
    return {
      close,
      flags: [`--iam-endpoint=behind-proxy.test:${cloud.port}`],
      env: { HTTPS_PROXY: `http://${userinfo}@${address}` },
    };
  };
  const mute = async (cloud) => {
    const { port, close } = Object.assign(await tcpRelay(cloud.port), { mode: "mute" });
    return { close, flags: [`--iam-endpoint=localhost:${port}`, "--call-timeout=1s"] };
  };
  const otherAuthority = async () => ({ flags: [`--ca-file=${(await loopbackCertificate()).certFile}`] });
  const entries = (subjects) => (call) =>
    call.method === "lookUpDirectory" ? { subjects: subjects(call) } : undefined;

  test.for<[string, any, string[], RegExp]>([
    ["nothing, behind a proxy", { prepare: proxied(USERINFO) }, [], /HTTPS_PROXY accepts the connection/],
    // No resolver is asked about a name with an empty label.
    ["a name", { flags: ["--iam-endpoint=no..name:443"] }, ["name"], /does not resolve/],
    ["a proxy's password", { prepare: proxied("me:SECRET") }, ["proxy"], /refused the user name and password/],
    [
      "a proxy's address",
      { flags: ["--iam-endpoint=behind-proxy.test:443"], env: { HTTPS_PROXY: "ftp://me:SECRET@p" } },
      ["settings"],
      /HTTPS_PROXY must start/,
    ],
    ["a closed port", { flags: ["--iam-endpoint=127.0.0.1:1"] }, ["connection"], /refused.*HTTPS_PROXY/],
    ["a CA", { prepare: otherAuthority }, ["TLS"], /not trusted.*--ca-file/],
    ["a server with no TLS", { tls: undefined }, ["TLS"], /does not speak TLS|does not end/],
    ["a server that says nothing", { prepare: mute }, ["TLS"], /does not end/],
    [
      "the clock",
      { prepare: (cloud) => void (cloud.emulator.clock = () => Date.now() + HOUR) },
      ["clock"],
      /is (1h|59m5.s) behind/,
    ],
    [
      "a deleted key",
      { prepare: (cloud) => cloud.emulator.accounts.keys.clear() },
      ["credentials"],
      /refused the authorized key/,
    ],
    [
      "a missing key file",
      { flags: ["--authorized-key-file=/home/owner@example.com/key.json"] },
      ["credentials"],
      /--authorized-key-file: no such file/,
    ],
    [
      "two kinds of credentials",
      { flags: ["--iam-token-file=token"] },
      ["credentials"],
      /more than one kind.*--metadata-credentials/,
    ],
    ["a refused IAM token", { fault: on("listTokens", "UNAUTHENTICATED") }, ["credentials"], /refused the IAM token/],
    [
      "a region without the call",
      { fault: on("listTokens", "UNIMPLEMENTED") },
      ["credentials"],
      /does not serve this call/,
    ],
    [
      "one's own list",
      { fault: ({ method, subjectId }, no) => (method === "listTokens" && !subjectId ? no("INTERNAL") : undefined) },
      ["credentials"],
      /INTERNAL[^]*ok +paging/,
    ],
    [
      "the role for tokens",
      { fault: on("listTokens", "PERMISSION_DENIED") },
      ["tokens"],
      new RegExp(`add-access-binding --id ${SAMPLE.organization} --role iam.userAccounts.refreshTokenViewer`),
    ],
    [
      "the role for a group",
      { target: GROUP, fault: on("listGroup", "PERMISSION_DENIED") },
      ["members"],
      /--role organization-manager.groups.viewer/,
    ],
    [
      "the role for the directory",
      { target: GROUP, fault: on("lookUpDirectory", "PERMISSION_DENIED") },
      ["directory"],
      /--role organization-manager.users.viewer/,
    ],
    ["a mistyped group", { target: "--group-id=typo" }, ["members"], /NOT_FOUND. Check --group-id/],
    [
      "a mistyped subject that lists nothing",
      { target: "--subject-id=typo", fault: forOthers(() => ({})) },
      ["subject"],
      /knows no user/,
    ],
    [
      "one user",
      {
        fault: forOthers(({ subjectId }, no) => (subjectId === SAMPLE.subject ? no("FAILED_PRECONDITION") : undefined)),
      },
      ["tokens"],
      /1 of 5 users.*FAILED_PRECONDITION/,
    ],
    [
      "a filter that is refused",
      {
        fault: forOthers(({ filter }, no) =>
          filter?.startsWith("client_instance") ? no("INVALID_ARGUMENT") : undefined,
        ),
      },
      ["filter client_instance_info"],
      /INVALID_ARGUMENT/,
    ],
    [
      "a filter that finds nothing",
      { fault: forOthers(({ filter }) => (filter?.startsWith("client_id") ? {} : undefined)) },
      ["filter client_id"],
      /does not find its token/,
    ],
    [
      "a filter that is ignored",
      { fault: forOthers((call, _, cloud) => (call.filter?.includes(" IN ") ? all(call, cloud) : undefined)) },
      ["filter IN, AND"],
      /do not match/,
    ],
    [
      "paging that skips",
      { fault: forOthers(({ pageToken }) => (pageToken?.startsWith("2.") ? {} : undefined)) },
      ["paging"],
      /different tokens/,
    ],
    [
      "a level that we do not know",
      {
        prepare: (cloud) =>
          void cloud.subject("bfb4h6u9cr1t5b8kg0ld", {
            tokens: [{ id: "x", protectionLevel: "PROTECTION_LEVEL_UNSPECIFIED" }],
          }),
      },
      ["token fields"],
      /1 of 10 tokens/,
    ],
    [
      "the directory's mask",
      { fault: on("lookUpDirectory", "INVALID_ARGUMENT") },
      ["directory lookup"],
      /INVALID_ARGUMENT/,
    ],
    [
      "a mask that is ignored",
      {
        fault: entries(({ subjectIds }) =>
          subjectIds.filter((id) => !id.endsWith("000")).map((sub) => ({ sub, type: 1 })),
        ),
      },
      ["directory lookup"],
      /0 of 6 users/,
    ],
    [
      "the directory's resource type",
      { fault: on("listDirectory", "INVALID_ARGUMENT") },
      ["directory list"],
      /do not find suspended users/,
    ],
    [
      "a directory list that is empty",
      { fault: ({ method }) => (method === "listDirectory" ? {} : undefined) },
      ["directory list"],
      /0 of 6 members/,
    ],
  ])("%s", async ([, setup, names, why]) => {
    const { failed, stdout } = await doctor(setup);
    expect([failed, stdout]).toEqual([names, expect.stringMatching(why)]);
  });
});

test("with no role at all, one run names all three", async () => {
  const { stdout } = await doctor({
    target: GROUP,
    fault: ({ method }, no) => (method === "createIamToken" ? undefined : no("PERMISSION_DENIED")),
  });
  expect(stdout.match(/(?<=--role )\S+/g)).toEqual([
    "organization-manager.groups.viewer",
    "organization-manager.users.viewer",
    "iam.userAccounts.refreshTokenViewer",
  ]);
});

test.for([
  [[], ["roles", "guesses"]],
  [
    "--subject-id=bfb4h6u9cr1t5b8kg0ld",
    [
      "token fields",
      "filter client_id",
      "filter client_instance_info",
      "filter protection_level",
      "filter IN, AND",
      "paging",
      "Yandex ID",
    ],
  ],
] as any[])("with %j, a guess with no data is not tried", async ([target, notTried]) =>
  expect(await doctor({ target })).toMatchObject({ failed: [], notTried }),
);

test.for([[GROUP, ORGANIZATION], ["--subject-id=a@b"], ["--context=c"]])("%j is wrong usage", async (flags) =>
  expect(await tokenAudit(["doctor", "--iam-endpoint=127.0.0.1:1", ...flags])).toMatchObject({ code: 2, stdout: "" }),
);
