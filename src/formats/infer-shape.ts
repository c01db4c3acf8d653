/** Settles the types of formats that declare them before the first record: Avro containers, Parquet and Arrow. */

import { NO_BYTES } from "../bytes/buffers.js";
import { unrepresentable } from "../errors/index.js";
import { admitKey } from "../value/crowding.js";
import { ANY, type FieldShape, fieldNamed, type RecordShape, type Shape } from "../value/shape.js";
import { describeValue, Float, Timestamp, type Value, type ValueMap } from "../value/value.js";
import type { CodecContext, RecordWriter } from "./codec.js";
import { inRecord } from "./framing/framing.js";

/** Types are settled after this many records, or this much `weightOf`, whichever comes first. */
export const LOOK_AHEAD = { records: 1000, weight: 4 * 1024 * 1024 } as const;

/** Fields at all levels together. */
export const MAX_FIELDS = 4096;

const TEXT: Shape = { kind: "text" };
const DOUBLE: Shape = { kind: "float", bits: 64 };

/** Roughly the memory that a value takes, in bytes. */
function weightOf(value: Value): number {
  if (typeof value === "string" || value instanceof Uint8Array) return value.length + 16;
  let weight = 16;
  if (Array.isArray(value)) for (const item of value) weight += weightOf(item);
  else if (value instanceof Map) for (const [key, item] of value) weight += weightOf(key) + weightOf(item);
  return weight;
}

const isMap = (value: Value): value is ValueMap => value instanceof Map;
const isFloat = (value: Value): boolean =>
  value instanceof Float || (typeof value === "number" && !Number.isInteger(value));

export function needsNanos(value: Value): boolean {
  if (value instanceof Timestamp) return value.nanos % 1000 !== 0;
  return (value instanceof Map || Array.isArray(value)) && [...value.values()].some(needsNanos);
}

function integerFor(values: readonly Value[]): Shape {
  const unsigned = values.some((value) => typeof value === "bigint" && value >= 2n ** 63n);
  return { kind: "integer", bits: 64, unsigned };
}

/** The first value that is not null decides. Values of another kind are for the writer to refuse. */
function guess(values: readonly Value[]): Shape {
  const first = values.find((value) => value !== null);
  if (typeof first === "boolean") return { kind: "boolean" };
  if (typeof first === "number" || typeof first === "bigint" || first instanceof Float) {
    return values.some(isFloat) ? DOUBLE : integerFor(values);
  }
  if (first instanceof Uint8Array) return { kind: "bytes" };
  if (first instanceof Timestamp) return { kind: "timestamp" };
  if (Array.isArray(first)) return { kind: "list", item: ANY };
  if (!(first instanceof Map)) return TEXT;
  const named = values.every((map) => !isMap(map) || [...map.keys()].every((key) => typeof key === "string"));
  return named ? { kind: "record", fields: [], rest: ANY } : { kind: "map", value: ANY };
}

class ShapeInference {
  private fieldCount = 0;
  /** The declared records that are being settled, to notice one that holds itself. */
  private readonly open: Shape[] = [];

  record(declared: RecordShape, maps: readonly ValueMap[]): RecordShape {
    const columns = new Map<string, Value[]>(declared.fields.map(({ name }) => [name, []]));
    for (const map of maps) {
      for (const [key, value] of map) {
        if (typeof key !== "string") continue;
        // One too many is enough for the refusal below.
        if (declared.rest && !columns.has(key) && columns.size <= MAX_FIELDS) {
          admitKey(columns, key);
          columns.set(key, []);
        }
        columns.get(key)?.push(value);
      }
    }
    const fields: FieldShape[] = [];
    this.open.push(declared);
    for (const [name, values] of columns) {
      const field = fieldNamed(declared, name);
      if (++this.fieldCount > MAX_FIELDS) {
        throw unrepresentable([], `the records have more than ${MAX_FIELDS} different fields`);
      }
      const shape = this.settle(field?.shape ?? declared.rest ?? ANY, values);
      const optional = field?.optional ?? true;
      fields.push({ name, shape, optional, nullable: optional || (field?.nullable ?? true) });
    }
    this.open.pop();
    return { kind: "record", name: declared.name, fields };
  }

  private settle(declared: Shape, values: readonly Value[]): Shape {
    if (this.open.includes(declared) && values.every((value) => value === null)) return TEXT;
    switch (declared.kind) {
      case "any":
        return this.settle(guess(values), values);
      case "number":
        // Whole numbers so far say little about the rest, unless a float could not hold them.
        return values.some((value) => typeof value === "bigint") ? guess(values) : DOUBLE;
      case "enum":
        return values.some((value) => typeof value === "string") ? TEXT : guess(values);
      case "integer":
        return declared.bits ? declared : integerFor(values);
      case "list": {
        const items = values.flatMap((value) => (Array.isArray(value) ? value : []));
        return { kind: "list", item: this.inside(declared, declared.item, items) };
      }
      case "map": {
        const maps = values.filter(isMap);
        const items = maps.flatMap((map) => [...map.values()]);
        const keys = declared.key ? maps.flatMap((map) => [...map.keys()]) : [];
        const key = declared.key && this.settle(declared.key, keys);
        return { kind: "map", key, value: this.inside(declared, declared.value, items) };
      }
      case "logical":
        // Other readers take it for microseconds. Nanoseconds would not reach the year 9999.
        return declared.name === "int96"
          ? { ...declared, name: "timestamp", unit: values.some(needsNanos) ? 3 : 2, isInstant: true }
          : declared;
      case "record": {
        const record = this.record(declared, values.filter(isMap));
        // Parquet has no record without fields, and an empty map reads back the same.
        return record.fields.length > 0
          ? record
          : { kind: "map", value: this.settle(declared.rest ?? ANY, []) };
      }
      default:
        return declared;
    }
  }

  private inside(container: Shape, declared: Shape, values: readonly Value[]): Shape {
    this.open.push(container);
    const shape = this.settle(declared, values);
    this.open.pop();
    return shape;
  }
}

/**
 * One concrete shape: a finite tree without `any`, `number`, `enum` or `rest`, whose integers have `bits`.
 * A field that may be left out is also nullable. Where neither schema nor data give a type, it is text.
 * A shape that holds itself is unrolled as deep as the records go.
 */
export function inferShape(declared: Shape | undefined, records: readonly Value[]): RecordShape {
  const rest = declared?.kind === "map" ? declared.value : ANY;
  const root: RecordShape = declared?.kind === "record" ? declared : { kind: "record", fields: [], rest };
  return new ShapeInference().record(root, records.filter(isMap));
}

/** Holds the first records back, then opens the real writer with their shape and passes all records to it. */
export function inferringWriter(
  context: CodecContext,
  open: (shape: RecordShape, firstRecords: readonly Value[]) => RecordWriter,
): RecordWriter {
  const held: Value[] = [];
  let weight = 0;
  let writer: RecordWriter | undefined;

  function release(opened: RecordWriter): Uint8Array[] {
    return held.splice(0).map((record, index) => {
      try {
        return opened.write(record);
      } catch (error) {
        throw inRecord(error, index, {});
      }
    });
  }

  return {
    write(record) {
      if (!isMap(record))
        throw unrepresentable([], `a row must be a map, and this is ${describeValue(record)}`);
      if (writer) return writer.write(record);
      weight += weightOf(record);
      if (held.push(record) < LOOK_AHEAD.records && weight < LOOK_AHEAD.weight) return NO_BYTES;
      writer = open(inferShape(context.shape ?? context.source?.shape, held), held);
      return Buffer.concat(release(writer));
    },
    end() {
      writer ??= open(inferShape(context.shape ?? context.source?.shape, held), held);
      return Buffer.concat([...release(writer), writer.end()]);
    },
  };
}
