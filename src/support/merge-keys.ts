import { isAlias, isMap, isScalar, isSeq, type Document, type YAMLMap } from "yaml";

const isMergeKey = (key: unknown): boolean => isScalar(key) && key.source === "<<" && key.type === "PLAIN";

/**
 * The offsets of the merge keys under `root` that kubectl reads differently from the YAML standard, which we follow. It
 * lets a merge overwrite a key that stands before it, and lets the second of two merges win over the first.
 */
export function ambiguousMergeKeys(document: Document, root: unknown): number[] {
  const offsets: number[] = [];
  const visited = new Set<unknown>();
  const resolved = (node: unknown): unknown => (isAlias(node) ? node.resolve(document) : node);

  function keysSetBy(value: unknown): unknown[] {
    const node = resolved(value);
    if (isSeq(node)) return node.items.flatMap(keysSetBy);
    if (!isMap(node)) return [];
    return node.items.flatMap(({ key, value }) =>
      isMergeKey(key) ? keysSetBy(value) : isScalar(key) ? [key.value] : [],
    );
  }

  function inspect({ items }: YAMLMap): void {
    const before = new Set<unknown>();
    let hasMerged = false;
    for (const { key, value } of items) {
      if (!isScalar(key)) continue;
      if (!isMergeKey(key)) before.add(key.value);
      else if (hasMerged || keysSetBy(value).some((merged) => before.has(merged))) offsets.push(key.range?.[0] ?? 0);
      hasMerged ||= isMergeKey(key);
    }
  }

  function visit(value: unknown): void {
    const node = resolved(value);
    if (visited.has(node)) return;
    visited.add(node);
    if (isSeq(node)) node.items.forEach(visit);
    if (!isMap(node)) return;
    inspect(node);
    for (const pair of node.items) visit(pair.value);
  }

  visit(root);
  return offsets;
}
