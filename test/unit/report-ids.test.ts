// Policy Reporter announces each result id once.
import { expect, test } from "vitest";
import { ScanFailure } from "../../src/audit/failure.ts";
import { reportOfStatus } from "../../src/audit/status/report.ts";
import { HOUR } from "../../src/support/time.ts";
import { auditOf, cloudToken, NOW, scanned } from "../support/scanning.ts";

/** For each state of the token's holder in turn: how many different ids its failure has had so far. */
async function announcements(states) {
  const ids = new Set();
  const counts: number[] = [];
  let earlier: any[] = [];
  for (const [index, state] of states.entries()) {
    const exemptions = state === "exempt" ? [{ subjectId: "s", reason: "r" }] : [];
    const spec = { groupId: "g", policy: { minProtectionLevel: "SECURE_KEY_DPOP", exemptions } };
    const page = state === "unreadable" ? new ScanFailure("PermissionDenied", "why") : [cloudToken("t")];
    const audit = await scanned(auditOf(spec), (id) => (id === "s" ? [page] : []), { users: ["other", "s"] });
    earlier = reportOfStatus(audit, audit.status, { earlier, now: NOW + index * HOUR }).results;
    for (const { result, properties } of earlier) if (result === "fail") ids.add(properties.resultID);
    counts.push(ids.size);
  }
  return counts.join("");
}

test.for([
  ["fails fails", "11"],
  ["fails exempt fails exempt fails", "11223"],
  ["fails unreadable fails", "111"],
  ["fails exempt fails unreadable unreadable fails", "112222"],
])("a token that %s", async ([states, expected]) => expect(await announcements(states.split(" "))).toBe(expected));
