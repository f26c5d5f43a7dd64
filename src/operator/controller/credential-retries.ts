import { hash } from "node:crypto";
import { conditionOf } from "../../audit/status/conditions.ts";
import type { AuditState as CacheEntry } from "./controller.ts";

const OWN = "the operator's own";
/** An audit that keeps failing although its credential works for others has another fault, and keeps to its back-off. */
const MAX_EARLY_RETRIES = 2;

/** The audits of one credential form a group in the queue, because the cloud throttles them together. */
export function credentialOf({ ref, audit }: CacheEntry): string {
  if (!audit) return "not read yet";
  const secret = audit.spec.authorizedKeySecretRef;
  return secret ? `${ref.namespace}/${secret.name}/${secret.key ?? ""}` : OWN;
}

interface Attempt {
  /** The version of the operator's own credentials when the scan started. */
  ownVersion?: string;
  /** A digest of the audit's key, which other Secrets may hold too. */
  key?: string;
  earlyRetries: number;
}

/** Finds the failing audits that need not wait for their back-off, because their credential has changed or works again. */
export class CredentialRetries {
  readonly #attempts = new WeakMap<CacheEntry, Attempt>();
  readonly #readOwnVersion: () => string | undefined;
  #ownVersion: string | undefined;

  constructor(readOwnVersion: () => string | undefined) {
    this.#readOwnVersion = readOwnVersion;
    this.#ownVersion = readOwnVersion();
  }

  /** `key` is the content of the audit's own key, if it has one. */
  scanStarted(entry: CacheEntry, key: Buffer | undefined): void {
    const earlyRetries = entry.retry ? (this.#attempts.get(entry)?.earlyRetries ?? 0) : 0;
    this.#attempts.set(entry, { ownVersion: this.#ownVersion, key: key && hash("sha256", key), earlyRetries });
  }

  /** The audits to retry now. Each call reads the operator's own credentials again. */
  due(entries: CacheEntry[], now: number): CacheEntry[] {
    this.#ownVersion = this.#readOwnVersion();
    const waiting = entries.filter(
      ({ retry, run, audit }) =>
        retry && retry.at > now && !run && conditionOf(audit?.status, "Ready")?.status === "False",
    );
    if (waiting.length === 0) return [];
    const lastSuccess = this.#lastSuccesses(entries);
    return waiting.filter((entry) => {
      const attempt = this.#attempts.get(entry) ?? { earlyRetries: 0 };
      this.#attempts.set(entry, attempt);
      if (credentialOf(entry) === OWN && attempt.ownVersion !== this.#ownVersion) {
        attempt.ownVersion = this.#ownVersion;
        return true;
      }
      const reason = conditionOf(entry.audit?.status, "Ready")?.reason;
      const stalledOnIt = reason === "Unauthenticated" || reason === "CredentialsUnavailable";
      const works = this.#namesOf(entry).some((name) => (lastSuccess.get(name) ?? 0) > (entry.retry?.since ?? now));
      return stalledOnIt && works && attempt.earlyRetries++ < MAX_EARLY_RETRIES;
    });
  }

  /** When a scan last succeeded with each credential. */
  #lastSuccesses(entries: CacheEntry[]): Map<string, number> {
    const times = new Map<string, number>();
    for (const entry of entries) {
      const status = entry.audit?.status;
      if (conditionOf(status, "Ready")?.status !== "True" || !this.#attempts.has(entry)) continue;
      const time = Date.parse(status?.lastScanTime ?? "");
      for (const name of this.#namesOf(entry)) times.set(name, Math.max(time, times.get(name) ?? 0));
    }
    return times;
  }

  #namesOf(entry: CacheEntry): string[] {
    return [credentialOf(entry), this.#attempts.get(entry)?.key].filter((name) => name !== undefined);
  }
}
