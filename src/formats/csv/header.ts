/** Turns a header into the tree that its dotted names describe. */

import { malformedAtLine, type PathSegment, PolywireError, quote } from "../../errors/index.js";
import { cached } from "../../util/memoize.js";
import { LongKeys } from "../../value/crowding.js";
import { tooDeep } from "../../value/limits.js";
import { ANY, fieldNamed, type RecordShape, type Shape, shapeUnder } from "../../value/shape.js";
import type { CodecContext } from "../codec.js";
import { parseColumnName } from "./column-names.js";
import { isFilled, MAX_COLUMNS, type Row } from "./rows.js";

export interface Slot {
  readonly shape: Shape;
  /** What an empty cell stands for, where a schema says. */
  readonly whenEmpty?: "unset" | "null";
  /** The column that bears this very path, if there is one. */
  column?: number;
  /** Every column at or under this path. */
  readonly columns: number[];
  readonly children: Map<PathSegment, Slot>;
}

export interface Header {
  readonly root: Slot;
  readonly names: readonly string[];
}

export function shapeAt(shape: Shape, segment: PathSegment): Shape {
  return shape.kind === "list" && typeof segment === "number"
    ? shape.item
    : shapeUnder(shape, String(segment));
}

const badHeader = (row: Row, cause: string): Error => malformedAtLine("CSV", row.line, 1, cause);

/** Repeats gain `_2`, `_3` and so on, passing over names that the file itself uses. */
function columnNames(row: Row): string[] {
  const longKeys = new LongKeys();
  const given = row.cells.map((cell, at) => {
    longKeys.admit(cell.trim());
    if (cell.includes("\0")) throw badHeader(row, "the header is binary data, not text");
    return isFilled(row, at) ? cell.trim() : `column_${at + 1}`;
  });
  const taken = new Set(given);
  const counts = new Map<string, number>();
  return given.map((name) => {
    let count = (counts.get(name) ?? 0) + 1;
    while (count > 1 && taken.has(`${name}_${count}`)) count++;
    counts.set(name, count);
    return count === 1 ? name : `${name}_${count}`;
  });
}

const isField = (shape: Shape, name: string): boolean =>
  shape.kind === "record" && fieldNamed(shape, name) !== undefined;

/** A name that several fields share stands for none of them. */
const fieldsInLowerCase = cached(({ fields }: RecordShape) => {
  const index = new Map<string, string | undefined>();
  for (const { name, aliases = [] } of fields)
    for (const lower of new Set([name, ...aliases].map((known) => known.toLowerCase())))
      index.set(lower, index.has(lower) ? undefined : name);
  return index;
});

/** The schema's own spelling of a name, so that `Price` means its field `price`. */
export function fieldLike(shape: Shape, name: string): string | undefined {
  if (shape.kind !== "record") return undefined;
  return isField(shape, name) ? name : fieldsInLowerCase(shape).get(name.toLowerCase());
}

function childOf({ shape, children }: Slot, key: PathSegment): Slot {
  let child = children.get(key);
  if (!child) {
    const field = shape.kind === "record" ? fieldNamed(shape, String(key)) : undefined;
    const inner = shapeAt(shape, key);
    const mayBeUnset = field ? field.optional : shape.kind === "map" || inner.kind !== "any";
    const whenEmpty = mayBeUnset ? "unset" : field?.nullable ? "null" : undefined;
    child = { shape: inner, whenEmpty, columns: [], children: new Map() };
    children.set(key, child);
  }
  return child;
}

/** Indexes make a list only if they are all there, from 0, with no names among them. */
function isSound({ children }: Slot): boolean {
  const indexes = [...children.keys()].filter((key) => typeof key === "number");
  const isList = indexes.length === children.size && indexes.every((index) => index < children.size);
  return (indexes.length === 0 || isList) && [...children.values()].every(isSound);
}

function buildSlots(paths: readonly PathSegment[][], shape: Shape, row: Row): Slot {
  const root: Slot = { shape, columns: [], children: new Map() };
  let slots = 0;
  for (const [column, path] of paths.entries()) {
    let slot = root;
    for (const segment of path) {
      slot = childOf(slot, segment);
      if (slot.columns.push(column) === 1 && ++slots > MAX_COLUMNS) {
        throw new PolywireError("body_too_large", `The header describes more than ${MAX_COLUMNS} paths`);
      }
    }
    if (slot.column !== undefined)
      throw badHeader(row, `columns ${slot.column + 1} and ${column + 1} name one value`);
    slot.column = column;
  }
  return root;
}

/** A name is a path where the schema has something with parts there, and anywhere else only with `nest`. */
function pathOf(name: string, { shape = ANY, limits, options, source }: CodecContext): PathSegment[] {
  if (source?.isForSameFormat || fieldLike(shape, name) !== undefined) return [name];
  const path = parseColumnName(name, limits.depth + 1);
  const field = fieldLike(shape, String(path[0]));
  const { kind } = shapeAt(shape, field ?? path[0]);
  const isOnlyReading = field !== undefined && shape.kind === "record" && !shape.rest;
  const hasParts = kind === "any" ? options.nest || isOnlyReading : ["list", "map", "record"].includes(kind);
  if (!hasParts) return options.nest && path.length === 1 ? path : [name];
  if (path.length > limits.depth) throw tooDeep(limits);
  return path;
}

/** Beside a column `price`, another that is called `Price` is not that field. */
function respell(path: readonly PathSegment[], root: Shape, taken: ReadonlySet<string>): PathSegment[] {
  let shape = root;
  return path.map((segment, at) => {
    const field = fieldLike(shape, String(segment));
    const isKeyed = shape.kind === "record" || shape.kind === "map";
    const key =
      field !== undefined && !(at === 0 && taken.has(field)) ? field : isKeyed ? String(segment) : segment;
    shape = shapeAt(shape, key);
    return key;
  });
}

export function readHeader(row: Row, context: CodecContext): Header {
  const { shape = ANY, isForwarded } = context;
  const names = columnNames(row);
  const taken = new Set(names);
  const paths = names.map((name, at) => {
    const given = pathOf(name, context);
    const path = respell(given, shape, taken);
    if (isForwarded && isFilled(row, at) && (name !== row.cells[at] || path.join() !== given.join())) {
      const cause = `the service may not read column ${at + 1}, ${quote(row.cells[at])}, as ${quote(path.join("."))}; name each column once, exactly as the schema does`;
      throw badHeader(row, cause);
    }
    return path;
  });
  const root = buildSlots(paths, shape, row);
  for (const [key, slot] of root.children) {
    if (!isSound(slot))
      throw badHeader(
        row,
        `the columns under ${quote(String(key))} must all be names, or all be indexes from 0`,
      );
    const isUnnamed = slot.column !== undefined && !isFilled(row, slot.column);
    if (isUnnamed) root.children.set(key, { ...slot, whenEmpty: "unset" });
  }
  return { root, names };
}
