// Long, repetitive text in every field that comes from the cloud, a resource or an error.
import * as fc from "fast-check";
import { describe, expect, onTestFinished, test } from "vitest";
import { LIMITS, REQUESTED_AT } from "../../src/api/names.ts";
import { runAudit } from "../../src/audit/run.ts";
import { reportOfScan } from "../../src/audit/status/report.ts";
import { nextStep } from "../../src/audit/status/schedule.ts";
import { cleanLogLine } from "../../src/cli/commands/operator.ts";
import { statusError } from "../../src/kube/errors.ts";
import { eventsFor } from "../../src/operator/reconcile/events.ts";
import { withoutCredentials } from "../../src/support/secrets.ts";
import { excerpt } from "../../src/support/text.ts";
import { rolesOf, tokensOf, usersOfDirectory, usersOfOrganization } from "../../src/yandex/api/decode.ts";
import { redact } from "../../src/yandex/api/errors.ts";
import { connectTo, startCloud } from "../support/cloud.ts";
import { after, auditOf, NOW, scanned } from "../support/scanning.ts";

const UNITS = ["a:b=", "eyJ-", "://a:", "<", "a:b= ", "t1.y0_-@"];
const long = (unit) => unit.repeat(150_000 / unit.length);
const directory = (fields) => usersOfDirectory({ subjects: [{ sub: "s", ...fields }] });
const members = (claims) => usersOfOrganization({ users: [{ subjectClaims: { sub: "s", ...claims } }] });
const status = (message) => statusError({ code: 403, statusText: "", headers: {}, text: JSON.stringify({ message }) });

/** Each gives what the product keeps of a text. */
const FIELDS: Record<string, (text: string) => unknown> = {
  "a token's client_instance_info": (text) => tokensOf({ refreshTokens: [{ id: "t", clientInstanceInfo: text }] }, "s"),
  "a member's name": (name) => members({ name }),
  "a member's login": (preferredUsername) => members({ preferredUsername }),
  "a member's email": (email) => members({ email }),
  "a name in the directory": (name) => directory({ name }),
  "a login in the directory": (preferredUsername) => directory({ userAccount: { preferredUsername } }),
  "an email in the directory": (email) => directory({ userAccount: { email } }),
  "the type of a role's resource": (type) => rolesOf({ subjectAccessBindings: [{ roleId: "r", resource: { type } }] }),
  "the cloud's error or request id": (text) => redact(text, "known"),
  "the API server's error": (text) => status(text).message,
  "a log line": (error) => JSON.parse(cleanLogLine(JSON.stringify({ error }))),
};

function longestTextIn(value) {
  if (typeof value === "string") return value.length;
  return Math.max(0, ...Object.values(value ?? {}).map(longestTextIn));
}

describe.for(Object.entries(FIELDS))("%s", ([name, keep]) => {
  const limit = name === "a log line" ? 4096 : 1024;

  test("is bounded", () => {
    for (const unit of UNITS) expect(longestTextIn(keep(long(unit))), unit).toBeLessThanOrEqual(limit + 1);
  });

  test("shows no part of a credential that straddles a cut", () => {
    const secret = "Zq7Xw3Kp9Lm2Vb8Nc4Hj6Tf1Rd5Gs0Ya";
    for (const credential of [
      `y0_${secret}`,
      `t1.${secret}.${secret}`,
      `https://user:${secret}@proxy:3128`,
      `YCM${secret}`,
    ])
      for (const cut of [500, 1024, 4096])
        for (let before = cut - credential.length; before < cut; before++) {
          const text = `${"w ".repeat(cut).slice(-before)}${credential} ${"w ".repeat(5000)}`;
          expect(JSON.stringify(keep(text)), `${credential} at ${before}`).not.toContain(secret.slice(0, 3));
        }
  });
});

test.for([
  { text: "x".repeat(1024), kept: "x".repeat(1024) },
  { text: "x".repeat(1025), kept: "…" },
  { text: `yc/1 ${"x".repeat(1020)}`, kept: "yc/1…" },
  { text: `${"x".repeat(1024)} more`, kept: `${"x".repeat(1024)}…` },
])("a text of $text.length characters keeps $kept.length", ({ text, kept }) => {
  const [token] = tokensOf({ refreshTokens: [{ id: text, clientId: text, clientInstanceInfo: text }] }, "s");
  expect(token).toMatchObject({ id: text, clientId: text, clientInstanceInfo: kept });
});

test("a word that is too long to search is hidden, and the rest of its message stays", () => {
  for (const unit of ["a:b=", "eyJ-", "://a:"])
    expect(withoutCredentials(`a ${long(unit)}"Authorization": "Bearer s3cr3t" z`)).toBe("a [redacted] z");
});

test("an excerpt of ordinary text is its start", () =>
  fc.assert(
    fc.property(fc.stringMatching(/^[a-z ]{30,90}$/), (text) => {
      fc.pre(withoutCredentials(text) === text);
      expect(excerpt(text, 20)).toBe(`${text.slice(0, 20)}...`);
    }),
  ));

test.for(UNITS)("ids of %j stay whole, and reach no message at their length", async (unit) => {
  const id = long(unit).trim();
  const cloud = await startCloud();
  onTestFinished(() => cloud.emulator.close());
  cloud.fault = ({ method }) =>
    (method === "listTokens" && { refreshTokens: [{ id, subjectId: id, clientId: id }] }) || undefined;
  const audit = auditOf({ subjectId: "s", policy: { allowedClientIds: ["cli"] } });
  const { signal } = new AbortController();
  const options = {
    openCloud: () => connectTo(cloud.endpoint),
    keep: { mostSevere: 9, flagged: 9 },
    clock: () => NOW,
    signal,
  };
  const outcome: any = await runAudit(audit.parsed, options);
  const stored = after(audit, { ...outcome, limits: { tokens: 9, bytes: LIMITS.tokenBytesInStatus } }).status;
  const report = reportOfScan(audit, outcome.result, { earlier: [], now: NOW });
  const messages = [
    { ...stored, tokens: [], affectedPeople: [] },
    eventsFor({}, stored, audit.metadata),
    report.results.map(({ message }) => message),
  ];
  expect({ id: outcome.result.tally.mostSevere()[0].id, violating: stored.violatingTokens }).toEqual({
    id,
    violating: 1,
  });
  expect(longestTextIn(messages)).toBeLessThan(1024);
});

test.for(UNITS)("a spec with %j in each of its texts gives a short status", (unit) => {
  const text = long(unit);
  const policy = {
    maxIdle: text,
    allowedClientIds: [text],
    exemptions: [{ tokenId: text, reason: text, until: text }],
  };
  const audit = auditOf({
    subjectId: "s",
    filter: text,
    interval: text,
    excludeSubjects: [text],
    policy,
    [text]: text,
  });
  expect(longestTextIn(after(audit, { kind: "failed", failure: audit.parsed.failure }).status)).toBeLessThan(1100);
});

describe("a very long requestedAt", () => {
  const requested = (audit, value) => ({
    ...audit,
    metadata: { ...audit.metadata, annotations: { [REQUESTED_AT]: value } },
  });
  const value = "<".repeat(200_000);

  test("is stored as a digest, and is answered once", async () => {
    const audit = await scanned(requested(auditOf({ subjectId: "s" }), value), () => []);
    expect({
      stored: audit.status.lastHandledRequestAt,
      same: nextStep(audit, undefined, NOW).kind,
      another: nextStep(requested(audit, `${value}<`), undefined, NOW).kind,
    }).toEqual({ stored: expect.stringMatching(/^sha256:[0-9a-f]{64}$/), same: "wait", another: "scan" });
  });
});
