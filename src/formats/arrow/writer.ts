import * as flechette from "@uwdata/flechette";
import { asBuffer } from "../../bytes/buffers.js";
import type { LogicalShape, RecordShape, Shape } from "../../value/shape.js";
import type { BatchEncoder } from "../columnar/batch-writer.js";
import type { Row } from "../columnar/cells.js";

const END_OF_STREAM = [0xff, 0xff, 0xff, 0xff, 0, 0, 0, 0];
const EXACT = { useBigInt: true, useBigIntTimestamp: true, useMap: true };

const UUID = new Map([["ARROW:extension:name", "arrow.uuid"]]);

function logicalType(shape: LogicalShape): flechette.DataType {
  switch (shape.name) {
    case "decimal":
      return flechette.decimal(shape.precision, shape.scale, shape.precision > 38 ? 256 : 128);
    case "date":
      return flechette.dateDay();
    case "time":
      return flechette.time(shape.unit as flechette.TimeUnit_);
    case "timestamp":
      return flechette.timestamp(
        shape.unit as flechette.TimeUnit_,
        shape.zone ?? (shape.isInstant ? "UTC" : null),
      );
    case "duration":
      return flechette.duration(shape.unit as flechette.TimeUnit_);
    case "interval":
      return flechette.interval(flechette.IntervalUnit.MONTH_DAY_NANO);
    default:
      return flechette.fixedSizeBinary(16);
  }
}

/** A type with the same buffers, whose cells the library takes as they are. Its own conversions go through floats. */
function storageType(shape: LogicalShape): flechette.DataType {
  if (shape.name === "decimal") return logicalType(shape);
  if (shape.name === "uuid" || shape.name === "interval") return flechette.fixedSizeBinary(16);
  return shape.name === "date" || (shape.name === "time" && shape.unit < 2)
    ? flechette.int32()
    : flechette.int64();
}

type LogicalTyping = typeof logicalType;

function fieldOf(name: string, shape: Shape, logical: LogicalTyping, nullable = true): flechette.Field {
  const isUuid = shape.kind === "logical" && shape.name === "uuid";
  return flechette.field(name, typeOf(shape, logical), nullable, isUuid ? UUID : null);
}

function typeOf(shape: Shape, logical: LogicalTyping): flechette.DataType {
  switch (shape.kind) {
    case "boolean":
      return flechette.bool();
    case "bytes":
      return flechette.binary();
    case "integer":
      return flechette.int(shape.bits ?? 64, !shape.unsigned);
    case "float":
      return shape.bits === 32 ? flechette.float32() : flechette.float64();
    case "timestamp":
      return flechette.timestamp(flechette.TimeUnit.NANOSECOND, "UTC");
    case "logical":
      return logical(shape);
    case "list":
      return flechette.list(fieldOf("item", shape.item, logical));
    case "map":
      return flechette.map(
        fieldOf("key", shape.key ?? { kind: "text" }, logical, false),
        fieldOf("value", shape.value, logical),
      );
    case "record":
      return flechette.struct(shape.fields.map((field) => fieldOf(field.name, field.shape, logical)));
    default:
      return flechette.utf8();
  }
}

export function arrowEncoder(shape: RecordShape): BatchEncoder {
  const fields = shape.fields.map((field) => fieldOf(field.name, field.shape, logicalType, field.nullable));
  const stored = shape.fields.map((field) => fieldOf(field.name, field.shape, storageType));
  const schema = { version: flechette.Version.V5, endianness: flechette.Endianness.Little, fields };
  let started = false;

  /** The library writes only whole streams: a schema, the batch if there are rows, and the end. */
  function messages(rows: readonly Row[]): Uint8Array {
    const columns = stored.map(({ name, type }) =>
      flechette.columnFromValues(
        rows.map((row) => row[name]),
        type,
        EXACT,
      ),
    );
    const stream = asBuffer(flechette.tableToIPC(new flechette.Table(schema, columns), {}) as Uint8Array);
    const start = started ? 8 + stream.readInt32LE(4) : 0;
    started = true;
    return stream.subarray(start, -END_OF_STREAM.length);
  }

  return {
    encode: messages,
    end: () => Buffer.concat([messages([]), Uint8Array.from(END_OF_STREAM)]),
  };
}
