/** The types of a stream's columns, for an output that declares its own. */

import { ANY, type RecordShape, type Shape } from "../../value/shape.js";
import { recordShapeOf } from "../columnar/rows.js";
import { decimalShape } from "../columnar/scalars.js";
import type { ArrowField } from "./fields.js";

const INTEGER_BITS = [8, 16, 32, 64] as const;

function leafShape({ kind, type, isUuid }: ArrowField, isForArrow: boolean): Shape {
  const unit = (absent: number): number => type.integer(0, 2, absent) & 3;
  // Only Arrow counts times in seconds.
  const clockUnit = (absent: number): number => Math.max(unit(absent), isForArrow ? 0 : 1);
  switch (kind) {
    case "bool":
      return { kind: "boolean" };
    case "int":
      return {
        kind: "integer",
        bits: INTEGER_BITS.find((bits) => bits === type.integer(0, 4)),
        unsigned: type.integer(1, 1) === 0,
      };
    case "float":
      return { kind: "float", bits: type.integer(0, 2) < 2 ? 32 : 64 };
    case "decimal":
      return decimalShape(type.integer(0, 4), type.integer(1, 4));
    case "date":
      return { kind: "logical", name: kind };
    case "time":
      return { kind: "logical", name: kind, unit: clockUnit(1) };
    case "timestamp":
      return {
        kind: "logical",
        name: kind,
        unit: clockUnit(0),
        zone: type.vector(1, 1).toString() || undefined,
      };
    case "duration":
      return isForArrow ? { kind: "logical", name: kind, unit: unit(1) } : { kind: "text" };
    case "interval":
      return isForArrow ? { kind: "logical", name: kind, bytes: 16 } : ANY;
    default:
      if (isUuid && type.integer(0, 4) === 16) return { kind: "logical", name: "uuid" };
      return /utf8/i.test(kind) ? { kind: "text" } : /binary/i.test(kind) ? { kind: "bytes" } : ANY;
  }
}

/** Every field is nullable: writers do not always keep their word on nulls, and no reader needs it. */
export function shapeOfFields(top: readonly ArrowField[], isForArrow: boolean): RecordShape {
  function shapeOf(field: ArrowField | undefined): Shape {
    if (!field) return ANY;
    const { kind, children } = field;
    if (kind === "struct") return recordShapeOf(children, shapeOf);
    if (kind === "runEnds") return shapeOf(children[1]);
    if (kind === "map")
      return { kind, key: shapeOf(children[0]?.children[0]), value: shapeOf(children[0]?.children[1]) };
    return /list/i.test(kind) ? { kind: "list", item: shapeOf(children[0]) } : leafShape(field, isForArrow);
  }

  return recordShapeOf(top, shapeOf);
}
