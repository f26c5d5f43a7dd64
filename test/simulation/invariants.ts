// What must hold of the operator's processes at every moment, whatever happens. world.ts checks the audits themselves.
import assert from "node:assert/strict";
import { REQUESTED_AT } from "../../src/api/names.ts";
import { ScanGate } from "../../src/operator/controller/scan-gate.ts";
import { SECOND } from "../../src/support/time.ts";
import { condition } from "../support/invariants.ts";

/** These failures need no call to the cloud, so no scan of the cloud stands behind them. */
const WITHOUT_CLOUD = ["InvalidSpec", "InvalidFilter", "TargetNotAllowed", "CredentialsUnavailable"];

const leadersIn = (world) =>
  [...world.processes].filter(({ isKilled, operator }) => !isKilled && operator.snapshot().leading);

export function assertOneLeader(world) {
  const { length } = leadersIn(world).filter(({ election }) => election);
  assert.ok(length <= 1, "two replicas lead at once");
}

/** `age` is how long ago the Lease was last written. */
export function assertLeaseRespected(before, after, age) {
  const [was, is] = [before, after].map((lease) => lease?.spec.holderIdentity);
  assert.ok(!was || !is || was === is || age >= 15 * SECOND, `a Lease was taken ${age} ms after its renewal`);
}

/** A request is answered only by a scan that began after it. `scans` are those that can stand behind this status. */
export function assertAnswerIsLater(audit, requestedAt: number, scans) {
  const isFailure = WITHOUT_CLOUD.includes(condition(audit, "Ready").reason);
  const request = audit.metadata.annotations?.[REQUESTED_AT];
  assert.ok(
    isFailure || scans.some(({ began }) => began >= requestedAt),
    `an earlier scan answered the request ${request}`,
  );
}

/** A process that has been told of a version never takes an older copy for current. */
export function assertNoChangeLost(world) {
  for (const { operator, kube } of leadersIn(world)) {
    for (const { ref, audit, reportedVersion, askedAt, invalidatedAt } of operator.snapshot().audits) {
      const isTrusted = audit && reportedVersion === undefined && askedAt > invalidatedAt;
      const told = kube.deliveredVersions.get(ref.uid) ?? 0;
      assert.ok(!isTrusted || Number(audit.metadata.resourceVersion) >= told, `a change of ${ref.name} was lost`);
    }
  }
}

/** How many scans of each kind one new namespace can start. It leaves the gate as it was. */
function capacityOf(gate) {
  return [{ subjectId: "s" }, { organizationId: "o" }].map((spec) => {
    const refs = Array.from({ length: 50 }, (_, n) => ({ namespace: "probe", name: `${n}`, uid: `probe${n}` }));
    const admitted = refs.findIndex((ref) => !gate.admits(ref, spec, "routine"));
    for (const ref of refs.toReversed()) gate.leave(ref);
    return admitted;
  });
}

const FULL_CAPACITY = capacityOf(new ScanGate(() => {}));

/** While no reconcile runs or waits, the gate is as empty as a new one. */
export function assertGateIsEmptyAtRest(world) {
  const [leader, ...others] = leadersIn(world);
  if (!leader || others.length > 0 || !world.gate || leader.isBusy() || leader.operator.snapshot().queueDepth > 0)
    return;
  assert.deepEqual(capacityOf(world.gate), FULL_CAPACITY, "the gate is not empty although nothing runs");
}
