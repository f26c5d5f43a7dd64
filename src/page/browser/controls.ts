/// <reference lib="dom" />
/// <reference lib="dom.iterable" />
import type { Card, TokenItem } from "./cards.ts";
import type { parseSearch } from "./search.ts";

/** Searches, filters, sorts and pages the people or the tokens, and adds the copy buttons. */
export function setUpControls(
  cards: Card[],
  searchFor: typeof parseSearch,
  pageSize: number,
  privilegedClass: string,
): void {
  if (cards.length === 0) return;
  const byId = <T extends HTMLElement>(id: string): T => document.getElementById(id) as T;
  const valueOf = (id: string): string => byId<HTMLInputElement>(id).value;
  const [people, rows, more] = [byId("people"), byId("rows"), byId("more")];
  const collator = new Intl.Collator(undefined, { numeric: true });
  const latestFirst = (a: string, b: string): number => Number(b > a) - Number(b < a);
  const orders: Record<string, (a: Card, b: Card) => number> = {
    name: (a, b) => collator.compare(a.name, b.name),
    clears: (a, b) => latestFirst(a.clears, b.clears),
  };
  const severity = ({ kinds }: TokenItem): number =>
    kinds.includes("bad") ? 1 + Number(kinds.includes(privilegedClass)) : 0;
  const number = (count: number): string => count.toLocaleString("en-US");
  const persons = (count: number): string => (count === 1 ? "1 person" : `${number(count)} people`);
  const leftOut = Number(byId("tokens").dataset.leftOut);
  const tokenCount = cards.reduce((sum, { tokens }) => sum + tokens.length, leftOut);

  let list = people;
  let matching: (() => string)[] = [];
  let summary = "";
  let shown = 0;
  const show = (count: number): void => {
    list.insertAdjacentHTML(
      "beforeend",
      matching
        .slice(shown, count)
        .map((html) => html())
        .join(""),
    );
    shown = Math.min(count, matching.length);
    for (const command of list.querySelectorAll("pre:last-child")) {
      command.after(Object.assign(document.createElement("button"), { type: "button", textContent: "Copy" }));
    }
    const part = ` Showing the first ${number(shown)}${list === rows ? " rows" : ""}.`;
    byId("count").textContent = summary + (shown < matching.length ? part : "");
    more.hidden = shown === matching.length;
  };
  /** A row that stands for a person who was not checked is no token, so it is counted apart. */
  const describeRows = (tokens: number, unchecked: number): string => {
    const others =
      unchecked > 0 ? `, and ${persons(unchecked)} who ${unchecked === 1 ? "was" : "were"} not checked` : "";
    const cut = leftOut > 0 ? ` This page leaves out ${number(leftOut)} of the tokens. Use -o csv for all.` : "";
    return `Matching: ${number(tokens)} of ${number(tokenCount)} tokens${others}.${cut}`;
  };
  /** A printout has no controls, so it must say in words what they select. */
  const describeFilters = (): void => {
    const chosen = (id: string): string => (valueOf(id) && byId<HTMLSelectElement>(id).selectedOptions[0]?.text) ?? "";
    const parts = Object.entries({
      search: valueOf("search").trim(),
      rule: chosen("filter"),
      protection: chosen("level"),
    })
      .filter(([, value]) => value)
      .map(([name, value]) => `${name} "${value}"`);
    byId("filtered").textContent =
      `This list is filtered by ${parts.join(" and ")}. The figures above count everything.`;
    for (const id of ["filtered", "clear"]) byId(id).hidden = parts.length === 0;
  };
  const update = (count = pageSize): void => {
    const search = searchFor(valueOf("search"), cards);
    const onlyUnread = valueOf("filter") === "unread";
    const wanted = [onlyUnread ? "" : valueOf("filter"), valueOf("level")].filter(Boolean);
    const hasWords = ({ text }: Card | TokenItem): boolean => !search || search(text());
    const matches = (token: TokenItem): boolean =>
      wanted.every((kind) => token.kinds.includes(kind)) && hasWords(token);
    // Someone who was not checked may break any rule, so a search finds them under every filter.
    const isUnreadMatch = (card: Card): boolean =>
      !!card.unreadRow && (!!search || onlyUnread || wanted.length === 0) && hasWords(card);
    const order = orders[valueOf("sort")];
    const found = (order ? [...cards].sort(order) : cards)
      .filter(({ unreadRow }) => unreadRow || !onlyUnread)
      .map((card) => ({ card, tokens: card.tokens.filter(matches), isUnread: isUnreadMatch(card) }))
      .filter(({ tokens, isUnread }) => tokens.length > 0 || isUnread);
    list = valueOf("view") === "tokens" ? rows : people;
    if (list === people) {
      summary = `Matching: ${number(found.length)} of ${number(cards.length)} people.`;
      matching = found.map(
        ({ card, tokens }) =>
          () =>
            card.html(tokens),
      );
    } else {
      const tokens = found.flatMap((each) => each.tokens);
      if (!order) tokens.sort((a, b) => severity(b) - severity(a));
      if (order === orders.clears) tokens.sort((a, b) => latestFirst(a.expires, b.expires));
      const unread = found
        .filter(({ isUnread }) => isUnread)
        .map(
          ({ card }) =>
            () =>
              card.unreadRow ?? "",
        );
      summary = describeRows(tokens.length, unread.length);
      matching = [...tokens.map(({ row }) => row), ...unread];
    }
    describeFilters();
    const hidden = search
      ? cards.filter((card) => card.tokens.some(hasWords) || hasWords(card)).length - found.length
      : 0;
    const notice = `The rule or protection filter hides ${persons(hidden)} whom the search finds.`;
    Object.assign(byId("hidden-by-filter"), { textContent: notice, hidden: hidden === 0 });
    byId("roles-unknown").hidden = !wanted.includes(privilegedClass) || !byId("roles-unknown").textContent;
    byId("nobody").hidden = matching.length + hidden > 0;
    byId("tokens").hidden = list === people;
    for (const each of [people, rows]) each.replaceChildren();
    shown = 0;
    show(count);
  };

  update();
  byId("controls").hidden = false;
  // Each card now has its action in full, so the list of actions is not needed.
  byId("actions").hidden = true;
  byId("controls").addEventListener("input", () => update());
  // A browser may put the controls' values back when the reader returns, and fires no input event for that.
  addEventListener("pageshow", () => update(Math.max(shown, pageSize)));
  byId("clear").addEventListener("click", () => {
    for (const id of ["search", "filter", "level"]) byId<HTMLInputElement>(id).value = "";
    update();
    byId("search").focus();
  });
  more.addEventListener("click", () => {
    const next = shown;
    show(shown + pageSize);
    // The keyboard goes on from the first new entry, not from the end of the list.
    Object.assign(list.children[next] as HTMLElement, { tabIndex: -1 }).focus();
  });
  let beforePrinting = 0;
  addEventListener("beforeprint", () => {
    beforePrinting = shown;
    show(Infinity);
  });
  addEventListener("afterprint", () => update(Math.max(beforePrinting, pageSize)));
  people.addEventListener("click", ({ target }) => {
    const command = target instanceof HTMLButtonElement ? target.previousElementSibling : null;
    if (!command || !(target instanceof HTMLElement)) return;
    getSelection()?.selectAllChildren(command);
    // Outside a secure origin there is no clipboard, and the command stays selected instead.
    void Promise.resolve()
      .then(() => navigator.clipboard.writeText(command.textContent))
      .then(
        () => "Copied",
        () => "Selected",
      )
      .then((done) => {
        for (const button of people.querySelectorAll("button")) button.textContent = button === target ? done : "Copy";
      });
  });
}
