import type { User } from "../cloud.ts";
import { ScanFailure } from "../failure.ts";

const SUSPICIOUS_STREAK = 16;

/**
 * Tells an outage, which must end the scan, from errors of single users, which leave a partial result. After several
 * failures in a row, it reads a user again who was read before, or else the last user of the list.
 */
export class OutageDetector {
  readonly #read: (user: User) => Promise<unknown>;
  #knownGood: User | undefined;
  #streak = 0;

  constructor(users: User[], read: (user: User) => Promise<unknown>) {
    this.#knownGood = users.at(-1);
    this.#read = read;
  }

  succeeded(user: User): void {
    this.#knownGood = user;
    this.#streak = 0;
  }

  /** Throws if the failure is not this user's alone. */
  async failed(failure: ScanFailure): Promise<void> {
    if (failure.endsScan) throw failure;
    if (mayBeGeneral(failure) && ++this.#streak >= SUSPICIOUS_STREAK) await this.check();
  }

  /**
   * Throws if the latest failures are an outage. A scan also calls this at its end, when too few users are left for a
   * streak.
   */
  async check(): Promise<void> {
    if (this.#streak === 0 || !this.#knownGood) return;
    this.#streak = 0;
    await this.#read(this.#knownGood).catch((error: unknown) => {
      if (!(error instanceof ScanFailure) || mayBeGeneral(error)) throw error;
    });
  }
}

function mayBeGeneral({ reason, transient }: ScanFailure): boolean {
  return transient || reason === "InvalidFilter" || reason === "CloudRefused";
}
