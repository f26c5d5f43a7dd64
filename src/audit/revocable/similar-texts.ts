// Finds which of some typed ids resembles an actual one. A thousand ids may meet a million tokens, so the typed ids are
// indexed, and few pairs are compared letter by letter.

const MAX_EDITS = 2;
/** A shorter part of an id says too little about which id was meant. */
const MIN_PART = 8;

interface Part {
  text: string;
  /** The position of the typed id that it is a part of. */
  index: number;
  signature: number;
}

/** A typed id resembles an actual one after a typing error, or if it was cut short, shortened with dots or pasted with text around it. */
export class SimilarTexts {
  readonly #parts: Part[];
  readonly #partsByLength: Map<number, Part[]>;
  /** For an id that was shortened with dots, the text before the dots. For any other id, the whole of it. */
  readonly #startsByLength = new Map<number, Map<string, number>>();
  /** Every piece of every part, filled in for each length that is asked about. */
  readonly #piecesByLength = new Map<number, Map<string, number>>();
  readonly #answers = new Map<string, number>();

  constructor(typed: string[]) {
    this.#parts = typed.flatMap((id, index) =>
      partsOf(id.toLowerCase()).map((text) => ({ text, index, signature: signatureOf(text) })),
    );
    this.#partsByLength = Map.groupBy(this.#parts, ({ text }) => text.length);
    // In reverse, so that the first id wins where two have the same start.
    for (const { text, index } of this.#parts.toReversed()) {
      const [start = ""] = text.split(/\.{3}|[…*]/);
      const starts = this.#startsByLength.get(start.length) ?? new Map<string, number>();
      if (start.length >= MIN_PART) this.#startsByLength.set(start.length, starts.set(start, index));
    }
  }

  /** The position of the first typed id that resembles this one, or Infinity. */
  firstLike(actual: string): number {
    if (actual === "" || this.#parts.length === 0) return Infinity;
    const text = actual.toLowerCase();
    const answer = this.#answers.get(text) ?? Math.min(this.#cutShort(text), this.#around(text), this.#mistyped(text));
    this.#answers.set(text, answer);
    return answer;
  }

  #cutShort(actual: string): number {
    let first = Infinity;
    for (const [length, starts] of this.#startsByLength) {
      for (const piece of piecesOf(actual, length)) first = Math.min(first, starts.get(piece) ?? first);
    }
    return first;
  }

  #around(actual: string): number {
    const { length } = actual;
    if (length < MIN_PART) return Infinity;
    const pieces =
      this.#piecesByLength.get(length) ??
      new Map(
        this.#parts.toReversed().flatMap(({ text, index }) => piecesOf(text, length).map((piece) => [piece, index])),
      );
    this.#piecesByLength.set(length, pieces);
    return pieces.get(actual) ?? Infinity;
  }

  #mistyped(actual: string): number {
    const own = signatureOf(actual);
    let first = Infinity;
    for (let length = actual.length - MAX_EDITS; length <= actual.length + MAX_EDITS; length++) {
      for (const { text, index, signature } of this.#partsByLength.get(length) ?? []) {
        if (index >= first) break;
        if (countBits(signature ^ own) <= 2 * MAX_EDITS && withinEdits(text, actual, MAX_EDITS)) first = index;
      }
    }
    return first;
  }
}

/** A shell or a wrong indentation can join several ids into one text, so each part is compared too. */
function partsOf(typed: string): string[] {
  return [...new Set([typed, ...typed.split(/[\s,;]+/).filter((part) => /\w/.test(part))])];
}

function piecesOf(text: string, length: number): string[] {
  return Array.from({ length: text.length - length + 1 }, (_, at) => text.slice(at, at + length));
}

/** The nth use of each letter flips one bit, wherever the letter stands. One edit therefore changes at most two bits. */
function signatureOf(text: string): number {
  const uses = new Map<number, number>();
  let signature = 0;
  for (let at = 0; at < text.length; at++) {
    const letter = text.charCodeAt(at);
    const use = (uses.get(letter) ?? 0) + 1;
    uses.set(letter, use);
    signature ^= 1 << ((letter + 11 * use) % 32);
  }
  return signature;
}

/** Adds the bits up in pairs, then in fours, and then in bytes. */
function countBits(bits: number): number {
  const pairs = bits - ((bits >>> 1) & 0x55555555);
  const fours = (pairs & 0x33333333) + ((pairs >>> 2) & 0x33333333);
  return Math.imul((fours + (fours >>> 4)) & 0x0f0f0f0f, 0x01010101) >>> 24;
}

/**
 * Compares `a` from position `i` with `b` from position `j`. Swapping two neighbouring letters counts as one edit, as it
 * does for the person who types.
 */
function withinEdits(a: string, b: string, edits: number, i = 0, j = 0): boolean {
  if (Math.abs(a.length - i - (b.length - j)) > edits) return false;
  while (i < a.length && a[i] === b[j]) {
    i++;
    j++;
  }
  if (i >= a.length || j >= b.length) return true;
  if (edits === 0) return false;
  // The last two are a swap with a letter added or dropped between the swapped ones.
  return (
    withinEdits(a, b, edits - 1, i + 1, j + 1) ||
    withinEdits(a, b, edits - 1, i + 1, j) ||
    withinEdits(a, b, edits - 1, i, j + 1) ||
    (a[i] === b[j + 1] && a[i + 1] === b[j] && withinEdits(a, b, edits - 1, i + 2, j + 2)) ||
    (edits > 1 && a[i] === b[j + 2] && a[i + 1] === b[j] && withinEdits(a, b, edits - 2, i + 2, j + 3)) ||
    (edits > 1 && a[i] === b[j + 1] && a[i + 2] === b[j] && withinEdits(a, b, edits - 2, i + 3, j + 2))
  );
}
