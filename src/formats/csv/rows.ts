import { malformedAtLine, PolywireError } from "../../errors/index.js";
import { replaceEach, TextBuilder } from "../../util/long-text.js";
import type { Options } from "../options.js";
import { type Line, recordTooLarge } from "./lines.js";

export const MAX_COLUMNS = 16_384;

const AS_TEXT = "; quote=none reads quotes as text";

export interface Row {
  cells: string[];
  /** True at the index of each cell that was in quotes. */
  readonly quoted: boolean[];
  /** At the index of each of those, whether a space came before the quote. */
  readonly padded?: boolean[];
  readonly line: number;
  /** Only where a quoted cell spans lines: whether each of them has as many delimiters as the whole row. */
  linesLookLikeRows?: boolean;
}

/** Whether the cell shows anything. Quotes count: they are how empty text differs from no value. */
export function isFilled({ cells, quoted }: Row, index: number): boolean {
  return quoted[index] === true || (index < cells.length && cells[index].trim() !== "");
}

/** The number of cells up to the last that is filled: 0 for a blank row. */
export function extent(row: Row): number {
  let length = row.cells.length;
  while (length > 0 && !isFilled(row, length - 1)) length--;
  return length;
}

/** As in `Smith, John`: the delimiters are punctuation. */
export function isProse(row: Row): boolean {
  return row.cells.slice(1, extent(row)).every((cell) => cell.startsWith(" "));
}

/** RFC 4180, a line at a time. A quote inside a bare cell is text, and spaces around quotes are padding. */
export class RowParser {
  private row: Row | undefined;
  /** The text so far of a quoted cell that spans lines. */
  private open: TextBuilder | undefined;
  private openedAt = { line: 0, column: 0 };
  private bytes = 0;
  /** How many cells each line of the row would have without quoting. */
  private readonly widths = new Set<number>();

  constructor(
    private readonly delimiter: string,
    private readonly limit: number,
    private readonly quote: Options["quote"],
  ) {}

  /** The row that this line completes, if any. */
  push(line: Line): Row | undefined {
    if (this.quote === "none" || (!this.row && !line.text.includes('"'))) {
      const cells = line.text.split(this.delimiter, MAX_COLUMNS + 1);
      return checkWidth({ cells, quoted: [], line: line.number });
    }
    this.bytes = this.row ? this.bytes + line.after.length + line.bytes : line.bytes;
    this.row ??= { cells: [], quoted: [], padded: [], line: line.number };
    const { row } = this;
    if (this.bytes > this.limit) throw recordTooLarge(this.limit, row.line);
    this.open?.add(line.after);
    for (let at = 0; at <= line.text.length; at += this.delimiter.length) {
      at = this.readCell(checkWidth(row), line, at);
      if (this.open !== undefined) break;
    }
    if ((this.open !== undefined || line.number > row.line) && line.text !== "")
      this.widths.add(line.text.split(this.delimiter, MAX_COLUMNS).length);
    if (this.open !== undefined) return undefined;
    if (line.number > row.line)
      row.linesLookLikeRows = this.widths.size === 1 && this.widths.has(row.cells.length);
    this.widths.clear();
    this.row = undefined;
    return checkWidth(row);
  }

  end(): void {
    if (this.open === undefined) return;
    throw malformedAtLine(
      "CSV",
      this.openedAt.line,
      this.openedAt.column,
      `this quote is never closed${AS_TEXT}`,
    );
  }

  /** Returns the index of the delimiter after the cell, or the line's length. */
  private readCell(row: Row, { text, number }: Line, start: number): number {
    let from = start;
    if (this.open === undefined) {
      from = this.skipPadding(text, start);
      if (text[from] !== '"') return this.readBare(row, text, start);
      if (row.padded) row.padded[row.cells.length] = from > start;
      this.openedAt = { line: number, column: ++from };
    }
    let close = text.indexOf('"', from);
    while (close >= 0 && text[close + 1] === '"') close = text.indexOf('"', close + 2);
    const inner = text.slice(from, close < 0 ? undefined : close);
    const piece = inner.includes('"') ? replaceEach(inner, /""/g, '"') : inner;
    if (close < 0) {
      this.open ??= new TextBuilder();
      this.open.add(piece);
      return text.length;
    }
    const end = this.skipPadding(text, close + 1);
    if (end < text.length && !text.startsWith(this.delimiter, end)) {
      // Many programs write TSV with no quoting at all, so there a cell may just begin with a quotation.
      const isQuotation = this.delimiter === "\t" && this.open === undefined && !inner.includes("\t");
      if (isQuotation) return this.readBare(row, text, start);
      throw malformedAtLine(
        "CSV",
        number,
        end + 1,
        `text follows a closing quote; write a quote as ""${AS_TEXT}`,
      );
    }
    const cell = (this.open?.finish() ?? "") + piece;
    this.open = undefined;
    row.quoted[row.cells.push(cell) - 1] = true;
    return end;
  }

  private readBare(row: Row, text: string, start: number): number {
    const found = text.indexOf(this.delimiter, start);
    const end = found < 0 ? text.length : found;
    row.cells.push(text.slice(start, end));
    return end;
  }

  private skipPadding(text: string, start: number): number {
    let at = start;
    while (text[at] === " " && this.delimiter !== " ") at++;
    return at;
  }
}

function checkWidth(row: Row): Row {
  if (row.cells.length <= MAX_COLUMNS) return row;
  throw new PolywireError(
    "body_too_large",
    `The row at line ${row.line} has more than ${MAX_COLUMNS} cells`,
    {
      members: { line: row.line },
    },
  );
}
