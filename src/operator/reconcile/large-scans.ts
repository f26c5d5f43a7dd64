import { LIMITS } from "../../api/names.ts";
import type { Cloud } from "../../audit/cloud.ts";
import type { Retention } from "../../audit/scan/tally.ts";
import { abortable } from "../../support/time.ts";

/** A scan is large once it has read more users and tokens than this. */
const SMALL = 1000;
/** A slot stands for about 5 MiB: the users of an organization, and the tokens for a status and a Report. */
const SLOTS = 24;
/** A scan that keeps tokens for RefreshToken objects takes this many. */
const SLOTS_WITH_OBJECTS = 4;

/** One scan's share of the memory. */
export interface ScanMemory {
  /** The same cloud, except that its lists pause once the scan is large, until there is room for it. */
  watch(cloud: Cloud): Cloud;
  release(): void;
}

interface Claim {
  slots: number;
  admit: () => void;
}

/** Bounds what the running scans keep in memory together. Large scans take turns, and a small one never waits. */
export class LargeScans {
  /** In order of arrival. The first ones, as many as fit, are admitted. */
  readonly #claims = new Set<Claim>();

  join({ mostSevere }: Retention, signal: AbortSignal): ScanMemory {
    const { promise: admitted, resolve: admit } = Promise.withResolvers<void>();
    const claim = { slots: mostSevere > LIMITS.tokensInStatus ? SLOTS_WITH_OBJECTS : 1, admit };
    let items = 0;
    const count = async (length: number): Promise<void> => {
      const wasSmall = items <= SMALL;
      if ((items += length) <= SMALL) return;
      if (wasSmall) {
        this.#claims.add(claim);
        this.#admit();
      }
      await abortable(admitted, signal);
    };
    async function* counted<T>(pages: AsyncIterable<T[]>): AsyncGenerator<T[]> {
      for await (const page of pages) {
        await count(page.length);
        yield page;
      }
    }
    return {
      watch: (cloud) => ({
        ...cloud,
        tokens: (query, signal) => counted(cloud.tokens(query, signal)),
        users: (of, signal) => counted(cloud.users(of, signal)),
        directoryOf: (id, signal) => counted(cloud.directoryOf(id, signal)),
      }),
      release: () => {
        // A reader that outlives its failed scan must not claim room that nobody would release.
        items = Infinity;
        admit();
        if (this.#claims.delete(claim)) this.#admit();
      },
    };
  }

  #admit(): void {
    let used = 0;
    for (const { slots, admit } of this.#claims) {
      if ((used += slots) > SLOTS) return;
      admit();
    }
  }
}
