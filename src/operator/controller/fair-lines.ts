export type Priority = "urgent" | "routine";

/** Several waiting lines. Within a line, urgent items go first, and items of one priority keep their order. */
export class FairLines<T> {
  readonly #lineOf: (item: T) => string;
  /** The line that was served longest ago comes first. */
  readonly #lines = new Map<string, Record<Priority, Set<T>>>();

  constructor(lineOf: (item: T) => string) {
    this.#lineOf = lineOf;
  }

  has(item: T): boolean {
    const line = this.#lines.get(this.#lineOf(item));
    return line !== undefined && (line.urgent.has(item) || line.routine.has(item));
  }

  /** An item that is already waiting keeps its place, unless it becomes urgent. */
  add(item: T, priority: Priority): void {
    const line = this.#lines.get(this.#lineOf(item)) ?? { urgent: new Set(), routine: new Set() };
    this.#lines.set(this.#lineOf(item), line);
    if (priority === "urgent") line.routine.delete(item);
    if (!line.urgent.has(item)) line[priority].add(item);
  }

  delete(item: T): void {
    const line = this.#lines.get(this.#lineOf(item));
    line?.urgent.delete(item);
    line?.routine.delete(item);
    if (line?.urgent.size === 0 && line.routine.size === 0) this.#lines.delete(this.#lineOf(item));
  }

  /**
   * Looks at the first item of each line, and returns the one with the lowest load. Lines with the same load take
   * turns.
   */
  next(loadOf: (item: T) => number = () => 0): T | undefined {
    let best: { load: number; item?: T } = { load: Infinity };
    for (const { urgent, routine } of this.#lines.values()) {
      const [item] = urgent.size > 0 ? urgent : routine;
      const load = item === undefined ? Infinity : loadOf(item);
      if (load < best.load) best = { load, item };
      if (load === 0) break;
    }
    return best.item;
  }

  /** Removes an item that is being served, which ends its line's turn. */
  serve(item: T): void {
    this.delete(item);
    const name = this.#lineOf(item);
    const line = this.#lines.get(name);
    this.#lines.delete(name);
    if (line) this.#lines.set(name, line);
  }
}
