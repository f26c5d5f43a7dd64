// Every value in a template is escaped, unless it is the result of another template.
import { html as template, raw } from "hono/html";
import { printable } from "../support/text.ts";

declare const escaped: unique symbol;
export type Markup = { readonly [escaped]: true; toString(): string };
type Value = string | number | Markup | undefined | false;

/** Named so that Prettier leaves the white space alone: in a list of 30,000 tokens it would be megabytes. */
export function markup(strings: TemplateStringsArray, ...values: (Value | Value[])[]): Markup {
  // Escaping stops markup, but not a character that reverses or hides the text around it.
  const shown = values.map((value) => (Array.isArray(value) ? value.map(visible) : visible(value)));
  return template(strings, ...shown) as unknown as Markup;
}

/** For our own style and script. */
export function trusted(text: string): Markup {
  return raw(text) as unknown as Markup;
}

function visible(value: Value): Value {
  return typeof value === "string" ? printable(value) : value;
}

export function number(count: number): string {
  return count.toLocaleString("en-US");
}

export function amount(count: number, one: string, many = `${one}s`): string {
  return `${number(count)} ${count === 1 ? one : many}`;
}

/** As in 2027-01-31 18:00 UTC. */
export function moment(time: string | number): string {
  return `${new Date(time).toISOString().slice(0, 16).replace("T", " ")} UTC`;
}

/** One of our messages, with its counts and times written as on the rest of the page. Quoted text stays as it is. */
export function forReaders(message: string): string {
  return message.replace(
    /"[^"]*"|(?<=^| )(?:([1-9]\d{3,6})(?= (?:of|live|more|tokens?|users?|names?|holders?|Yandex)\b)|(\d{4}-\d\d-\d\dT[\d:.]+Z))/g,
    (text, count?: string, time?: string) => {
      if (count) return number(Number(count));
      return time && !Number.isNaN(Date.parse(time)) ? moment(time) : text;
    },
  );
}
