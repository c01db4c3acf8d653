import { IssueError, malformedAtLine, quote } from "../../errors/index.js";
import { inAnyStyle } from "../../util/names.js";
import { prependKey, withPaths } from "../../value/paths.js";
import type { Shape } from "../../value/shape.js";
import type { Value, ValueMap } from "../../value/value.js";
import type { CodecContext } from "../codec.js";
import { inferValue, typeText } from "../typed-text.js";
import { formatSegment } from "./column-names.js";
import { type Header, readHeader, type Slot } from "./header.js";
import type { Layout } from "./layout.js";
import { type FileStyle, NumberStyle } from "./numbers.js";
import { extent, type Row } from "./rows.js";

export const isNumeric = ({ kind }: Shape): boolean =>
  kind === "integer" || kind === "float" || kind === "number";

/** Makes a record of each row below one header. */
export class RecordBuilder {
  private readonly header: Header;
  private readonly styles: NumberStyle[];
  private readonly namedWidth: number;
  /** The header has a space after each delimiter, so such a space is no part of a cell. */
  private readonly isSpaced: boolean;
  private row: Row;

  constructor(
    private readonly headerRow: Row,
    { delimiter, body }: Layout,
    private readonly context: CodecContext,
  ) {
    this.header = readHeader(headerRow, context);
    this.row = headerRow;
    this.namedWidth = extent(headerRow);
    const { cells, quoted, padded } = headerRow;
    this.isSpaced =
      this.namedWidth > 1 &&
      cells.slice(1, this.namedWidth).every((cell, at) => padded?.[at + 1] ?? cell[0] === " ");
    const file: FileStyle = { hasDecimalComma: delimiter === ";" };
    const numeric = new Set(numericColumns(this.header.root, context.options.infer));
    this.styles = cells.map((_, column) => new NumberStyle(numeric.has(column) ? file : { ...file }));
    for (const row of body)
      for (const [column, style] of this.styles.entries()) style.note(row.cells[column]?.trim() ?? "");
    if (!context.source) return;
    const { names } = this.header;
    const exact = new Map(names.map((name, at) => [formatSegment(name, true), at]));
    const loose = new Map(names.map((name, at) => [inAnyStyle(name), at]));
    context.source.titles = new Map(
      names.map((name, at) => [name, quoted[at] ? cells[at] : cells[at].trim()]),
    );
    context.source.wasBlank = (name) => {
      const at = exact.get(name) ?? loose.get(inAnyStyle(name));
      return at !== undefined && isBlankCell(this.row, at);
    };
  }

  get width(): number {
    return this.styles.length;
  }

  checkWidth(row: Row): void {
    const isShort = row.cells.length < this.namedWidth && !this.context.options.lossy;
    if (!isShort && extent(row) <= this.styles.length) return;
    const counts = `the row has ${row.cells.length} cells and the header (line ${this.headerRow.line}) has ${this.styles.length}`;
    const fix = isShort
      ? "lossy=true reads the missing ones as empty"
      : "quote the cell that holds a delimiter";
    throw malformedAtLine("CSV", row.line, 1, `${counts}; ${fix}, or set delimiter= or headerRow=`);
  }

  build(row: Row): Value {
    for (let at = 1; this.isSpaced && at < row.cells.length; at++) {
      if (!row.quoted[at] && row.cells[at][0] === " ") row.cells[at] = row.cells[at].slice(1);
    }
    this.row = row;
    return withPaths(() => this.map(this.header.root, row));
  }

  private map({ children }: Slot, row: Row): ValueMap {
    const map: ValueMap = new Map();
    for (const [key, slot] of children) {
      try {
        if (slot.whenEmpty === undefined || !isEmpty(slot, row)) map.set(key, this.value(slot, row));
        else if (slot.whenEmpty === "null") map.set(key, null);
      } catch (error) {
        throw prependKey(key, error);
      }
    }
    return map;
  }

  private list({ children }: Slot, row: Row): Value[] {
    const slots: Slot[] = [];
    for (const [index, slot] of children) slots[Number(index)] = slot;
    while (slots.length > 0 && slots[slots.length - 1].columns.every((at) => isBlankCell(row, at)))
      slots.pop();
    return slots.map((slot, index) => {
      try {
        return slot.whenEmpty !== undefined && isEmpty(slot, row) ? null : this.value(slot, row);
      } catch (error) {
        throw prependKey(index, error);
      }
    });
  }

  private value(slot: Slot, row: Row): Value {
    const { column, children, shape } = slot;
    if (column !== undefined && children.size === 0) return this.cell(column, shape, row);
    if (column === undefined || isBlankCell(row, column)) {
      return children.has(0) ? this.list(slot, row) : this.map(slot, row);
    }
    if (slot.columns.some((other) => other !== column && !isBlankCell(row, other)))
      throw new IssueError("the value has a cell of its own, and cells under it");
    return (
      (row.quoted[column] ? undefined : emptyContainer(row.cells[column])) ?? this.cell(column, shape, row)
    );
  }

  private cell(column: number, shape: Shape, row: Row): Value {
    const text = row.cells[column] ?? "";
    if (shape.kind === "text") return text;
    if (shape.kind === "any") return this.context.options.infer ? this.guess(text, column, row) : text;
    const trimmed = text.trim();
    if (shape.kind === "list") return trimmed === "" ? [] : (emptyContainer(trimmed) ?? text);
    if (shape.kind === "map" || shape.kind === "record") return emptyContainer(trimmed || "{}") ?? text;
    if (!isNumeric(shape)) return typeText(trimmed, shape);
    const number = this.styles[column].normalize(trimmed);
    if (number === undefined) {
      const fix = `write ${trimmed.replace(/[.,]/, "")} or ${trimmed}0`;
      throw new IssueError(
        `${quote(trimmed)} is ambiguous: its mark may group thousands or start decimals; ${fix}`,
      );
    }
    const earlier = this.styles[column].contradicted();
    if (earlier)
      throw new IssueError(
        `${quote(trimmed)} has a decimal comma, so ${quote(earlier)} further up is ambiguous: its mark may group thousands or start decimals`,
      );
    const value = typeText(number, shape);
    return value === number && number !== trimmed ? text : value;
  }

  private guess(text: string, column: number, row: Row): Value {
    const value = inferValue(text);
    if (typeof value === "boolean") return value;
    if (value !== text) return this.styles[column].normalize(text) === text ? value : text;
    if (row.quoted[column]) return text;
    return text === "" ? null : (emptyContainer(text) ?? text);
  }
}

function numericColumns({ shape, column, children }: Slot, infers: boolean): number[] {
  const own = column !== undefined && (isNumeric(shape) || (infers && shape.kind === "any")) ? [column] : [];
  return [...own, ...[...children.values()].flatMap((child) => numericColumns(child, infers))];
}

function emptyContainer(text: string): Value | undefined {
  return text === "[]" ? [] : text === "{}" ? new Map() : undefined;
}

const isBlankCell = (row: Row, column: number): boolean => !row.cells[column] && !row.quoted[column];

/** `""` is a value only where text or bytes can stand. */
function isEmpty({ shape: { kind }, column, columns, children }: Slot, row: Row): boolean {
  if (column !== undefined && children.size === 0) {
    const canBeEmpty = kind === "text" || kind === "bytes" || kind === "any";
    return canBeEmpty ? isBlankCell(row, column) : !row.cells[column]?.trim();
  }
  if (column !== undefined && !isBlankCell(row, column)) return false;
  return columns.every((at) => !row.cells[at]) && [...children.values()].every((slot) => isEmpty(slot, row));
}
