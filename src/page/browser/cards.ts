/// <reference lib="dom" />
/// <reference lib="dom.iterable" />

export interface TokenItem {
  /** The classes of its list item: its level, its violations, and bad or exempt. */
  kinds: string[];
  /** In lower case and with е for ё, with its holder's name and id. */
  text: () => string;
  /** The day on which it expires. */
  expires: string;
  /** Its list item, as HTML. */
  source: string;
  /** Its row in the table of tokens, as HTML. */
  row: () => string;
}

export interface Card {
  /** The card as HTML, with only these of its tokens. */
  html: (tokens: TokenItem[]) => string;
  /** For a person who could not be read, a row for the table of tokens that says so. */
  unreadRow?: string;
  name: string;
  /** The day on which the last violating token expires, or else the last token. */
  clears: string;
  text: () => string;
  tokens: TokenItem[];
}

/**
 * Reads the people and their tokens from the page's own markup, since a second copy would not fit in the file. Text in a
 * card is escaped, so each < in it starts one of our own tags, and a piece of it can be reused as HTML.
 */
export function readCards(nameTokens: (ids: string[]) => string): Card[] {
  const entities: Record<string, string> = { amp: "&", lt: "<", gt: ">", quot: '"', "#39": "'", nbsp: "\u00a0" };
  const lazyText = (html: () => string): (() => string) => {
    let text: string | undefined;
    return () =>
      (text ??= html()
        .replace(/<[^>]*>/g, " ")
        .replace(/&(#?\w+);/g, (whole, entity: string) => entities[entity] ?? whole)
        .normalize("NFC")
        .toLowerCase()
        .replaceAll("ё", "е"));
  };
  const expiryOf = (item: string): string => /<\/span>[^<]* end\w+ ([\d-]+)/.exec(item)?.[1] ?? "";
  const rowOf = (name: string, kinds: string, item: string): string => {
    const part = (pattern: RegExp): string => pattern.exec(item)?.[1] ?? "-";
    const cells = [
      name,
      `<b>${part(/<b>(.*?)<\/b>/)}</b>${item.includes("<em>") ? ` ${part(/<em>(.*?)<\/em>/)}` : ""}`,
      part(/<span>(.*?)<\/span>/).replace(/, .*/, ""),
      part(/<span>.*?, (.*?)<\/span>/),
      part(/<\/span>, used ([\d-]+)/),
      expiryOf(item) || "-",
      `<i>${part(/<i>(.*?)<\/i>/)}</i>`,
    ];
    return `<tr class="${kinds}">${cells.map((cell) => `<td>${cell}`).join("")}`;
  };
  const sources = [
    ...[...document.querySelectorAll("#people > article")].map((card) => card.outerHTML),
    ...(document.getElementById("later")?.textContent ?? "").split(/(?=<article )/),
  ];
  return sources.filter(Boolean).map((source) => {
    const end = Math.max(source.indexOf("</ul>"), 0) || source.length;
    const [head = "", ...items] = source.slice(0, end).split(/(?=<li )/);
    const [, clears = "", name = ""] = /data-k="(.*?)"><h3>(.*?)</.exec(head) ?? [];
    // Two people may share a name, so a row also has the address, or else the id.
    const [, id, address] = /<\/h3><p>(?:<i>([^<]*)<\/i> )?([^\s<]+@[^\s<]+)?/.exec(head) ?? [];
    const holder = [name, address ?? (name.includes("@") ? undefined : id)].filter(Boolean).join("<br>");
    const tokens = items.map((item) => {
      const kinds = /class="(.*?)"/.exec(item)?.[1] ?? "";
      const row = (): string => rowOf(holder, kinds, item);
      return { kinds: kinds.split(" "), expires: expiryOf(item), source: item, text: lazyText(() => head + item), row };
    });
    const unread = /<p class="notice unread">([^<]*)/.exec(head)?.[1];
    const tail = (): string =>
      source.slice(end).replace(/See action (\d+)\./, (_, number: string) => {
        const ids = items.flatMap((item) => /^<li class="bad.*?<i>(.*?)<\/i>/.exec(item)?.[1] ?? []);
        return `${document.getElementById(`action-${number}`)?.innerHTML} ${nameTokens(ids)}`;
      });
    return {
      name,
      clears,
      tokens,
      text: lazyText(() => head),
      html: (some) => head + some.map((token) => token.source).join("") + tail(),
      unreadRow: unread && `<tr class="unread"><td>${holder}<td colspan="6"><b>${unread}</b>`,
    };
  });
}
