import { NO_BYTES } from "../../bytes/buffers.js";
import { IssueError, type PathSegment, unrepresentable } from "../../errors/index.js";
import { countSteps } from "../../util/inline-work.js";
import { replaceEach } from "../../util/long-text.js";
import { prependKey, withPaths } from "../../value/paths.js";
import type { Shape } from "../../value/shape.js";
import { describeValue, Float, Tagged, type Timestamp, type Value } from "../../value/value.js";
import type { CodecContext, OnWarning, RecordWriter } from "../codec.js";
import {
  cannotHold,
  formatAsText,
  formatFloat,
  formatNonFinite,
  type Target,
  untag,
  withTextKeys,
} from "../spelling.js";
import { type Column, Columns } from "./columns.js";
import { NUMBER, needsEscape } from "./formulas.js";
import { chosenDelimiter } from "./layout.js";
import { AMBIGUOUS } from "./numbers.js";
import { isNumeric } from "./records.js";

interface TableSyntax {
  readonly name: string;
  readonly delimiter: string;
  readonly lineEnd: string;
}

/** How much is held back to find the columns: records, characters, and cells counting the empty ones. */
const LOOK_AHEAD = { records: 10_000, characters: 4 * 1024 * 1024, cells: 1_000_000 };
/** Any delimiter that a reader might guess, padding, and text that would pass for an empty cell or container. */
const NEEDS_QUOTES = /[",;\t|\r\n]|^\s|\s$|^(?:\[\]|\{\})?$/;

/** A record's cells as they are written, and the column of each. */
interface Cells {
  readonly columns: Column[];
  readonly texts: string[];
}

export class TableWriter implements RecordWriter {
  private readonly delimiter: string;
  private readonly empty: string;
  private readonly target: Target;
  private readonly columns: Columns;
  private held: Cells[] = [];
  private heldCharacters = 0;
  private escaped = 0;
  private width: number | undefined;

  constructor(
    private readonly syntax: TableSyntax,
    private readonly context: CodecContext,
  ) {
    this.delimiter = chosenDelimiter(context) ?? syntax.delimiter;
    this.empty = context.options.quote === "none" ? "" : '""';
    this.target = { name: syntax.name, lossy: context.options.lossy };
    this.columns = withPaths(() => new Columns(context));
  }

  write(value: Value): Uint8Array {
    this.columns.adoptTitles();
    const cells = withPaths(() => this.flatten(value));
    if (this.width !== undefined) return Buffer.from(this.row(cells));
    const count = this.held.push(cells);
    for (const text of cells.texts) this.heldCharacters += text.length;
    const isFull =
      count >= LOOK_AHEAD.records ||
      this.heldCharacters >= LOOK_AHEAD.characters ||
      count * this.columns.size >= LOOK_AHEAD.cells;
    return isFull || this.columns.isClosed ? this.release() : NO_BYTES;
  }

  end(onWarning?: OnWarning): Uint8Array {
    this.columns.adoptTitles();
    const rest = this.width === undefined ? this.release() : NO_BYTES;
    if (this.escaped > 0)
      onWarning?.(
        `An apostrophe was put before ${this.escaped} ${this.escaped === 1 ? "cell" : "cells"} that a spreadsheet could run as a formula; escapeFormulas=false turns this off`,
      );
    return rest;
  }

  private release(): Uint8Array {
    const isCopy = this.context.source?.isForSameFormat;
    const names = withPaths(() => this.columns.fix().map((name) => (name || !isCopy ? this.text(name) : "")));
    this.width = names.length;
    const rows = this.held.splice(0);
    if (names.length > 0) {
      const header = names.join(this.delimiter) + this.syntax.lineEnd;
      return Buffer.from(header + rows.map((cells) => this.row(cells)).join(""));
    }
    if (rows.length > 0)
      throw unrepresentable([], `${this.target.name} needs a column, and no record has a key`);
    return NO_BYTES;
  }

  private row({ columns, texts }: Cells): string {
    countSteps((this.width ?? 0) >> 4);
    const row: string[] = new Array(this.width).fill("");
    for (let at = 0; at < texts.length; at++) row[placeOf(columns[at])] = texts[at];
    if (texts.length === 0) row[0] = this.empty;
    return row.join(this.delimiter) + this.syntax.lineEnd;
  }

  private flatten(record: Value): Cells {
    const value = untag(record, this.target);
    if (!(value instanceof Map) && !this.target.lossy) {
      throw cannotHold(
        this.target.name,
        `a record that is ${describeValue(value)}`,
        "it in a column named value",
      );
    }
    const cells: Cells = { columns: [], texts: [] };
    const { root } = this.columns;
    const entries = value instanceof Map ? withTextKeys(value, this.target) : new Map([["value", value]]);
    for (const [key, item] of entries) this.addUnder(root, key, item, cells);
    if (cells.texts.length === 0 && root.children.size > 0) this.addPlaceholder(root, "a record", cells);
    return cells;
  }

  private addUnder(parent: Column, segment: PathSegment, value: Value, cells: Cells): void {
    try {
      this.add(this.columns.under(parent, segment), value, cells);
    } catch (error) {
      throw prependKey(segment, error);
    }
  }

  private add(column: Column, value: Value, cells: Cells): void {
    if (value === null) return;
    if (value instanceof Tagged) this.add(column, untag(value, this.target), cells);
    else if (Array.isArray(value)) this.addList(column, value, cells);
    else if (value === "") this.put(column, this.emptyIn(column), cells);
    else if (!(value instanceof Map)) this.put(column, this.scalar(value, column.shape), cells);
    else if (value.size === 0) this.put(column, "{}", cells);
    else for (const [key, item] of withTextKeys(value, this.target)) this.addUnder(column, key, item, cells);
  }

  private addList(column: Column, list: Value[], cells: Cells): void {
    if (list.length === 0) this.put(column, "[]", cells);
    for (const [index, item] of list.entries()) {
      const before = cells.texts.length;
      this.addUnder(column, index, item, cells);
      if (index < list.length - 1 || cells.texts.length > before) continue;
      this.addPlaceholder(this.columns.under(column, index), "a list's last item", cells);
    }
  }

  /** Readers pass over a blank row, and blank cells at the end of a list, so one cell has to show `""`. */
  private addPlaceholder(column: Column, what: string, cells: Cells): void {
    const { shape } = this.context;
    const harmless = findLeaf(column, ({ kind }) => !shape || !["text", "bytes", "any"].includes(kind));
    if (!harmless && !this.target.lossy) {
      throw cannotHold(this.target.name, `${what} with nothing but null or unset text`, "empty text");
    }
    cells.columns.push(harmless ?? column);
    cells.texts.push(column === this.columns.root ? this.emptyIn(harmless ?? column) : this.empty);
  }

  /** Databases read an empty cell as null and `""` as text, so between two tables each stays as it was. */
  private emptyIn({ name }: Column): string {
    return this.context.source?.wasBlank?.(name) ? "" : this.empty;
  }

  private put(column: Column, text: string, cells: Cells): void {
    this.columns.use(column);
    cells.columns.push(column);
    cells.texts.push(text);
  }

  private scalar(
    value: string | boolean | number | bigint | Float | Uint8Array | Timestamp,
    shape: Shape,
  ): string {
    if (typeof value === "string")
      return isNumeric(shape) && NUMBER.test(value) ? this.number(value) : this.text(value);
    if (value instanceof Float) return this.number(formatFloat(value));
    if (typeof value === "object") return this.text(formatAsText(value));
    if (typeof value !== "number" || Number.isFinite(value)) return this.number(String(value));
    return this.text(formatNonFinite(value, this.target));
  }

  /** Among semicolons `1.234` could be a thousand, and `1.2340` cannot. */
  private number(text: string): string {
    if (this.delimiter === ";" && AMBIGUOUS.test(text)) return `${text}0`;
    return text.includes(this.delimiter) ? this.text(text) : text;
  }

  private text(text: string): string {
    const { escapeFormulas } = this.context.options;
    const isEscaped = escapeFormulas !== false && needsEscape(text, escapeFormulas);
    if (isEscaped) this.escaped++;
    const safe = isEscaped ? `'${text}` : text;
    if (this.context.options.quote === "none") {
      if (!safe.includes(this.delimiter) && !/[\r\n]/.test(safe)) return safe;
      throw new IssueError("with quote=none, a cell cannot hold the delimiter or a line break");
    }
    return NEEDS_QUOTES.test(safe) || safe.includes(this.delimiter)
      ? `"${replaceEach(safe, /"/g, '""')}"`
      : safe;
  }
}

function findLeaf(column: Column, suits: (shape: Shape) => boolean): Column | undefined {
  if (column.children.size === 0) return suits(column.shape) ? column : undefined;
  for (const child of column.children.values()) {
    const leaf = findLeaf(child, suits);
    if (leaf) return leaf;
  }
  return undefined;
}

/** A placeholder's path may have no column of its own, and then takes the first one under it. */
function placeOf(column: Column): number {
  return column.index ?? findLeaf(column, () => true)?.index ?? 0;
}
