import * as fc from "fast-check";
import { expect, test } from "vitest";
import { ScanFailure } from "../../src/audit/failure.ts";
import { runAudit } from "../../src/audit/run.ts";
import { SharedCloud } from "../../src/audit/shared-cloud.ts";
import { after, auditOf, cloudToken, NOW } from "../support/scanning.ts";

const USERS = [..."abcdefg"];
const GROUPS = { all: USERS, odd: [..."gfca"], even: [..."bdf"] };
const signal = AbortSignal.any([]);

/** Two pages for each user, which arrive in the scheduler's order. */
function cloudOf(faults, calls: string[], wait = async () => {}) {
  const entries = (ids) => ids.map((id) => ({ id, kind: "federatedOrLocal", suspended: id === "c" }));
  return {
    concurrency: 2,
    async *tokens({ subjectId, filter, fresh }) {
      if (!fresh) calls.push(`tokens ${subjectId} ${filter}`);
      for (const protectionLevel of ["NO_PROTECTION", "SECURE_KEY_DPOP"]) {
        await wait();
        yield [cloudToken(subjectId + protectionLevel + filter, { subjectId, protectionLevel })];
        if (faults[subjectId]) throw new ScanFailure(faults[subjectId], "Failed.");
      }
    },
    async *users({ kind, id }) {
      calls.push(`members ${kind} ${id}`);
      await wait();
      if (!GROUPS[id]) throw new ScanFailure("NotFound", "No such group.");
      yield GROUPS[id].map((id) => ({ id }));
    },
    async *lookUp(ids) {
      calls.push(...ids.map((id) => `entry ${id}`));
      yield entries(ids);
    },
    async *directoryOf(id) {
      calls.push(`directory ${id}`);
      yield entries(GROUPS[id]);
    },
  } as any;
}

const specs = fc
  .tuple(
    fc.oneof(
      fc.record({ subjectId: fc.constantFrom(...USERS) }),
      fc.record({
        groupId: fc.constantFrom("all", "odd", "even", "typo"),
        excludeSubjects: fc.subarray(USERS, { maxLength: 2 }),
      }),
      fc.constant({ organizationId: "all" }),
    ),
    fc.constantFrom(undefined, undefined, "client_id=cli", "?"),
    fc.constantFrom(undefined, { minProtectionLevel: "SECURE_KEY_DPOP" }, { forbidSuspendedHolders: true }),
  )
  .map(([target, filter, policy]) => auditOf({ ...target, filter, policy }));
const faults = fc.dictionary(fc.constantFrom(...USERS), fc.constantFrom("PermissionDenied", "Unauthenticated"), {
  maxKeys: 2,
});

async function statusOf(audit, cloud) {
  const outcome = await runAudit(audit.parsed, {
    openCloud: () => cloud,
    keep: { mostSevere: 99 },
    clock: () => NOW,
    signal,
  }).finally(cloud.leave);
  return after(audit, { ...outcome, limits: { tokens: 99, bytes: Infinity } }).status;
}

test("audits that share a cloud all end, each as it would alone, and no question is asked twice", () =>
  fc.assert(
    fc.asyncProperty(
      fc.array(specs, { minLength: 1, maxLength: 5 }),
      faults,
      fc.scheduler(),
      async (audits, faults, scheduler) => {
        const calls: string[] = [];
        const shared = new SharedCloud(
          cloudOf(faults, calls, () => scheduler.schedule(Promise.resolve())),
          audits.length,
          signal,
        );
        const together = await scheduler.waitFor(Promise.all(audits.map((audit) => statusOf(audit, shared.join()))));
        expect(together).toEqual(await Promise.all(audits.map((audit) => statusOf(audit, cloudOf(faults, [])))));
        expect(calls).toEqual([...new Set(calls)]);
      },
    ),
    { numRuns: 400 },
  ));
