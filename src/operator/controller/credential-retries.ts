import { hash } from "node:crypto";
import type { ScanFailure } from "../../audit/failure.ts";
import type { AuditKey } from "../reconcile/audit-secret.ts";
import type { AuditRef } from "./cached-audit.ts";

const OWN = "the operator's own, version ";
/**
 * An audit gets only a few early retries. If it still fails while its credential works for other audits, the credential
 * is not the cause, and the audit follows its usual back-off.
 */
const MAX_EARLY_RETRIES = 2;

/** Queues the failing audits of a credential as soon as that credential changes, or works for another audit. */
export class CredentialRetries {
  readonly #readOwnVersion: () => string | undefined;
  readonly #retry: (ref: AuditRef) => void;
  /** The audits whose last scan failed, each with the names of the credential that it used. */
  readonly #failing = new Map<AuditRef, { names: string[]; isRefused: boolean; earlyRetries: number }>();
  #own = OWN;

  constructor(readOwnVersion: () => string | undefined, retry: (ref: AuditRef) => void) {
    this.#readOwnVersion = readOwnVersion;
    this.#retry = retry;
    this.checkOwnFile();
  }

  /**
   * A key from a Secret is known by two names. One is the Secret's entry, which shows when the key is replaced. The
   * other is the key's digest, which shows when the same key works from another Secret.
   */
  namesOf(key: AuditKey | undefined): string[] {
    return key ? [key.name, hash("sha256", key.content)] : [this.#own];
  }

  scanEnded(ref: AuditRef, names: string[], failure: ScanFailure | undefined): void {
    if (failure) {
      const isRefused = failure.reason === "Unauthenticated" || failure.reason === "CredentialsUnavailable";
      this.#failing.set(ref, { names, isRefused, earlyRetries: this.#failing.get(ref)?.earlyRetries ?? 0 });
      return;
    }
    this.forget(ref);
    for (const [other, failing] of this.#failing) {
      if (!failing.isRefused || !failing.names.some((name) => names.includes(name))) continue;
      failing.isRefused = false;
      if (failing.earlyRetries++ < MAX_EARLY_RETRIES) this.#retry(other);
    }
  }

  /** Reads the file with the operator's own credentials again, and retries the audits that failed with an older version. */
  checkOwnFile(): void {
    this.#own = OWN + (this.#readOwnVersion() ?? "");
    for (const [ref, { names }] of this.#failing) {
      if (!names.some((name) => name.startsWith(OWN) && name !== this.#own)) continue;
      this.forget(ref);
      this.#retry(ref);
    }
  }

  forget(ref: AuditRef): void {
    this.#failing.delete(ref);
  }
}
