import { monitorEventLoopDelay } from "node:perf_hooks";
import { collectDefaultMetrics, Counter, Gauge, Histogram, Registry } from "prom-client";
import { REMEDIATION } from "../../api/names.ts";
import { RELEASE } from "../../api/release.ts";
import { SECOND } from "../../support/time.ts";
import { auditMetrics, type Observed } from "./audit-metrics.ts";

/** The process at the moment of a scrape. A standby holds no audits, so replicas never count one twice. */
export interface Snapshot {
  lease: string;
  leading: boolean;
  ready: boolean;
  queueDepth: number;
  audits: Observed[];
}

/** In milliseconds. */
const LAG_SAMPLING = 1000;
const KUBE_METHODS = ["GET", "POST", "PUT", "PATCH", "DELETE"];
const KUBE_CODES = [0, 200, 201, 400, 401, 403, 404, 409, 410, 413, 422, 429, 500, 503, 504];

export class Metrics {
  readonly #registry = new Registry();
  readonly #scans = new Counter(this.#metric("scans_total", "Finished scans, by the Ready reason.", "reason"));
  readonly #failures = new Counter(this.#metric("reconcile_errors_total", "Runs that could not write their status."));
  readonly #cloud = new Counter(this.#metric("cloud_calls_total", "gRPC calls to the cloud.", "method", "code"));
  readonly #kube = new Counter(
    this.#metric("kube_requests_total", "Requests to the API server; code 0 is no answer.", "method", "code"),
  );
  readonly #leader = new Gauge(this.#metric("leader", "1 on the replica that scans.", "lease"));
  readonly #ready = new Gauge(
    this.#metric("operator_ready", "1 if this replica follows the audits, or could as the leader.", "lease"),
  );
  readonly #queue = new Gauge(this.#metric("queue_depth", "Audits waiting for a worker, or for room to scan."));
  readonly #outdatedCrds = new Gauge(
    this.#metric("outdated_crds", "CRDs that lack fields of this version, as the leader sees them."),
  );
  readonly #duration = new Histogram({
    ...this.#metric("scan_duration_seconds", "Time from the start of a scan to its outcome."),
    buckets: [0.05, 0.25, 1, 5, 15, 60, 300, 900],
  });

  /** `cloudCalls` has each method of the cloud with each code that it may answer. */
  constructor(cloudCalls: { method: string; code: string }[] = []) {
    new Gauge(this.#metric("build_info", "Always 1, with the operator's version.", "version")).set(
      { version: RELEASE },
      1,
    );
    // At its default of 10 ms, the event loop monitor is most of what an idle operator does.
    collectDefaultMetrics({ register: this.#registry, eventLoopMonitoringPrecision: LAG_SAMPLING });
    this.#correctEventLoopLag();
    // rate() misses the first increase of a series that starts above zero.
    for (const reason of ["Scanned", "PartialScan", "NothingChecked", "RuleNotChecked", ...Object.keys(REMEDIATION)])
      this.#scans.inc({ reason }, 0);
    for (const labels of cloudCalls) this.#cloud.inc(labels, 0);
    for (const method of KUBE_METHODS) for (const code of KUBE_CODES) this.#kube.inc({ method, code }, 0);
  }

  get contentType(): string {
    return this.#registry.contentType;
  }

  scanned(reason: string, seconds: number): void {
    this.#scans.inc({ reason });
    this.#duration.observe(seconds);
  }

  checkedCrds(outdated: number): void {
    this.#outdatedCrds.set(outdated);
  }

  errored(): void {
    this.#failures.inc();
  }

  calledCloud(method: string, code: string): void {
    this.#cloud.inc({ method, code });
  }

  calledKube(method: string, code: number): void {
    this.#kube.inc({ method, code });
  }

  async *scrape({ lease, leading, ready, queueDepth, audits }: Snapshot): AsyncGenerator<string> {
    this.#leader.set({ lease }, Number(leading));
    this.#ready.set({ lease }, Number(ready));
    this.#queue.set(queueDepth);
    yield await this.#registry.metrics();
    yield* auditMetrics(audits);
  }

  /** Library shortfall: prom-client reports the time between two samples as the lag, sampling interval included. */
  #correctEventLoopLag(): void {
    const delays = monitorEventLoopDelay({ resolution: LAG_SAMPLING });
    delays.enable();
    const statistics = {
      min: () => delays.min,
      max: () => delays.max,
      mean: () => delays.mean,
      p50: () => delays.percentile(50),
      p90: () => delays.percentile(90),
      p99: () => delays.percentile(99),
    };
    for (const [statistic, nanoseconds] of Object.entries(statistics)) {
      const name = `nodejs_eventloop_lag_${statistic}_seconds`;
      this.#registry.removeSingleMetric(name);
      new Gauge({
        name,
        help: `The ${statistic} of the event loop's lag since the last scrape.`,
        registers: [this.#registry],
        collect() {
          this.set(delays.count === 0 ? 0 : Math.max(0, nanoseconds() / 1e6 - LAG_SAMPLING) / SECOND);
          // The registry collects these in order, so this is the last one to read the samples.
          if (statistic === "p99") delays.reset();
        },
      });
    }
  }

  #metric(
    name: string,
    help: string,
    ...labelNames: string[]
  ): { name: string; help: string; labelNames: string[]; registers: Registry[] } {
    return { name: `token_audit_${name}`, help, labelNames, registers: [this.#registry] };
  }
}
