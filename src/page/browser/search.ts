import type { Card } from "./cards.ts";

/** Tests the text of a card or of a token. */
export type Search = (text: string) => boolean;

/**
 * Undefined if nothing was typed. A text must have every word, but commas separate alternatives, and so do addresses,
 * because nobody has two of them.
 */
export function parseSearch(typed: string, cards: Card[]): Search | undefined {
  const plain = typed.normalize("NFC").toLowerCase().replaceAll("ё", "е");
  const isAddress = (word: string): boolean => /.@/.test(word);
  const wordsOf = (part: string): string[] =>
    part
      .split(/[\s<>]+/)
      .map((word) => word.replace(/^(mailto:|["'(«„“‘])+|["').»“”’]+$/g, ""))
      .filter(Boolean);
  const testFor = (word: string): Search => {
    if (!/.@.+\../.test(word)) return (text) => text.includes(word);
    const addressesIn = (text: string): string[] => (text.includes(word) ? text.split(/[\s,]+/) : []);
    // Someone's whole address must not find a longer one. Any other may be half typed, so it finds those that start with it.
    const isWhole = cards.some(({ text }) => addressesIn(text()).includes(word));
    return (text) => addressesIn(text).some((address) => (isWhole ? address === word : address.startsWith(word)));
  };
  // A mail program writes "Name <name@example.com>", with a name that the cloud may spell differently.
  const isFromMail = /<\S+@\S+>/.test(plain);
  const alternatives = plain
    .split(/[,;]/)
    .map(wordsOf)
    .flatMap((words) => {
      const [addresses, others] = [words.filter(isAddress), isFromMail ? [] : words.filter((word) => !isAddress(word))];
      return addresses.length > 0 ? addresses.map((address) => [address, ...others]) : [others];
    })
    .filter((words) => words.length > 0)
    .map((words) => words.map(testFor));
  return alternatives.length > 0 ? (text) => alternatives.some((tests) => tests.every((has) => has(text))) : undefined;
}
