import { getHeapStatistics } from "node:v8";
import type { Cloud, CloudToken, User } from "../audit/cloud.ts";
import type { Keep } from "../audit/scan/tally.ts";
import { memoryLimit } from "./memory-limit.ts";

const MIB = 1024 * 1024;
/** V8's limit includes up to this much for new objects, which cannot hold a list. */
const YOUNG_GENERATION = 192 * MIB;
/** The program itself, and the pages on their way. */
const FIXED = 24 * MIB;
/** A finding or a user without its text, measured on Node 24. */
const OBJECT_BYTES = 280;

/** Stops a run that would hold more than fits, while that can still be said in a sentence and not in V8's dump. */
export class MemoryBudget {
  readonly #mend: string;
  readonly #size: number;
  #used = 0;

  constructor(mend: string) {
    const limit = getHeapStatistics().heap_size_limit;
    const machine = memoryLimit();
    // The rest is for the collector, for sorting and for printing.
    this.#size = Math.max(0.6 * Math.min(Math.max(limit - YOUNG_GENERATION, limit / 4), 0.75 * machine) - FIXED, MIB);
    this.#mend = mend;
  }

  /** The cloud for one audit, charging for as many tokens as that audit may hold, and for its users. */
  watch(cloud: Cloud, { worst, flagged = 0 }: Keep): Cloud {
    // A tally holds up to twice its share between two trimmings.
    let room = 2 * (worst + flagged);
    const ofTokens = (page: CloudToken[]): number => {
      let bytes = 0;
      for (const [index, token] of page.entries()) {
        if (room-- <= 0) break;
        const before = page[index - 1];
        const text = (field: "subjectId" | "clientId" | "clientInstanceInfo"): number =>
          token[field] === before?.[field] ? 0 : token[field].length;
        bytes +=
          OBJECT_BYTES + 2 * (token.id.length + text("subjectId") + text("clientId") + text("clientInstanceInfo"));
      }
      return bytes;
    };
    const ofUsers = (page: User[]): number =>
      page.reduce((sum, { id, name = "" }) => sum + OBJECT_BYTES + 2 * (id.length + name.length), 0);
    return {
      ...cloud,
      tokens: (query, signal) => this.#charge(cloud.tokens(query, signal), ofTokens),
      users: (of, signal) => this.#charge(cloud.users(of, signal), ofUsers),
      directoryOf: (id, signal) => this.#charge(cloud.directoryOf(id, signal), ofUsers),
    };
  }

  async *#charge<T>(pages: AsyncIterable<T[]>, cost: (page: T[]) => number): AsyncGenerator<T[]> {
    for await (const page of pages) {
      if ((this.#used += cost(page)) > this.#size) {
        throw new Error(
          `this run would hold more than fits in memory (${Math.round(this.#size / MIB)} MiB for lists); ${this.#mend}`,
        );
      }
      yield page;
    }
  }
}
