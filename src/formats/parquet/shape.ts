/** The types of a file's columns, for an output that declares its own. */

import { ANY, type RecordShape, type Shape } from "../../value/shape.js";
import { recordShapeOf } from "../columnar/rows.js";
import { decimalShape } from "../columnar/scalars.js";
import { PHYSICAL } from "./encodings.js";
import type { ParquetField } from "./fields.js";
import { annotationOf, storageOf } from "./logical-types.js";

function leafShape({ element }: ParquetField, isForParquet: boolean): Shape {
  const { physical, width } = storageOf(element);
  if (physical === PHYSICAL.boolean) return { kind: "boolean" };
  if (physical === PHYSICAL.int96) return { kind: "logical", name: "int96" };
  if (physical === PHYSICAL.float || physical === PHYSICAL.double)
    return { kind: "float", bits: width === 4 ? 32 : 64 };
  const { name, unit = 0, zoned, scale = 0, precision = 0, bits, isJson } = annotationOf(element);
  switch (name) {
    case "decimal":
      return decimalShape(precision, scale);
    case "date":
    case "uuid":
      return { kind: "logical", name };
    case "time":
    case "timestamp":
      return { kind: "logical", name, unit, zone: zoned ? "UTC" : undefined, isInstant: zoned === undefined };
    case "interval":
      return isForParquet ? { kind: "logical", name, bytes: 12 } : ANY;
    case "float16":
      return { kind: "float", bits: 32 };
    case "text":
      return isJson && isForParquet ? { kind: "logical", name: "json" } : { kind: "text" };
    default:
      if (physical >= PHYSICAL.bytes) return { kind: "bytes" };
      return { kind: "integer", bits: width === 8 ? 64 : (bits ?? 32), unsigned: name === "unsigned" };
  }
}

export function shapeOfFields(top: readonly ParquetField[], isForParquet: boolean): RecordShape {
  function shapeOf(field: ParquetField): Shape {
    return field.isRepeated ? { kind: "list", item: contentOf(field) } : contentOf(field);
  }

  function contentOf(field: ParquetField): Shape {
    const { children, wraps } = field;
    if (children.length === 0) return leafShape(field, isForParquet);
    if (!wraps) return recordShapeOf(children, shapeOf);
    if (wraps !== "map") return shapeOf(children[0]);
    const [key, value = ANY] = children[0].children.map(shapeOf);
    return { kind: "map", key, value };
  }

  return recordShapeOf(top, shapeOf);
}
