/** The types of a file's columns, for an output that declares its own. */
import { ANY, type RecordShape, type Shape } from "../../value/shape.js";
import { isOwnItem } from "./assemble.js";
import { PHYSICAL } from "./encodings.js";
import type { Field } from "./fields.js";
import { annotationOf, storageOf } from "./logical-types.js";

function leafShape({ element }: Field, isForParquet: boolean): Shape {
  const { physical, width } = storageOf(element);
  if (physical === PHYSICAL.boolean) return { kind: "boolean" };
  if (physical === PHYSICAL.int96) return { kind: "logical", name: "int96" };
  if (physical === PHYSICAL.float || physical === PHYSICAL.double)
    return { kind: "float", bits: width === 4 ? 32 : 64 };
  const { name, unit = 0, zoned, scale = 0, precision = 0, bits, isJson } = annotationOf(element);
  switch (name) {
    case "decimal":
      return scale >= 0 && scale <= precision && precision > 0
        ? { kind: "logical", name, precision, scale }
        : ANY;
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

export function shapeOfFields(top: readonly Field[], isForParquet: boolean): RecordShape {
  function record(fields: readonly Field[]): RecordShape {
    return {
      kind: "record",
      fields: fields.map((field) => ({
        name: field.name,
        shape: shapeOf(field),
        optional: false,
        nullable: !field.isRequired,
      })),
    };
  }

  function shapeOf(field: Field, content: Shape = contentOf(field)): Shape {
    return field.isRepeated ? { kind: "list", item: content } : content;
  }

  function contentOf(field: Field): Shape {
    if (field.children.length === 0) return leafShape(field, isForParquet);
    if (!field.wraps) return record(field.children);
    const [repeated] = field.children;
    if (field.wraps === "list")
      return isOwnItem(field, repeated)
        ? shapeOf(repeated)
        : shapeOf(repeated, shapeOf(repeated.children[0]));
    const [key, value = ANY] = repeated.children.map((child) => shapeOf(child));
    return { kind: "map", key, value };
  }

  return record(top);
}
