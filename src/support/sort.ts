/**
 * Sorts in place. A plain sort of a million objects mostly waits for memory, so this one reads each item once for a
 * number, sorts the numbers, and compares only the items whose numbers are equal. `place` must never fall where
 * `compare` rises.
 */
export function sortByPlace<T>(items: T[], place: (item: T) => number, compare: (a: T, b: T) => number): T[] {
  const places = new Float64Array(items.length).map((_, index) => place(items[index] as T));
  const inOrder = places.toSorted();
  /** At the first slot of each number, how many items have it. */
  const taken = new Uint32Array(items.length);
  items.slice().forEach((item, index) => {
    const first = firstAtLeast(inOrder, places[index] ?? 0);
    const before = taken[first] ?? 0;
    items[first + before] = item;
    taken[first] = before + 1;
  });
  taken.forEach((count, first) => {
    if (count < 2) return;
    const equals = items.slice(first, first + count).sort(compare);
    equals.forEach((item, index) => (items[first + index] = item));
  });
  return items;
}

function firstAtLeast(inOrder: Float64Array, wanted: number): number {
  let low = 0;
  for (let high = inOrder.length; low < high;) {
    const middle = (low + high) >>> 1;
    if ((inOrder[middle] ?? 0) < wanted) low = middle + 1;
    else high = middle;
  }
  return low;
}

/** A text's first characters as a number from 0 to below 1, which never falls where `compareText` rises. */
export function placeOfText(text: string): number {
  let place = 0;
  for (let at = 0, unit = 1 / 128; at < 7 && at < text.length; at++, unit /= 128) {
    const digit = Math.min(text.charCodeAt(at), 127);
    place += digit * unit;
    // This digit stands for many characters, so what follows says nothing of the order.
    if (digit === 127) break;
  }
  return place;
}
