// The real operator, from leader election to the status write, on a virtual clock. Only its two clients are replaced.
import assert from "node:assert/strict";
import { hash } from "node:crypto";
import { setMaxListeners } from "node:events";
import { isDeepStrictEqual } from "node:util";
import { vi } from "vitest";
import { ALLOWED_TARGETS, AUDITS, REQUESTED_AT } from "../../src/api/names.ts";
import { withParsedSpec } from "../../src/audit/spec/parse.ts";
import { verdictOf } from "../../src/audit/status/verdict.ts";
import { ScanGate } from "../../src/operator/controller/scan-gate.ts";
import { Liveness } from "../../src/operator/monitoring/probes.ts";
import { Operator } from "../../src/operator/operator.ts";
import { MINUTE, SECOND } from "../../src/support/time.ts";
import { checked, condition, conditionsOf } from "../support/invariants.ts";
import { NOW } from "../support/scanning.ts";
import { ApiServer } from "./api-server.ts";
import { SimulatedCloud } from "./cloud.ts";
import {
  assertAnswerIsLater,
  assertGateIsEmptyAtRest,
  assertLeaseRespected,
  assertNoChangeLost,
  assertOneLeader,
} from "./invariants.ts";
import { connect } from "./network.ts";
import { faultSince, usersOf } from "./truth.ts";

export const POLICY = { minProtectionLevel: "SECURE_KEY_DPOP" };
export const isStatusWrite = ({ verb }) => verb.endsWith("Status");

/** Runs `story` in a new world. The seed decides every random number, the operator's own jitter included. */
export async function simulate(story, seed = 1) {
  const { random } = Math;
  let draws = 0;
  Math.random = () => hash("md5", `${seed}/${draws++}`, "buffer").readUInt32BE() / 2 ** 32;
  vi.useFakeTimers({ now: NOW });
  setMaxListeners(0);
  const world = new World();
  const { admits } = ScanGate.prototype;
  ScanGate.prototype.admits = function (...args) {
    world.gate = this;
    return admits.apply(this, args);
  };
  try {
    await story(world);
    world.assertSafe();
  } finally {
    vi.clearAllTimers();
    vi.useRealTimers();
    Math.random = random;
    ScanGate.prototype.admits = admits;
  }
}

/** An audit is named as NAMESPACE/NAME, and its name is also its target in the cloud. */
const placeOf = (path) => ({ plural: AUDITS.plural, namespace: path.split("/")[0], name: path.split("/")[1] });

const GRANTS = { plural: "configmaps", namespace: "own", name: ALLOWED_TARGETS };

class World {
  server = new ApiServer();
  cloud = new SimulatedCloud((error) => (this.#broken ??= error));
  /** Sees each request to the API server, and may return a fault. network.ts lists them. */
  rule: any;
  /** Each request to the API server that is not about the Lease. */
  requests: any[] = [];
  logs: any[] = [];
  ownKey = "own";
  processes = new Set<any>();
  /** The scan gate of the current term of leadership, once it has been asked. */
  gate: any;
  #leaseWrittenAt = 0;
  /** When each value of the annotation requestedAt was set. */
  #requestTimes = new Map<string, number>();
  /** A check that failed inside the server. Thrown there, the operator would take it for a failed request. */
  #broken: unknown;
  /** When the latest status writes of each audit were sent. */
  #writeTimes = new Map<string, number[]>();

  /** When each namespace that has lost its grant last had it. */
  #grantedUntil = new Map<string, number>();

  constructor() {
    this.server.create(GRANTS, { metadata: { name: GRANTS.name }, data: { _default: "*" } });
    this.server.onChange = (plural, before, after) =>
      this.#noteFailureOf(() => {
        if (plural === AUDITS.plural && after) this.#checkChange(before, after);
        if (plural !== "leases") return;
        assertLeaseRespected(before, after, performance.now() - this.#leaseWrittenAt);
        this.#leaseWrittenAt = performance.now();
      });
  }

  /** Starts an operator process. */
  start({ election = true, qps = 50 } = {}) {
    const stop = new AbortController();
    const kube = connect(this.server, (request) => {
      if (process.isKilled) return { code: 0 };
      const { verb, plural, namespace, name, limit, _continue } = request;
      const entry = { verb, plural, namespace, name, limit, isLaterPage: !!_continue, at: performance.now() };
      if (plural !== "leases") this.requests.push(entry);
      if (isStatusWrite(request))
        this.#writeTimes.set(name, [...(this.#writeTimes.get(name) ?? []).slice(-8), Date.now()]);
      const fault = process.rule?.(request) || this.rule?.(request);
      Object.assign(entry, { isRefused: fault?.code !== undefined });
      return fault;
    });
    const note = (facts, message = facts) => {
      if (process.isKilled) return;
      this.logs.push({ ...facts, message });
      if (message !== "leading") return;
      this.gate = undefined;
      kube.deliveredVersions.clear();
      setTimeout(() => this.#noteFailureOf(() => assertOneLeader(this)));
    };
    const log = { child: () => log, debug() {}, info: note, warn: note, error: note };
    const liveness = new Liveness(30 * SECOND);
    const openCloud = this.cloud.opener({ qps, ownKey: () => this.ownKey, onCall: () => liveness.markWork() });
    const services: any = {
      kube,
      ownNamespace: "own",
      log,
      metrics: { scanned() {}, errored() {}, checkedCrds() {} },
      openCloud: (key, onCall, namespace) => {
        const withdrawnFor = performance.now() - (this.#grantedUntil.get(namespace) ?? -Infinity);
        if (!this.isGranted(namespace) && withdrawnFor > 15 * SECOND)
          this.#broken ??= new Error(`a scan in ${namespace} started ${withdrawnFor} ms after its grant was withdrawn`);
        return openCloud(key, onCall, namespace);
      },
      ownCredentialsVersion: () => this.ownKey,
    };
    const scope = { namespaces: [], workers: 16 };
    const operator = new Operator(services, { scope, leaseNamespace: election ? "own" : undefined, liveness });
    const process = {
      kube,
      operator,
      election,
      isKilled: false,
      /** As the world's rule, for this process alone. */
      rule: undefined as any,
      /** The operator tells its liveness check whether any reconcile is running. */
      isBusy() {
        const check = vi.spyOn(liveness, "whyUnhealthy");
        operator.whyUnhealthy();
        const [[isBusy]] = check.mock.calls;
        check.mockRestore();
        return isBusy;
      },
      /** As SIGTERM does. */
      stop: () => stop.abort(),
      kill() {
        process.isKilled = true;
        stop.abort();
      },
    };
    this.processes.add(process);
    operator
      .run(stop.signal)
      .catch((error) => (this.#broken ??= error))
      .finally(() => this.processes.delete(process));
    return process;
  }

  isGranted = (namespace) => namespace === "own" || (this.server.get(GRANTS).data[namespace] ?? "*") === "*";

  /** Runs something that may withdraw grants. */
  changingGrants(change) {
    for (const namespace of ["red", "green", "blue", "team"])
      if (this.isGranted(namespace)) this.#grantedUntil.set(namespace, performance.now());
    change();
  }

  setGrant = (namespace, isGranted) =>
    this.changingGrants(() => this.server.patch(GRANTS, { data: { [namespace]: isGranted ? null : "group/other" } }));

  cutWatches() {
    for (const { kube } of this.processes) kube.cutWatches();
  }

  create(path, spec = {}) {
    const { name } = placeOf(path);
    const target = "organizationId" in spec ? {} : { subjectId: `${name}/a` };
    return this.server.create(placeOf(path), { metadata: { name }, spec: { ...target, policy: POLICY, ...spec } });
  }

  edit = (path, spec) => this.server.patch(placeOf(path), { spec });
  label = (path, labels) => this.server.patch(placeOf(path), { metadata: { labels } });
  request = (path, value) => {
    this.#requestTimes.set(`${placeOf(path).name} ${value}`, performance.now());
    return this.server.patch(placeOf(path), { metadata: { annotations: { [REQUESTED_AT]: value } } });
  };
  delete = (path) => this.server.delete(placeOf(path));
  get = (path) => this.server.find(placeOf(path));
  conditions = (path) => conditionsOf(this.get(path));
  message = (path, type) => condition(this.get(path), type)?.message;
  audits = () => this.server.all(AUDITS.plural);
  events = (reason) => this.server.all("events").filter((event) => event.reason === reason);
  jumpClock = (by) => vi.setSystemTime(Date.now() + by);

  /** When each whole list of the audits began. A read with limit=1 is not one. */
  lists(requests = this.requests) {
    return requests
      .filter(
        ({ verb, plural, limit, isLaterPage }) =>
          verb === "list" && plural === AUDITS.plural && limit > 1 && !isLaterPage,
      )
      .map(({ at }) => at);
  }

  isClean(audit) {
    return verdictOf(withParsedSpec(audit), Date.now()) === "compliant";
  }

  async pass(time) {
    await vi.advanceTimersByTimeAsync(time);
    this.assertSafe();
  }

  /** Lets time pass until `isMet`, and fails if that takes longer than `within`. */
  async until(what, within, isMet) {
    const step = Math.min(SECOND, within / 10);
    for (const end = performance.now() + within; !isMet(); await vi.advanceTimersByTimeAsync(step)) {
      if (this.#broken) throw this.#broken;
      assert.ok(
        performance.now() < end,
        `not within ${within / SECOND} s: ${typeof what === "string" ? what : what()}`,
      );
    }
    this.assertSafe();
  }

  /** Waits for a finished attempt at the current spec. */
  settled(path, within = 5 * SECOND) {
    return this.until(
      () => `${path} is scanned. It has: ${this.conditions(path)}`,
      within,
      () => this.get(path).status.observedGeneration === this.get(path).metadata.generation,
    );
  }

  assertSafe() {
    if (this.#broken) throw this.#broken;
    for (const audit of this.audits()) this.#checkVerdict(audit);
    for (const check of [assertOneLeader, assertNoChangeLost, assertGateIsEmptyAtRest]) check(this);
  }

  #noteFailureOf(check) {
    try {
      check();
    } catch (error) {
      this.#broken ??= error;
    }
  }

  /** The scans that began at the audit's lastScanTime. There can be two if the clock has gone back. */
  #scansBehind({ metadata: { name }, status }) {
    const began = Date.parse(status.lastScanTime);
    const scans = this.cloud.scans.filter(({ target, startedAt }) => target === name && startedAt === began);
    assert.ok(scans.length > 0, `${name} is not as old as it says: no scan began at ${status.lastScanTime}`);
    return scans;
  }

  #checkChange(before, after) {
    const { metadata, status } = after;
    // A write may be tried several times, and take long to arrive.
    const isVerdictNew =
      status.verdict !== before?.status.verdict || status.lastScanTime !== before?.status.lastScanTime;
    checked(after, isVerdictNew ? (this.#writeTimes.get(metadata.name) ?? []) : []);
    // A backup tool copies another object's result, which the verdict must then not trust.
    if (
      status.lastScanTime !== before?.status.lastScanTime &&
      status.auditUid === metadata.uid &&
      status.lastScanTime
    ) {
      this.#scansBehind(after);
      assert.equal(status.observedGeneration, metadata.generation, `${metadata.name} got a result of another spec`);
    }
    const requestedAt = this.#requestTimes.get(`${metadata.name} ${status.lastHandledRequestAt}`);
    const isOperators = before?.status.observedGeneration !== -1 || status.auditUid === metadata.uid;
    if (
      requestedAt !== undefined &&
      isOperators &&
      status.lastHandledRequestAt !== before.status.lastHandledRequestAt
    ) {
      const hasResult = condition(after, "Ready").status === "True";
      assertAnswerIsLater(after, requestedAt, hasResult ? this.#scansBehind(after) : this.cloud.scansOf(metadata.name));
    }
    this.#checkVerdict(after);
  }

  /** Safety: a clean verdict is recent, and is true of each user at some time since lastScanTime, for the current spec. */
  #checkVerdict(audit) {
    if (!this.isClean(audit)) return;
    const { spec, metadata } = audit;
    const age = Date.now() - Date.parse(audit.status.lastScanTime);
    const found = this.#scansBehind(audit).map(({ state, read, began }) => ({
      audit: metadata.name,
      fault: faultSince(spec, state, this.cloud.statesSince(metadata.name, began), Date.now()),
      unread: usersOf(spec, state).filter((id) => !read.has(id)),
      isRecent: age >= -10 * MINUTE && age <= 2 * withParsedSpec(audit).parsed.interval + 10 * MINUTE,
    }));
    const safe = { audit: metadata.name, fault: undefined, unread: [], isRecent: true };
    if (!found.some((each) => isDeepStrictEqual(each, safe))) assert.deepEqual(found, [safe]);
  }
}
