// Whatever limits a result is said wherever the result is shown. Both lists come from the product's own tables.
import { describe, expect, test } from "vitest";
import { ScanFailure } from "../../src/audit/failure.ts";
import { CAVEATS } from "../../src/audit/status/caveats.ts";
import { summarize } from "../../src/audit/status/summary.ts";
import { FORMATS, printerOf } from "../../src/cli/printers/formats.ts";
import { listingsOf } from "../../src/cli/printers/listing.ts";
import { printCaveat } from "../../src/cli/printers/output.ts";
import { printResults } from "../../src/cli/printers/results.ts";
import { caveatsOfRevocation } from "../../src/cli/printers/revocation.ts";
import { DAY, MINUTE } from "../../src/support/time.ts";
import { captured } from "../support/in-process.ts";
import { condition } from "../support/invariants.ts";
import { auditOf, cloudToken, scanned } from "../support/scanning.ts";
import { edited, fail, foundViolations, suspend } from "../support/states.ts";

const policy = { minProtectionLevel: "SECURE_KEY_DPOP" };
const denied = new ScanFailure("PermissionDenied", "Denied.");
const users = Array.from({ length: 13 }, (_, n) => `u${n}`);
const weak = (subjectId) => [[cloudToken(`t-${subjectId}`, { subjectId })]];
const scan = (spec = {}, pagesOf: any = weak, { age = 0, ...options }: any = {}) =>
  scanned(auditOf({ organizationId: "o", policy, ...spec }), pagesOf, {
    users,
    clock: () => Date.now() - age,
    ...options,
  });
const exempting = (ids, more = {}) => ({
  policy: { ...policy, exemptions: ids.map((subjectId) => ({ subjectId, reason: "r", ...more })) },
});
const entries = (fields) => ({ entryOf: (id) => (id === "u1" || id === "u2" ? fields : {}) });

const plain = await scan();
const fromFile = (facts) => ({ ...plain, source: { kind: "file", name: "a.yaml", warnings: [], ...facts } });
/** For each caveat: an audit that has it, and words that must reach the reader. */
const EXAMPLES: Record<string, [any, RegExp]> = {
  Failing: [fail(plain), /failing \(CloudUnavailable\)/],
  Suspended: [suspend(plain), /audit is suspended/],
  NotScanned: [edited(plain, {}), /spec has changed/],
  NewerScan: [foundViolations(await scan({}, () => [])), /found 160 tokens that violate/],
  Old: [await scan({}, weak, { age: DAY }), /list is old/],
  ExemptionEnding: [
    await scan(exempting(["u1"], { until: new Date(Date.now() + DAY).toISOString() }), weak, entries({ name: "olga" })),
    /1 exemption ends within 7 days: olga . u1 \(until 20/,
  ],
  StoredResultIgnored: [fromFile({ ignoresStatus: true }), /status in a.yaml was not used/],
  NoAuditInFile: [fromFile({ filesWithoutAudit: ["b.yaml"] }), /is no audit in b.yaml/],
  UnreadUsers: [
    await scan({}, (id) => (id === "u7" ? [denied] : weak(id))),
    /1 of 13 users could not be read: u7 \(PermissionDenied\)/,
  ],
  NoSuchUser: [await scan({ users: ["nobody"] }), /No user has the email or login nobody/],
  YandexIdAccounts: [await scan({}, () => [], entries({ kind: "yandexId" })), /Yandex ID account.s tokens/],
  Filtered: [await scan({ filter: "client_id=cli" }), /imited to the filter client_id=cli/],
  ActiveMembers: [await scan({ organizationId: undefined, groupId: "g" }), /imited to the group.s active members/],
  ExcludedUsers: [await scan({ excludeSubjects: users.slice(0, 7) }), /7 users are excluded/],
  ExemptTokens: [await scan(exempting(users)), /13 tokens are exempt/],
  ExemptionEnded: [
    await scan(exempting(["u1"], { until: new Date(Date.now() - MINUTE).toISOString() }), weak, { age: 2 * MINUTE }),
    /exemption has ended/,
  ],
  ListCut: [await scan({ maxTokensInStatus: 3 }), /10 of 13 tokens are omitted/],
  RuleNotChecked: [
    await scan({ policy: { forbidSuspendedHolders: true } }, weak, { directory: denied }),
    /forbidSuspendedHolders could not be checked/,
  ],
  DirectoryGap: [await scan({}, weak, { directory: denied }), /checked: which users are suspended/],
  NoStatus: [
    await scan({ policy: { forbidSuspendedHolders: true } }, weak, entries({ suspended: undefined })),
    /gives no status for 2 holders/,
  ],
  RolesUnread: [
    await scan({ policy: { privileged: policy } }, weak, { rolesOf: () => [denied] }),
    /roles of 13 holders could not be read.* for privileges: u0, u1/,
  ],
  AmbiguousName: [await scan({ users: ["twin"] }, weak, entries({ login: "twin" })), /matches 2 accounts/],
  SpecWarning: [
    await scan({ policy: { privileged: { ...policy, roles: ["admn"] } } }, weak, { rolesOf: () => [] }),
    /did you mean admin/,
  ],
  Unmatched: [await scan(exempting(["gone"])), /matches the exemption of subjectId gone/],
  NothingChecked: [await scan({ excludeSubjects: users }), /was checked: There is no user to scan/],
  FilterMatchesNothing: [
    await scan({ filter: "client_id=clj" }, (id, filter) => (filter ? [] : weak(id))),
    /closest to clj is cli/,
  ],
  NoTokens: [await scan({}, () => []), /switched off/],
};
/** These describe a stored audit at the time of reading, which neither its Ready message nor a fresh scan can. */
const ONLY_WHEN_STORED = ["Failing", "Suspended", "NotScanned", "Old", "ExemptionEnded"];
const NOT_IN_READY = ["NewerScan", ...ONLY_WHEN_STORED, "ExemptionEnding", "StoredResultIgnored", "NoAuditInFile"];
/** The Ready message counts people, and names none. */
const IN_READY = {
  UnreadUsers: /1 of 13 users could not be read\./,
  NoSuchUser: /1 name in spec.users matches nobody/,
  RolesUnread: /roles of 13 holders could not be read. Denied.$/,
};

/** Text without a format's quoting and wrapping. */
const words = (text) =>
  text
    .replace(/&quot;|\\?"|`/g, "")
    .replace(/&#39;|&apos;/g, "'")
    .replace(/\s+/g, " ");

/** For each view, what a reader gets. A document must hold the caveat itself, and a table may have it beside. */
const VIEWS = {
  tokens: (audit, output, columns) =>
    captured(() => printResults([{ audit }], { output }, { origin: "stored" }), { columns }),
  people: (audit, output, columns) =>
    captured(() => printResults([{ audit }], { output, byUser: true }, { origin: "stored" }), { columns }),
  async verdicts(audit, output, columns) {
    const [listing] = listingsOf([{ audit }], Date.now());
    return { stdout: [...(await printerOf(output, "verdicts"))([listing], { columns, now: 0 })].join(""), stderr: "" };
  },
  async journal(audit, output, columns) {
    const caveats = caveatsOfRevocation({ max: 1 }, {
      scanned: [{ audit, outcome: { kind: "scanned", result: { tally: { mostSevere: () => audit.status.tokens } } } }],
      unmatched: audit.status.unmatched ?? [],
    } as any);
    const { stderr } = await captured(() => caveats.forEach(printCaveat), { columns });
    return { stdout: (await printerOf(output, "journal"))([], caveats, columns).head, stderr };
  },
};
const BESIDE = ["table", "wide", "csv", "excel-csv"];
const OUTPUTS = Object.entries(FORMATS).flatMap(([format, { views }]) =>
  Object.keys(views).flatMap((view) =>
    view === "error" ? [] : [undefined, 80].map((columns) => ({ format, view, columns })),
  ),
);

test("every caveat has an example, and every output a way to be read", () => {
  expect(Object.keys(EXAMPLES)).toEqual(Object.keys(CAVEATS));
  expect(new Set(OUTPUTS.map(({ view }) => view))).toEqual(new Set(Object.keys(VIEWS)));
});

describe.for(Object.entries(EXAMPLES))("%s", ([reason, [audit, said]]) => {
  const isStoredOnly = ONLY_WHEN_STORED.includes(reason);

  test("is in the summary, and in the Ready message if the scan knew of it", () => {
    expect(summarize(audit, { now: Date.now() }).caveats.map((caveat) => caveat.reason)).toContain(reason);
    expect((IN_READY[reason] ?? said).test(words(condition(audit, "Ready").message))).toBe(
      !NOT_IN_READY.includes(reason),
    );
  });

  test("is in every output", async () => {
    for (const { format, view, columns } of OUTPUTS.filter(({ view }) => !(isStoredOnly && view === "journal"))) {
      const { stdout, stderr } = await VIEWS[view](audit, format, columns);
      const where = `${view} as ${format}${columns ? " at a terminal" : ""}`;
      expect([where, words(BESIDE.includes(format) ? stdout + stderr : stdout)]).toEqual([
        where,
        expect.stringMatching(said),
      ]);
      expect(stdout + stderr).not.toMatch(/status\.subjects|see Ready/);
    }
  });
});

test("a result without a caveat prints none", async () =>
  expect([summarize(plain, { now: Date.now() }).caveats, (await VIEWS.tokens(plain, "csv", undefined)).stderr]).toEqual(
    [[], ""],
  ));

describe("advice", () => {
  test("for 2,500 tokens that are all objects already is to read the objects", async () => {
    const tokens = Array.from({ length: 2500 }, (_, n) => cloudToken(`t${n}`));
    const audit = await scanned(auditOf({ subjectId: "s", exposeTokens: "All" }), () => [tokens], {
      exposure: { count: 2500 },
    });
    expect(condition(audit, "Ready").message).toMatch(
      /^(?!.*(raise|set) spec).*read them with kubectl get refreshtokens.tokenaudit.dev/,
    );
  });

  test("for 1,000 unknown names says that all of them match nobody, and calls none unreadable", async () => {
    const audit = await scan({ users: Array.from({ length: 1000 }, (_, n) => `nobody${n}@example.com`) });
    const texts = [condition(audit, "Ready"), ...summarize(audit, { now: Date.now() }).caveats].map(
      ({ message }) => message,
    );
    expect(texts[0]).toContain("1000 names in spec.users match nobody");
    expect(texts.join(" ")).not.toMatch(/could not be read|\b100 names/);
  });

  test("for an outage of the cloud says that the operator retries", () => {
    expect(condition(fail(plain), "Ready").message).toContain("The operator retries by itself.");
  });
});
