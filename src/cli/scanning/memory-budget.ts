import { readFileSync } from "node:fs";
import { totalmem } from "node:os";
import { getHeapStatistics } from "node:v8";
import type { Cloud, CloudToken, User } from "../../audit/cloud.ts";
import type { Retention } from "../../audit/scan/tally.ts";

const MIB = 1024 * 1024;
/** V8's heap limit includes the young generation, which cannot hold a list: at most this, and a tenth of the machine. */
const YOUNG_GENERATION = 192 * MIB;
/** Node's memory outside its heap. In a small container, the kernel kills the process before the heap is full. */
const OUTSIDE_HEAP = 64 * MIB;
/** The program itself, and the pages in flight. */
const FIXED = 24 * MIB;
/** These sizes were measured on Node 24. */
const BYTES = { object: 380, stringHeader: 16, setEntry: 20 };

function usableHeap({ heap, machine, ulimit }: MemoryLimits): number {
  const oldGeneration = Math.max(heap - Math.min(YOUNG_GENERATION, machine / 10), heap / 4);
  return Math.min(oldGeneration, 0.75 * Math.min(machine - OUTSIDE_HEAP, ulimit));
}

/** The bytes that the lists of tokens and users may take. The rest of the heap is needed for sorting and printing. */
export function roomForLists(limits: MemoryLimits): number {
  return Math.max(0.6 * usableHeap(limits) - FIXED, MIB);
}

/** Stops a run that would not fit in memory with a clear error, before V8 ends it with a crash dump. */
export class MemoryBudget {
  readonly #fix: string;
  readonly #limits = memoryLimits();
  /** Audits that share a page also share its strings. */
  readonly #chargedPages = new WeakSet<CloudToken[]>();
  #listBytes = 0;
  /** While a user's tokens are read, the scan holds their ids to recognize a repeated token. */
  #idBytes = 0;

  /** `fix` tells the user how to make the lists shorter. */
  constructor(fix: string) {
    this.#fix = fix;
  }

  /** The cloud for one audit. It charges the budget for that audit's users, and for the tokens that it may retain. */
  watch(cloud: Cloud, { mostSevere, flagged = 0 }: Retention): Cloud {
    // A tally holds up to twice its limit before it trims itself.
    const retained = { left: 2 * (mostSevere + flagged) };
    return {
      ...cloud,
      tokens: (query, signal) => this.#chargeTokens(cloud.tokens(query, signal), retained),
      users: (of, signal) => this.#chargeUsers(cloud.users(of, signal)),
      directoryOf: (id, signal) => this.#chargeUsers(cloud.directoryOf(id, signal)),
    };
  }

  async *#chargeTokens(pages: AsyncIterable<CloudToken[]>, retained: { left: number }): AsyncGenerator<CloudToken[]> {
    let ownIds = 0;
    let ownIdBytes = 0;
    try {
      for await (const page of pages) {
        const shared = this.#chargedPages.has(page);
        this.#chargedPages.add(page);
        for (const { id, subjectId, clientId, clientInstanceInfo } of page) {
          if (retained.left-- > 0) this.#listBytes += sizeOf(id, subjectId, clientId, clientInstanceInfo);
          const bytes = BYTES.setEntry + (shared ? 0 : BYTES.stringHeader + id.length);
          ownIdBytes += bytes;
          this.#idBytes += bytes;
        }
        // A Set that grows needs its old table and a new one of twice the size at the same time.
        this.#check(2 * BYTES.setEntry * (ownIds += page.length));
        yield page;
      }
    } finally {
      this.#idBytes -= ownIdBytes;
    }
  }

  async *#chargeUsers(pages: AsyncIterable<User[]>): AsyncGenerator<User[]> {
    for await (const page of pages) {
      for (const { id, name = "", email = "" } of page) this.#listBytes += sizeOf(id, name, email);
      this.#check();
      yield page;
    }
  }

  #check(headroom = 0): void {
    const room = roomForLists(this.#limits);
    if (this.#listBytes > room) {
      throw new Error(
        `this run would hold more than fits in memory (${Math.round(room / MIB)} MiB for lists); ${this.#fix}`,
      );
    }
    if (this.#listBytes + this.#idBytes + headroom > Math.max(usableHeap(this.#limits) - FIXED, room)) {
      const fix = "narrow the audit with a filter, lower --concurrency or spec.maxTokensInStatus, or allow more memory";
      throw new Error(`the tokens that are being read do not fit in memory; ${fix}`);
    }
  }
}

function sizeOf(...texts: string[]): number {
  return texts.reduce((sum, text) => sum + 2 * text.length, BYTES.object);
}

/** In bytes. */
export interface MemoryLimits {
  /** V8's heap, the part for new objects included. */
  heap: number;
  /** The machine or its container, from which V8 sizes the heap. */
  machine: number;
  /** What a ulimit leaves, or Infinity. */
  ulimit: number;
}

/** `ulimit -d` and `ulimit -v`: each one's line in /proc/self/limits, and the line of its use in /proc/self/status. */
const ULIMITS = [
  [/^Max data size +(\d+)/m, /^VmData:\s+(\d+) kB/m],
  [/^Max address space +(\d+)/m, /^VmSize:\s+(\d+) kB/m],
] as const;

function memoryLimits(): MemoryLimits {
  return {
    heap: getHeapStatistics().heap_size_limit,
    machine: Math.min(totalmem(), process.constrainedMemory() || Infinity),
    ulimit: Math.min(...leftUnderUlimits()),
  };
}

/** A ulimit also counts what V8 has only reserved, which is over 500 MiB at the start. */
function leftUnderUlimits(): number[] {
  try {
    const [limits = "", status = ""] = ["limits", "status"].map((name) => readFileSync(`/proc/self/${name}`, "utf8"));
    const left = ULIMITS.map(
      ([limit, used]) => Number(limit.exec(limits)?.[1]) - 1024 * Number(used.exec(status)?.[1]),
    );
    return left.filter(Number.isFinite);
  } catch {
    // Only Linux has these files.
    return [];
  }
}
