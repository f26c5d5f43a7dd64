import { crc32 } from "node:zlib";

/** With more tokens than this, the lowest fingerprints serve as a sample. */
const KEPT = 2000;
const WORD = 4;

type TokenIds = { id: string; subjectId: string };

export function keyOfToken({ id, subjectId }: TokenIds): string {
  return `${subjectId}/${id}`;
}

function fingerprintOf(token: TokenIds): number {
  return crc32(keyOfToken(token));
}

/**
 * Records which tokens violate, in at most 11 KB. The status may list none of them, and a count alone would hide a new
 * violation that replaces an old one.
 */
export class Fingerprints {
  /** The sum of all fingerprints, which shows a change even outside the sample. */
  #sum = 0;
  readonly #lowest: number[] = [];
  /** Once the sample is full, its highest member. */
  #cutoff = Infinity;

  static decode(text = ""): Fingerprints {
    const bytes = Buffer.from(text, "base64");
    const result = new Fingerprints();
    if (bytes.length >= WORD) result.#sum = bytes.readUInt32BE(0);
    for (let at = WORD; at + WORD <= bytes.length; at += WORD) result.#lowest.push(bytes.readUInt32BE(at));
    result.#trim();
    return result;
  }

  add(token: TokenIds): void {
    const fingerprint = fingerprintOf(token);
    this.#sum = (this.#sum + fingerprint) >>> 0;
    this.#hold(fingerprint);
  }

  merge(other: Fingerprints): void {
    this.#sum = (this.#sum + other.#sum) >>> 0;
    for (const fingerprint of other.#lowest) this.#hold(fingerprint);
  }

  /** Undefined for no token. */
  encode(): string | undefined {
    this.#trim();
    if (this.#lowest.length === 0) return undefined;
    const bytes = Buffer.alloc(WORD * (1 + this.#lowest.length));
    for (const [index, word] of [this.#sum, ...this.#lowest].entries()) bytes.writeUInt32BE(word, index * WORD);
    return bytes.toString("base64");
  }

  /** Whether a decoded record has this token. Undefined for a token outside the sample. */
  has(token: TokenIds): boolean | undefined {
    const fingerprint = fingerprintOf(token);
    return fingerprint > this.#cutoff ? undefined : this.#lowest.includes(fingerprint);
  }

  #hold(fingerprint: number): void {
    if (fingerprint < this.#cutoff && this.#lowest.push(fingerprint) >= 2 * KEPT) this.#trim();
  }

  #trim(): void {
    this.#lowest.sort((a, b) => a - b).splice(KEPT);
    this.#cutoff = this.#lowest[KEPT - 1] ?? Infinity;
  }
}

export const MAX_TIMES = 1000;
const TIME_BYTES = 6;

/** A time for each of some keys, stored by the keys' fingerprints. A thousand take 13 KB. */
export class TimesByKey {
  readonly #times = new Map<number, number>();

  static decode(text = ""): TimesByKey {
    const bytes = Buffer.from(text, "base64");
    const result = new TimesByKey();
    for (let at = 0; at + WORD + TIME_BYTES <= bytes.length; at += WORD + TIME_BYTES) {
      result.#times.set(bytes.readUInt32BE(at), bytes.readUIntBE(at + WORD, TIME_BYTES));
    }
    return result;
  }

  get(key: string): number | undefined {
    return this.#times.size === 0 ? undefined : this.#times.get(crc32(key));
  }

  set(key: string, time: number): void {
    this.#times.set(crc32(key), time);
  }

  latestFirst(): number[] {
    return [...this.#times.values()].sort((a, b) => b - a);
  }

  /** Keeps the latest times from `since` on, as many as fit. Undefined if none is left. */
  encode(since = 0): string | undefined {
    const entries = [...this.#times].filter(([, time]) => time >= since).sort((a, b) => b[1] - a[1] || a[0] - b[0]);
    const records = entries.slice(0, MAX_TIMES).map(([fingerprint, time]) => {
      const record = Buffer.alloc(WORD + TIME_BYTES);
      record.writeUIntBE(time, record.writeUInt32BE(fingerprint), TIME_BYTES);
      return record;
    });
    return Buffer.concat(records).toString("base64") || undefined;
  }
}
