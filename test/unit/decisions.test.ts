// Exit codes, and the reasons for which revoke takes nothing.
import { expect, test } from "vitest";
import { exitCodeOf, exitCodeOfStatus } from "../../src/audit/status/verdict.ts";
import { evaluate } from "../../src/audit/scan/judged-token.ts";
import { Tally } from "../../src/audit/scan/tally.ts";
import { decide, exitCodeOfRevocation } from "../../src/revoke/decisions.ts";
import { auditOf, cloudToken, NOW, scanned } from "../support/scanning.ts";

test.for([
  [["current", "compliant"], 0],
  [["compliant", "violating"], 3],
  [["incomplete"], 1],
  [["violating", "failing"], 1],
] as any[])("scan exits for %j with %i", ([verdicts, code]) => expect(exitCodeOf(verdicts)).toBe(code));

const [clean, violating, paused, stale] = [
  ["current", 0],
  ["current", 2],
  ["suspended", 0],
  ["stale", 0],
].map(([verdict, violatingTokens]) => ({ verdict, violatingTokens }));

test.for([
  ["a clean audit beside a suspended one", [clean, paused], false, 0],
  ["the same, by name", [clean, paused], true, 1],
  ["a suspended audit with violations", [clean, { ...paused, violatingTokens: 1 }], false, 3],
  ["only suspended audits", [paused], false, 1],
  ["no audit", [], false, 1],
  ["a violation", [clean, violating], false, 3],
  ["a violation beside a stale result", [violating, stale], false, 1],
] as any[])("status exits for %s", ([, audits, byName, code]) => expect(exitCodeOfStatus(audits, byName)).toBe(code));

const policy = { minProtectionLevel: "SECURE_KEY_DPOP" };

async function scanOf(ids, result = {}, spec: object = { policy }) {
  const tokens: any[] = ids.map((id) => cloudToken(id));
  const audit = await scanned(auditOf({ subjectId: "s", ...spec }), () => [tokens]);
  const tally = new Tally({ mostSevere: 9, flagged: 9 });
  for (const token of tokens) tally.add(evaluate(token, { id: "s" }, audit.parsed.policy, NOW));
  return { audit, outcome: { kind: "scanned", result: { tally, ...result } } };
}
const [two, none] = [await scanOf(["a", "b"]), await scanOf([])];
const byName = await scanOf(["a"], { namedUsers: [{ name: "n", ids: ["s"] }], directoryGap: "Refused." }, {});
const decided = (request, evidence = {}) =>
  decide({ max: 2, ...request }, { scanned: [two], suspended: [], unmatched: [], now: NOW, ...evidence } as any);

test.for([
  ["as many as --max", {}, {}, undefined],
  ["more than --max", { max: 1 }, {}, /--max is 1/],
  ["more than --max, of which --token-id takes one", { max: 1, tokenIds: ["a"] }, {}, undefined],
  ["a wrong clock", {}, { clockProblem: "clock" }, /clock/],
  ["a wrong clock and no token", {}, { clockProblem: "clock", scanned: [none] }, undefined],
  ["a wrong clock and no token under --all", { all: true }, { clockProblem: "clock", scanned: [none] }, /clock/],
  ["an exemption of a group", {}, { groupProblem: "group" }, /group/],
  ["a name under --all with no directory", { all: true }, { scanned: [byName] }, /--subject-id/],
] as any[])("revoke with %s", ([, request, evidence, reason]) =>
  expect(decided(request, evidence).abortReason).toEqual(reason && expect.stringMatching(reason)),
);

test.for([
  ["nothing to do", {}, {}, [], 0],
  ["revocations", { yes: true }, {}, ["revoked"], 0],
  ["a plan", {}, {}, ["planned"], 3],
  ["a withheld token", { yes: true }, {}, ["revoked", "withheld"], 3],
  ["a token outside the plan", { yes: true }, { outsidePlan: ["a"] }, ["revoked"], 3],
  ["a failure", { yes: true }, {}, ["failed", "withheld"], 1],
  ["an unclear answer", { yes: true }, {}, ["unknown"], 1],
  ["an incomplete scan", {}, { incomplete: [{}] }, ["planned"], 1],
  ["a reason to stop", { yes: true }, { abortReason: "why" }, [], 1],
  ["a reason to stop in a plan", {}, { abortReason: "why" }, ["planned"], 3],
  ["a --token-id that is not found", { yes: true }, { missingTokenIds: ["a"] }, [], 1],
] as any[])("revoke exits for %s", ([, request, decision, outcomes, code]) =>
  expect(
    exitCodeOfRevocation(
      request,
      { ...decided({}), ...decision },
      outcomes.map((outcome) => ({ outcome })),
    ),
  ).toBe(code),
);
