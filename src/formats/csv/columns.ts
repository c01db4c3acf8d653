/** The columns of a table that is being written, as a tree of the paths that they stand for. */
import { IssueError, type PathSegment, quote, unrepresentable } from "../../errors/index.js";
import { ANY, type Shape } from "../../value/shape.js";
import type { CodecContext } from "../codec.js";
import { formatSegment, parseColumnName } from "./column-names.js";
import { shapeAt } from "./header.js";
import { MAX_COLUMNS } from "./rows.js";

/** A schema with more paths than this gets its columns from the records alone. */
const MAX_DECLARED_PATHS = 1024;

export interface Column {
  readonly name: string;
  readonly shape: Shape;
  readonly children: Map<PathSegment, Column>;
  /** A value stands here, so the path needs a column even if others lie under it. */
  hasCells: boolean;
  /** The column's place in a row, once the header is fixed. */
  index?: number;
}

export class Columns {
  readonly root: Column;
  /** The schema leaves no room for columns but those that it declares. */
  readonly isClosed: boolean;
  /** How many paths there are. */
  size = 0;
  private nameLength = 0;
  private isFixed = false;

  constructor(private readonly context: CodecContext) {
    this.root = { name: "", shape: context.shape ?? ANY, children: new Map(), hasCells: false };
    this.isClosed = this.root.shape.kind === "record" && this.declare(this.root, []);
  }

  under(parent: Column, segment: PathSegment): Column {
    const known = parent.children.get(segment);
    if (known) return known;
    const isTop = parent === this.root;
    const name = (isTop ? "" : `${parent.name}.`) + formatSegment(segment, isTop);
    if (this.isFixed) throw lateColumn(name);
    if (parent.children.size > 0 && parent.children.has(0) !== (typeof segment === "number")) {
      throw new IssueError(`${quote(parent.name)} is a list in one record and a map in another`);
    }
    this.nameLength += name.length;
    if (++this.size > MAX_COLUMNS || this.nameLength > this.context.limits.bodyBytes) {
      throw new IssueError(`a header holds at most ${MAX_COLUMNS} paths, and no more bytes than a record`);
    }
    const column = { name, shape: shapeAt(parent.shape, segment), children: new Map(), hasCells: false };
    parent.children.set(segment, column);
    return column;
  }

  /** Notes that a value stands at this path. */
  use(column: Column): void {
    if (this.isFixed && column.index === undefined) throw lateColumn(column.name);
    column.hasCells = true;
  }

  /** Ends the search for columns, and names them in order. */
  fix(): string[] {
    this.isFixed = true;
    const listed: string[] = [];
    const visit = (column: Column, key?: string): void => {
      if (column.hasCells || column.children.size === 0)
        column.index = listed.push(key === undefined ? column.name : this.nameOf(column, key)) - 1;
      for (const child of column.children.values()) visit(child);
    };
    for (const [key, column] of this.root.children) visit(column, String(key));
    if (this.titles) return listed;
    const seen = new Set<string>();
    const twice = listed.find((name) => seen.size === seen.add(name).size);
    if (twice !== undefined)
      throw unrepresentable(
        [],
        `two fields share the column name ${quote(twice)}; nest=true tells them apart`,
      );
    return listed;
  }

  /** The input's own header, between two tables. */
  private get titles(): ReadonlyMap<string, string> | undefined {
    return this.context.source?.isForSameFormat ? this.context.source.titles : undefined;
  }

  /** Gives each of the input's columns its place, even one that no record fills. Unnamed ones at the end can go. */
  adoptTitles(): void {
    const titles = this.size === 0 ? [...(this.titles ?? [])] : [];
    for (const [key] of titles.slice(0, titles.findLastIndex(([, title]) => title !== "") + 1))
      this.under(this.root, key);
  }

  /** A key at the top goes in brackets only for a reader that is to nest, or where it would pass for a `sep=` line. */
  private nameOf(column: Column, key: string): string {
    const isAlone = column.children.size === 0 && key !== "" && key === key.trim();
    const isPlain = !this.context.options.nest || (isAlone && parseColumnName(key, 2)[0] === key);
    return this.titles?.get(key) ?? (isPlain && !/^sep=|\0/i.test(key) ? key : column.name);
  }

  /** Adds the columns that a record's shape fixes, and says whether there can be no others. */
  private declare(column: Column, outer: readonly Shape[]): boolean {
    const { shape } = column;
    if (shape.kind !== "record") return shape.kind !== "list" && shape.kind !== "map" && shape.kind !== "any";
    if (outer.includes(shape) || outer.length >= this.context.limits.depth) return false;
    let isClosed = shape.rest === undefined;
    for (const field of shape.fields) {
      if (this.size >= MAX_DECLARED_PATHS) return false;
      // A record with nothing in it is spelt `{}`, in a column of its own.
      const mayBeEmpty =
        field.shape.kind === "record" && field.shape.fields.every(({ optional }) => optional);
      if (!this.declare(this.under(column, field.name), [...outer, shape]) || mayBeEmpty) isClosed = false;
    }
    return isClosed;
  }
}

function lateColumn(name: string): IssueError {
  const fix = "move a record that has it to the start, or name a schema that lists it";
  return new IssueError(`the header is already written, and has no column ${quote(name)}; ${fix}`);
}
