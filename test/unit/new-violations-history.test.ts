// Over any history of outages and retries, the count of new violations is neither inflated nor wiped.
import * as fc from "fast-check";
import { expect, test, vi } from "vitest";
import { ScanFailure } from "../../src/audit/failure.ts";
import { keyOfToken, TimesByKey } from "../../src/audit/new-violations/fingerprints.ts";
import { changedSince } from "../../src/audit/new-violations/new-violations.ts";
import { isRetry, nextRetry, nextStep } from "../../src/audit/status/schedule.ts";
import { eventsFor } from "../../src/operator/reconcile/events.ts";
import { DAY, HOUR, MINUTE, SECOND } from "../../src/support/time.ts";
import { auditOf, cloudToken, NOW, scanned } from "../support/scanning.ts";
import { fail } from "../support/states.ts";

const USERS = ["a", "b", "c", "leaver"];
const down = new ScanFailure("CloudUnavailable", "why");
const denied = new ScanFailure("PermissionDenied", "why");
const strict = { minProtectionLevel: "SECURE_KEY_DPOP" };
const POLICIES = [strict, { privileged: strict }, { ...strict, forbidSuspendedHolders: true }];

const rarely = (arbitrary, usual) => fc.oneof({ weight: 2, arbitrary: fc.constant(usual) }, arbitrary);
const step = fc.record({
  unread: rarely(fc.subarray(USERS, { maxLength: 2 }), []),
  noRoles: rarely(fc.subarray(USERS, { maxLength: 2 }), []),
  error: fc.constantFrom(down, denied),
  outage: fc.constantFrom(undefined, undefined, undefined, undefined, "all", "directory"),
  issuedTo: rarely(fc.subarray(USERS), []),
  /** Someone joins with a token that is ten days old. */
  joins: fc.constantFrom(false, false, false, true),
});

test("each token is counted once at most, an old one never, and one that was issued always", async () => {
  const seen = { retriesKept: 0, recoveries: 0, events: 0 };
  vi.useFakeTimers({ toFake: ["Date"] });
  await fc.assert(
    fc.asyncProperty(
      fc.constantFrom(...POLICIES),
      fc.array(step, { minLength: 8, maxLength: 8 }),
      async (policy, steps) => {
        const users = [...USERS];
        const tokens = USERS.map((subjectId) =>
          cloudToken(`old-${subjectId}`, { subjectId, createdAt: NOW - 5 * DAY }),
        );
        const everSeen = new Set(tokens.map(({ id }) => id));
        const unjudged = new Set();
        let [audit, retry, now, counted]: any = [auditOf({ organizationId: "o", policy }), undefined, NOW, []];

        for (const [index, { unread, noRoles, error, outage, issuedTo, joins }] of steps.entries()) {
          const due: any = nextStep(audit, retry, now);
          now = Math.ceil(Math.max(now + SECOND, due.until ?? now));
          vi.setSystemTime(now);
          const retrying = isRetry(audit, (nextStep(audit, retry, now) as any).trigger);
          if (audit.status?.lastScanTime) {
            for (const subjectId of issuedTo)
              tokens.push(cloudToken(`${index}-${subjectId}`, { subjectId, createdAt: now - 1 }));
            if (joins)
              tokens.push(
                cloudToken(`joined-${index}`, {
                  subjectId: `j${users.push(`j${users.length + 1}`)}`,
                  createdAt: now - 10 * DAY,
                }),
              );
          }
          const before = audit.status ?? {};
          audit =
            outage === "all"
              ? fail(audit, "CloudUnavailable", now)
              : await scanned(
                  audit,
                  (id) => (unread.includes(id) ? [error] : [tokens.filter(({ subjectId }) => subjectId === id)]),
                  {
                    // Only the directory lists a suspended user.
                    users: outage === "directory" ? users.filter((id) => id !== "leaver") : users,
                    directory: outage === "directory" ? denied : undefined,
                    entryOf: (id) => ({ suspended: id === "leaver" }),
                    rolesOf: (id) => (noRoles.includes(id) ? [error] : [[{ roleId: "admin", resourceId: "o" }]]),
                    clock: () => now,
                    isRetry: retrying,
                  },
                );
          retry = nextRetry(audit.status, retry, now);
          if (outage === "all") {
            expect(audit.status.newViolatingTokens).toBe(before.newViolatingTokens);
            continue;
          }

          const violating = audit.status.tokens.filter(({ violations }) => violations).map(({ id }) => id);
          const first = violating.filter((id) => !everSeen.has(id));
          // A token that a scan could not judge, or whose holder it did not know of, may count or not. Any other must.
          const found = TimesByKey.decode(audit.status.firstViolatingTimes);
          const isFound = (id) => found.get(keyOfToken(tokens.find((token) => token.id === id)!)) === now;
          const fresh = first.filter((id) => !unjudged.has(id) || isFound(id));
          for (const { id, violations } of audit.status.tokens) if (!violations) unjudged.add(id);
          if (outage === "directory")
            for (const { id, subjectId } of tokens) if (subjectId === "leaver") unjudged.add(id);
          for (const id of first) everSeen.add(id);
          counted = retrying ? [...counted, ...fresh] : fresh;
          expect(audit.status.newViolatingTokens).toBe(before.lastScanTime && counted.length);
          if (retrying && counted.length > fresh.length) seen.retriesKept++;
          if (violating.length > before.violatingTokens + fresh.length) seen.recoveries++;

          const event = eventsFor(before, audit.status, { name: "a", namespace: "n", uid: "u" }).find(
            ({ reason }) => reason === "PolicyViolated",
          );
          if (before.violatingTokens) expect(event !== undefined).toBe(fresh.length > 0);
          if (fresh.length === 0) continue;
          // The Event's command is run just before the Event expires.
          const later = now + HOUR - MINUTE;
          const isListed = changedSince(
            audit,
            later - HOUR * Number(/--since (\d+)h$/.exec(event!.message)![1]),
            later,
          );
          const missed = audit.status.tokens.filter((token) => counted.includes(token.id) && !isListed(token));
          expect([
            event!.message.includes(`${counted.length} ${counted.length === 1 ? "is" : "are"} new`),
            missed,
          ]).toEqual([true, []]);
          seen.events++;
        }
      },
    ),
    { numRuns: 400 },
  );
  vi.useRealTimers();
  for (const [what, count] of Object.entries(seen)) expect(count, what).toBeGreaterThan(100);
});
