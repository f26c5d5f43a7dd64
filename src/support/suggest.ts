import leven from "leven";

/** The word among `known` that `typed` most likely meant, if any is close. */
export function suggest(typed: string, known: readonly string[]): string | undefined {
  const plain = (word: string): string => word.slice(0, 64).toLowerCase().replace(/[-_ ]/g, "");
  const distance = (word: string): number => leven(plain(typed), plain(word));
  const [best] = known.toSorted((a, b) => distance(a) - distance(b));
  return best !== undefined && distance(best) <= Math.max(2, best.length / 4) ? best : undefined;
}
