import * as flechette from "@uwdata/flechette";
import { asBuffer } from "../../bytes/buffers.js";
import type { RecordShape, Shape } from "../../value/shape.js";
import type { BatchEncoder } from "../columnar/batch-writer.js";
import type { Row } from "../columnar/cells.js";

const END_OF_STREAM = [0xff, 0xff, 0xff, 0xff, 0, 0, 0, 0];
const EXACT = { useBigInt: true, useBigIntTimestamp: true, useMap: true };

function typeOf(shape: Shape): flechette.DataType {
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
    case "list":
      return flechette.list(flechette.field("item", typeOf(shape.item)));
    case "map":
      return flechette.map(flechette.field("key", flechette.utf8(), false), typeOf(shape.value));
    case "record":
      return flechette.struct(shape.fields.map((field) => flechette.field(field.name, typeOf(field.shape))));
    default:
      return flechette.utf8();
  }
}

export function arrowEncoder(shape: RecordShape): BatchEncoder {
  const fields = shape.fields.map((field) =>
    flechette.field(field.name, typeOf(field.shape), field.nullable),
  );
  const schema = { version: flechette.Version.V5, endianness: flechette.Endianness.Little, fields };
  let started = false;

  /** The library writes only whole streams: a schema, the batch if there are rows, and the end. */
  function messages(rows: readonly Row[]): Uint8Array {
    const columns = fields.map(({ name, type }) =>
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
