import stringWidth from "string-width";
import { excerpt, printable } from "../../support/text.ts";
import { paint, wrap, type Style } from "./output.ts";

/** Measures rows, and returns how to turn one into a line whose cells are padded to their column's width on a terminal. */
export function aligner(rows: Iterable<string[]>): (cells: string[]) => string {
  const widths: number[] = [];
  for (const cells of rows)
    for (const [index, cell] of cells.entries()) widths[index] = Math.max(widths[index] ?? 0, stringWidth(cell));
  return (cells) =>
    cells
      .map((cell, index) => padded(cell, widths[index] ?? 0))
      .join("  ")
      .trimEnd();
}

export function alignColumns(rows: string[][]): string[] {
  return rows.map(aligner(rows));
}

/** The most rows that a table has at a terminal. */
export const MAX_ROWS = 50;
const GAP = 2;
const CELL_LENGTH = 300;

export interface Column<Row> {
  heading: string;
  cell: (row: Row) => string | undefined;
  /** Where the terminal is narrow, the columns with the lowest need are dropped. One without a need always stays. */
  need?: number;
  /** A longer cell is wrapped. */
  maxWidth?: number;
  /** A cell that must stay on one line. */
  isId?: (row: Row) => boolean;
  /** A cell that gets a line of its own above its row, and so does not widen the column. */
  isAbove?: (row: Row) => boolean;
}

export function holderColumn<Row extends { subjectId: string; subjectName?: string }>(): Column<Row> {
  return {
    heading: "HOLDER",
    cell: ({ subjectId, subjectName }) => (subjectName === undefined ? subjectId : excerpt(subjectName, 80)),
    isId: ({ subjectName }) => subjectName === undefined,
    maxWidth: 44,
  };
}

/** A table whose lines are no wider than the terminal. It leaves out an optional column that has no value. */
export function fitTable<Row>(
  columns: Column<Row>[],
  rows: Row[],
  width: number,
  styleOf?: (row: Row) => Style | undefined,
): string {
  if (rows.length === 0) return "";
  const measured = columns.map((column) => {
    const cells = rows.map((row) =>
      column.isAbove?.(row) ? " " : excerpt(column.cell(row) ?? "", column.need === undefined ? Infinity : CELL_LENGTH),
    );
    const widest = (some: string[]): number =>
      some.reduce((most, text) => Math.max(most, stringWidth(text)), column.heading.length);
    const least = widest(cells.filter((_, index) => column.isId?.(rows[index] as Row)));
    return { ...column, cells, least, width: Math.max(least, Math.min(widest(cells), column.maxWidth ?? Infinity)) };
  });
  const kept = new Set(measured.filter(({ need }) => need === undefined));
  const used = (): number => [...kept].reduce((sum, each) => sum + each.width + GAP, -GAP);
  const optional = measured.filter((each) => !kept.has(each) && each.cells.some(Boolean));
  for (const column of optional.sort((a, b) => (b.need ?? 0) - (a.need ?? 0))) {
    if (used() + GAP + column.width <= width) kept.add(column);
  }
  while (used() > width) {
    const [widest] = [...kept].filter((each) => each.width > each.least).sort((a, b) => b.width - a.width);
    if (!widest) break;
    widest.width--;
  }

  const shown = measured.filter((each) => kept.has(each));
  const linesOf = (cells: string[]): string[] => {
    const wrapped = shown.map((column, index) => wrap(cells[index] || "-", column.width));
    return Array.from({ length: Math.max(...wrapped.map(({ length }) => length)) }, (_, line) =>
      shown
        .map((column, index) => padded(wrapped[index]?.[line] ?? "", column.width + GAP))
        .join("")
        .trimEnd(),
    );
  };
  const body = rows.flatMap((row, index) => {
    const style = styleOf?.(row);
    const above = shown.flatMap(({ cell, isAbove }) =>
      isAbove?.(row) ? wrap(printable(cell(row) ?? ""), width, "  ", { splitsWords: false }) : [],
    );
    return [...above, ...linesOf(shown.map(({ cells }) => cells[index] ?? ""))].map((line) =>
      style ? paint(style, line) : line,
    );
  });
  return `${[paint("bold", linesOf(shown.map(({ heading }) => heading)).join("")), ...body].join("\n")}\n`;
}

function padded(text: string, width: number): string {
  return text + " ".repeat(Math.max(0, width - stringWidth(text)));
}
