export type Priority = "urgent" | "routine";

/** One waiting line for each namespace. Within a line, urgent keys go first, and keys of one priority keep their order. */
export class FairLines<K extends { namespace: string }> {
  /** The namespace that was served longest ago comes first. */
  readonly #lines = new Map<string, Record<Priority, Set<K>>>();

  has(key: K): boolean {
    const line = this.#lines.get(key.namespace);
    return line !== undefined && (line.urgent.has(key) || line.routine.has(key));
  }

  /** A key that is already waiting keeps its place, unless it becomes urgent. */
  add(key: K, priority: Priority): void {
    const line = this.#lines.get(key.namespace) ?? { urgent: new Set(), routine: new Set() };
    this.#lines.set(key.namespace, line);
    if (priority === "urgent") line.routine.delete(key);
    if (!line.urgent.has(key)) line[priority].add(key);
  }

  delete(key: K): void {
    const line = this.#lines.get(key.namespace);
    line?.urgent.delete(key);
    line?.routine.delete(key);
    if (line?.urgent.size === 0 && line.routine.size === 0) this.#lines.delete(key.namespace);
  }

  /** The first key of the namespace that holds least. Namespaces that hold the same take turns. */
  next(heldBy: (namespace: string) => number): K | undefined {
    let best: { held: number; key?: K } = { held: Infinity };
    for (const [namespace, { urgent, routine }] of this.#lines) {
      const held = heldBy(namespace);
      if (held < best.held) best = { held, key: (urgent.size > 0 ? urgent : routine).values().next().value };
      if (held === 0) break;
    }
    return best.key;
  }

  /** Removes a key that is being served, which ends its namespace's turn. */
  serve(key: K): void {
    this.delete(key);
    const line = this.#lines.get(key.namespace);
    this.#lines.delete(key.namespace);
    if (line) this.#lines.set(key.namespace, line);
  }
}
