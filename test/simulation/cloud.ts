// A cloud in memory, behind the real rate limiter. Each audit has users of its own: the audit x has x/a, x/b, x/2 and so on.
import { ScanFailure } from "../../src/audit/failure.ts";
import { SECOND } from "../../src/support/time.ts";
import { ScanCalls, RateLimiter } from "../../src/yandex/grpc/rate-limiter.ts";
import { cloudToken } from "../support/scanning.ts";
import { TOKEN_STATES } from "./truth.ts";

const CALL_TIMEOUT = 30 * SECOND;
const PAGE = 1000;

/**
 * `a` and `b` are the states of the first two users, and any further user is like `b`. A state is secure, weak, none, denied,
 * yandexId, suspended or unknown. `api` is up, down, noDirectory or unauthenticated.
 */
const HEALTHY = { a: "secure", b: "secure", api: "up", users: 2, tokens: 1, latency: 20 };

export class SimulatedCloud {
  /** One entry for each scan that has made a call: its target, what it saw, and when it began. */
  scans: any[] = [];
  calls = 0;
  refusedKeys = new Set<string>();
  #targets = new Map<string, any>();

  /** Each change, with its time. */
  #changes: any[] = [];
  #onBroken;

  /** `onBroken` hears of a call that breaks the rate, and of a scan that gets no turn. */
  constructor(onBroken) {
    this.#onBroken = onBroken;
  }

  statesSince(target, time) {
    return this.#changes.filter((change) => change.target === target && change.at >= time).map(({ state }) => state);
  }

  stateOf(target) {
    return this.#targets.get(target) ?? HEALTHY;
  }

  set(target, changes) {
    this.#targets.set(target, { ...this.stateOf(target), ...changes });
    this.#changes.push({ target, state: this.stateOf(target), at: performance.now() });
  }

  scansOf(target) {
    return this.scans.filter((scan) => scan.target === target);
  }

  /** The `openCloud` of one operator process. */
  opener({ qps = 50, ownKey, onCall }) {
    const limiter = new RateLimiter({ concurrency: 16, qps });
    const starts: number[] = [];
    const onStart = (waited) => {
      const now = performance.now();
      if (qps > 0 && starts.push(now) > qps + 2 && starts.shift()! > now - SECOND)
        this.#onBroken(new Error(`more than ${qps + 2} calls started in one second`));
      // The gate admits up to 80 scans, and each has its turn at the rate.
      if (waited > SECOND + (qps && (80 * SECOND) / qps))
        this.#onBroken(new Error(`a scan with no call in flight waited ${waited} ms for its turn`));
    };
    return (key, _onCall, namespace) =>
      this.#session(limiter, new ScanCalls(undefined, namespace), key?.content.toString() ?? ownKey(), onCall, onStart);
  }

  #session(limiter, scanCalls, key, onCall, onStart) {
    let scan;
    let [waiting, inFlight, idleSince] = [0, 0, 0];
    /** A scan sees tokens as they are at each call, and everything else as it was at its first call. */
    const call = async (id, signal) => {
      const [target] = id.split("/");
      if (!scan)
        this.scans.push(
          (scan = {
            target,
            state: this.stateOf(target),
            read: new Set(),
            calls: 0,
            startedAt: Date.now(),
            began: performance.now(),
          }),
        );
      const { latency } = this.stateOf(target);
      const begin = () => {
        const { promise: result, resolve } = Promise.withResolvers();
        const timer = setTimeout(resolve, Math.min(latency, CALL_TIMEOUT));
        onStart(inFlight++ > 0 ? 0 : performance.now() - idleSince);
        result.then(() => --inFlight === 0 && (idleSince = performance.now()));
        this.calls++;
        return { result, cancel: () => clearTimeout(timer) };
      };
      if (waiting++ === 0) idleSince = performance.now();
      await limiter.run(scanCalls, signal, begin);
      waiting--;
      onCall();
      Object.assign(scan, { calls: scan.calls + 1, answeredAt: Date.now() });
      if (this.refusedKeys.has(key) || scan.state.api === "unauthenticated")
        throw new ScanFailure("Unauthenticated", "The key was refused.");
      if (scan.state.api === "down" || latency >= CALL_TIMEOUT) throw new ScanFailure("CloudUnavailable", "Down.");
    };
    const holder = (id) => scan.state[id.endsWith("/a") ? "a" : "b"];
    const present = (id) => this.stateOf(scan.target)[id.endsWith("/a") ? "a" : "b"];
    const idsOf = (target) => Array.from({ length: scan.state.users }, (_, n) => `${target}/${"ab"[n] ?? n}`);
    const entriesOf = (ids) => {
      if (scan.state.api === "noDirectory") throw new ScanFailure("PermissionDenied", "Refused.");
      return ids
        .filter((id) => holder(id) !== "unknown")
        .map((id) => ({
          id,
          kind: holder(id) === "yandexId" ? "yandexId" : "federatedOrLocal",
          suspended: holder(id) === "suspended",
        }));
    };
    return {
      concurrency: 32,
      async *tokens({ subjectId, filter }, signal) {
        await call(subjectId, signal);
        const [atFirst, atPresent] = [holder(subjectId), present(subjectId)];
        const state = [atFirst, atPresent].every((each) => TOKEN_STATES.includes(each)) ? atPresent : atFirst;
        if (state === "denied") throw new ScanFailure("PermissionDenied", "Denied.");
        const count = !filter && ["secure", "weak", "suspended"].includes(state) ? scan.state.tokens : 0;
        const protectionLevel = state === "weak" ? "NO_PROTECTION" : "SECURE_KEY_DPOP";
        for (let from = 0; from === 0 || from < count; from += PAGE) {
          if (from > 0) await call(subjectId, signal);
          yield Array.from({ length: Math.min(PAGE, count - from) }, (_, n) =>
            cloudToken(`${subjectId}/t${from + n}`, { subjectId, protectionLevel }),
          );
        }
        if (!filter) scan.read.add(subjectId);
      },
      async *users({ id }, signal) {
        await call(id, signal);
        yield idsOf(id).flatMap((user) => (["suspended", "unknown"].includes(holder(user)) ? [] : { id: user }));
      },
      async *lookUp(ids, signal) {
        await call(ids[0], signal);
        yield entriesOf(ids);
      },
      async *directoryOf(id, signal) {
        await call(id, signal);
        yield entriesOf(idsOf(id));
      },
    };
  }
}
