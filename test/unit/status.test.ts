import { describe, expect, test } from "vitest";
import { REQUESTED_AT } from "../../src/api/names.ts";
import { nextRetry, nextStep } from "../../src/audit/status/schedule.ts";
import { summarize } from "../../src/audit/status/summary.ts";
import { eventsFor } from "../../src/operator/reconcile/events.ts";
import { DAY, HOUR, MINUTE } from "../../src/support/time.ts";
import { condition, conditionsOf } from "../support/invariants.ts";
import { after, auditOf, cloudToken, NOW, scanned } from "../support/scanning.ts";
import { edited, fail, suspend } from "../support/states.ts";

const SPEC = { subjectId: "s", filter: "client_id=cli", policy: { minProtectionLevel: "SECURE_KEY_DPOP" } };
const fresh = auditOf(SPEC, { observedGeneration: -1 });
const STRONG = cloudToken("strong", { protectionLevel: "SECURE_KEY_DPOP" });
const withWeak = (count, audit = fresh, options = {}) =>
  scanned(audit, () => [count > 0 ? Array.from({ length: count }, (_, n) => cloudToken(`t${n}`)) : [STRONG]], options);
const [clean, violated, worse] = await Promise.all([0, 1, 2].map((count) => withWeak(count)));
const hollow = await scanned(edited(fresh, { filter: "client_id=a AND client_id=b" }), () => []);
const exposeFailed = await withWeak(0, fresh, { exposure: { error: "no" } });

const requested = (audit) => ({ ...audit, metadata: { ...audit.metadata, annotations: { [REQUESTED_AT]: "now" } } });
const retryAt = (at, since = NOW) => ({ failures: 1, since, at });
const scan = (trigger) => ({ kind: "scan", trigger });
const wait = (until) => ({ kind: "wait", until });

describe("the next status", () => {
  test.each([
    ["a clean scan", clean, "Ready=True/Scanned Compliant=True/NoViolations"],
    ["a violation", violated, "Ready=True/Scanned Compliant=False/PolicyViolated"],
    [
      "a failure after a clean scan",
      fail(clean),
      "Ready=False/CloudUnavailable Reconciling=True/CloudUnavailable Compliant=Unknown/ScanFailed",
    ],
    [
      "a failure after a violation",
      fail(violated, "NotFound"),
      "Ready=False/NotFound Stalled=True/NotFound Compliant=False/PolicyViolated",
    ],
    [
      "a slow scan of an edit",
      after(edited(clean, {}), { kind: "scanning" }),
      "Ready=Unknown/Scanning Reconciling=True/Scanning Compliant=Unknown/Scanning",
    ],
    ["suspended from the start", suspend(fresh), "Suspended=True/Suspended Compliant=Unknown/Suspended"],
    [
      "suspended in its first scan",
      suspend(after(fresh, { kind: "scanning" })),
      "Suspended=True/Suspended Compliant=Unknown/Suspended",
    ],
    [
      "suspended while stalled",
      suspend(fail(clean, "NotFound")),
      "Suspended=True/NotFound Compliant=Unknown/ScanFailed",
    ],
    [
      "edited while so",
      suspend(suspend(fail(clean, "NotFound"))),
      "Suspended=True/NotFound Compliant=Unknown/ScanFailed",
    ],
    [
      "a failure with the policy removed",
      fail(edited(violated, { policy: undefined }), "NotFound"),
      "Ready=False/NotFound Stalled=True/NotFound",
    ],
    [
      "suspended with objects out of date",
      suspend(exposeFailed),
      "Ready=True/Scanned Compliant=True/NoViolations ExposeFailed=True/WriteFailed",
    ],
  ])("after %s", (_, audit, expected) => expect(conditionsOf(audit)).toBe(expected));

  test.each([
    [{ interval: "2h" }, 1],
    [{ filter: 'clientId == "cli"' }, 1],
    [{ subjectId: undefined, subject_id: " s" }, 1],
    [{ subjectId: "other" }, undefined],
    [{ filter: "client_id=x" }, undefined],
    [{ filter: "nonsense" }, undefined],
    [{ filter: undefined }, undefined],
  ])("a failure after the edit %j leaves totalTokens at %s", (edit, total) =>
    expect(fail(edited(violated, edit)).status.totalTokens).toBe(total),
  );

  test("an invalid filter clears the result of no filter", async () =>
    expect(
      fail(edited(await withWeak(1, auditOf({ subjectId: "s" })), { filter: "?" })).status.lastScanTime,
    ).toBeUndefined());

  test("staleAfter is written, kept and cleared with lastScanTime", () =>
    expect(
      [clean, fail(edited(clean, { interval: "1d" })), fail(edited(clean, { subjectId: "x" }))].map(
        ({ status }) => status.staleAfter,
      ),
    ).toEqual(["2027-03-10T14:10:00.000Z", "2027-03-10T14:10:00.000Z", undefined]));

  test("a failure of the setup points to doctor, and one of the spec does not", () =>
    expect(
      ["PermissionDenied", "InvalidSpec"].map((reason) => condition(fail(clean, reason), "Ready").message),
    ).toEqual(["why (To check the setup, run token-audit doctor.)", "why"]));

  test("a repeated failure changes nothing", () =>
    expect(fail(fail(clean), "CloudUnavailable", NOW + HOUR)).toEqual(fail(clean)));

  test("a suspended audit's conditions still name the generation that was scanned", () => {
    const audit = suspend(clean);
    expect([audit.status.observedGeneration, condition(audit, "Compliant").observedGeneration]).toEqual([2, 1]);
  });
});

describe("the schedule", () => {
  test.each([
    ["a new audit", fresh, undefined, scan("NewSpec")],
    ["an edit", edited(clean, {}), undefined, scan("NewSpec")],
    ["a request", requested(fail(clean)), NOW + 5, scan("Requested")],
    ["a handled request", fail(requested(clean)), NOW + 5, wait(NOW + 5)],
    ["a failure after a restart", fail(clean, "PermissionDenied"), undefined, scan("Retry")],
    ["an invalid filter", fail(edited(clean, { filter: "a OR b" }), "InvalidFilter"), undefined, wait(Infinity)],
    ["a filter that the cloud refused", fail(clean, "InvalidFilter"), NOW + 5, wait(NOW + 5)],
    ["a spec that only an older operator refused", fail(clean, "InvalidSpec"), undefined, scan("Retry")],
    ["a new suspension", edited(clean, { suspend: true }), undefined, { kind: "record", change: "suspended" }],
    ["a request while suspended", requested(suspend(clean)), undefined, wait(Infinity)],
    ["objects that could not be written", exposeFailed, NOW + 5, wait(NOW + 5)],
  ])("for %s", (_, audit, at, step) => expect(nextStep(audit, at && retryAt(at), NOW)).toEqual(step));

  test("scans are due after the interval and up to a tenth more, spread over audits", () => {
    const waits = Array.from({ length: 200 }, (_, n) => {
      const audit = { ...clean, metadata: { ...clean.metadata, name: `a${n}` } };
      return ((nextStep(audit, undefined, NOW) as any).until - NOW) / MINUTE;
    });
    expect([Math.floor(Math.min(...waits)), Math.ceil(Math.max(...waits))]).toEqual([60, 66]);
    expect(nextStep(clean, undefined, NOW + 66 * MINUTE)).toEqual(scan("Interval"));
  });

  test("a result from the future is not trusted", () =>
    expect(nextStep(clean, undefined, NOW - DAY)).toEqual(scan("Interval")));

  test("the end of an exemption brings a scan forward", async () => {
    const exemptions = [{ subjectId: "s", reason: "r", until: "2027-03-10" }];
    const audit = await withWeak(1, auditOf({ ...SPEC, interval: "7d", policy: { ...SPEC.policy, exemptions } }));
    expect(nextStep(audit, undefined, NOW)).toEqual(wait(NOW + 12 * HOUR));
    expect(nextStep(audit, undefined, NOW + 12 * HOUR)).toEqual(scan("ExemptionEnded"));

    const later = retryAt(NOW + DAY);
    const unexposed = await withWeak(1, audit, { exposure: { error: "no" } });
    for (const failed of [unexposed, fail(audit, "PermissionDenied"), fail(audit, "InvalidFilter")])
      expect(nextStep(failed, later, NOW)).toEqual(wait(NOW + 12 * HOUR));
    expect(nextStep(fail(audit), retryAt(NOW + DAY, NOW + 12 * HOUR), NOW + 13 * HOUR)).toEqual(wait(NOW + DAY));
  });

  test.each([
    ["RateLimited", 1, 1, 1.25],
    ["RateLimited", 5000, 240, 300],
    ["PermissionDenied", 1, 15, 19],
    ["PermissionDenied", 5, 1440, 1800],
  ])("%s, %i times in a row, waits %d to %d s", (reason, failures, least, most) =>
    expect(nextRetry(fail(clean, reason), { ...retryAt(0), failures: failures - 1 }, 0)!.at / 1000).toSatisfy(
      (wait) => wait >= least && wait <= most,
    ),
  );
});

test.each([
  ["a first result", fresh, clean, ["Normal/Scanned"]],
  ["an audit that comes to check nothing", clean, hollow, ["Warning/NothingChecked"]],
  ["one that still does", hollow, hollow, []],
  ["a routine rescan", violated, violated, []],
  ["a failure", clean, fail(clean), ["Warning/CloudUnavailable"]],
  ["the same failure", fail(violated), fail(violated), []],
  ["a recovery", fail(clean), clean, ["Normal/Recovered"]],
  ["a first violation", clean, violated, ["Warning/PolicyViolated"]],
  ["more violations", violated, worse, ["Warning/PolicyViolated"]],
  ["fewer violations", worse, await withWeak(1, worse), []],
  ["no more violations", violated, clean, ["Normal/NoViolations"]],
])("Events for %s", (_, before, now, expected) =>
  expect(
    eventsFor(before.status, now.status, { name: "a", namespace: "n", uid: "u" }).map(
      ({ type, reason }) => `${type}/${reason}`,
    ),
  ).toEqual(expected),
);

test.each([
  ["a current list", clean, NOW + HOUR, []],
  ["an overdue list", clean, NOW + 2 * HOUR, [/is old: .* 2h ago/]],
  ["a failing audit", fail(clean), NOW, [/failing \(CloudUnavailable\)/, /is old/]],
  ["an edited audit", edited(clean, {}), NOW, [/spec has changed/]],
  ["no result", fresh, NOW, [/no result yet/]],
])("caveats for %s", (_, audit, now, expected) =>
  expect(summarize(audit, { now }).caveats.flatMap(({ isWarning, message }) => (isWarning ? message : []))).toEqual(
    expected.map((each) => expect.stringMatching(each)),
  ),
);
